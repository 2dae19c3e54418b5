"""Whether a column called weight is one of visits, and how its numbers are written."""

import re
from collections.abc import Sequence

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, query, scalar, set_variables
from choicechain.warehouse.layouts.layout import Facts

SAMPLE_COLUMNS = ("weight", "customer_id")


def inspect_weights(
    database: Database, settings: InputSettings, facts: Facts, *, is_by_product: bool = False
) -> None:
    """Set the variables `has_weight`, `weight_mark`, and `weight_doubt` if it is ignored.

    A column that input.columns.weight names is never second-guessed.
    """
    if not (facts["has_weight"] and settings.weights):
        set_variables(database, has_weight=False, weight_doubt=None)
        return
    rows = database.execute(query("loading/weight_sample")).fetchall()
    cells = [cell for _, cell in rows]
    doubt = None
    if settings.columns.weight is None:
        numbers = sum(bool(re.fullmatch(r"[-+\d\s.,'\u2019eE]+", cell)) for cell in cells)
        if 2 * numbers <= len(cells):
            doubt = "does not hold numbers"
        elif is_by_product and _varies_within_visits(rows):
            doubt = "differs between the rows of a visit, as a product's weight would"
    unsure_marks = scalar(database, "select getvariable('unsure_marks')")
    mark = settings.decimal_mark or _decimal_mark(cells) or (None if "," in unsure_marks else ".")
    set_variables(database, has_weight=doubt is None, weight_mark=mark, weight_doubt=doubt)


def _varies_within_visits(rows: Sequence[tuple[tuple[str, ...], str]]) -> bool:
    weights: dict[tuple[str, ...], list[str]] = {}
    for visit, cell in rows:
        weights.setdefault(tuple(visit), []).append(cell)
    varies = [len(set(cells)) > 1 for cells in weights.values() if len(cells) > 1]
    return 10 * sum(varies) > len(varies)


def _decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the mark that some cell proves to be the decimal one, unless another disproves it."""
    proof = re.compile(r".*([.,])(?:\d{1,2}|\d{4,})|(?:0?|\d{4,}|.*[.,]\d{3}(?=[.,]))([.,])\d{3}")
    found = (proof.fullmatch(cell) for cell in cells if cell.count(".") < 2 > cell.count(","))
    marks = {match[1] or match[2] for match in found if match}
    return marks.pop() if len(marks) == 1 else None
