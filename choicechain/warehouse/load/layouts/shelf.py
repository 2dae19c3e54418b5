"""Why files of the shelf layout are refused, though each of their rows can be read."""

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database
from choicechain.warehouse.load.layouts.layout import RefusalsError
from choicechain.warehouse.stock.conventions import check_flags


def refuse_upside_down(database: Database, _settings: InputSettings) -> None:
    refusals = {}
    for load_id, *rows_and_sales in database.fetchall():
        try:
            check_flags(*rows_and_sales)
        except InputError as error:
            refusals[load_id] = error
    if refusals:
        raise RefusalsError(refusals)


def refuse_unclear_repeats(database: Database, _settings: InputSettings) -> None:
    error = InputError(
        "it has several rows for one store, period and product, which may each be a sale, or "
        "may repeat and correct one another. Set input.repeated_rows to sales or corrections."
    )
    if unclear := database.execute("from files_of_lines where is_unclear").fetchall():
        raise RefusalsError({load_id: error for load_id, _ in unclear})
