"""What follows some steps of the shelf layout's SQL."""

import numpy as np

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database, set_variables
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


def look_for_repeats(database: Database, _settings: InputSettings) -> None:
    """Sorting the keys takes a fifth of the time of grouping by them, and mostly finds nothing."""
    rows = database.fetchnumpy()
    hashes = np.asarray(rows.pop("key_hash"))
    kinds = (np.sort(hashes[np.asarray(is_of_kind)]) for is_of_kind in rows.values())
    set_variables(database, may_repeat=any((keys[1:] == keys[:-1]).any() for keys in kinds))
