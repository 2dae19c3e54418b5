"""Whether a column called weight is one of visits, and how its numbers are written."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, query, scalar, set_variables
from choicechain.warehouse.load.layouts.layout import Facts

SAMPLE_COLUMNS = ("weight", "customer_id")
_SAMPLE_ROWS = 2048
_LEAST_VISITS = 3  # Fewer that lack a weight may be slips, which are rejected.


def inspect_weights(
    database: Database, settings: InputSettings, facts: Facts, *, is_by_product: bool = False
) -> None:
    """Set the variables `has_weight`, `weight_mark`, and `weight_doubt` if it is ignored.

    A column that input.columns.weight names is never second-guessed.
    """
    ways: dict[int, tuple[str | None, str | None]] = {}
    if facts["has_weight"] and settings.weights:
        samples = defaultdict(list)
        rows = {"rows": None if facts["is_bundle"] else _SAMPLE_ROWS}
        for load_id, *row in database.execute(query("loading/weight_sample"), rows).fetchall():
            samples[load_id].append(row)
        unsure_marks = scalar(database, "select getvariable('unsure_marks')")
        usual_mark = None if "," in unsure_marks else "."
        ways = {
            load_id: _way(sample, settings, usual_mark, is_by_product)
            for load_id, sample in samples.items()
        }
        mark, doubt = next(iter(ways.values()), _way([], settings, usual_mark, is_by_product))
        set_variables(database, has_weight=doubt is None, weight_mark=mark, weight_doubt=doubt)
    else:
        set_variables(database, has_weight=False, weight_doubt=None)
    set_variables(database, weight_ways=json.dumps(list(ways.items())))


def weight_ways(database: Database) -> dict[int, tuple[str | None, ...]]:
    """Return the mark and the doubt that `inspect_weights` found for each load."""
    found = json.loads(scalar(database, "select getvariable('weight_ways')"))
    return {load_id: tuple(way) for load_id, way in found}


def _way(
    rows: Sequence[Sequence[Any]],
    settings: InputSettings,
    usual_mark: str | None,
    is_by_product: bool,
) -> tuple[str | None, str | None]:
    cells = [cell for _, cell, _ in rows if cell]
    doubt = None
    if settings.columns.weight is None:
        numbers = sum(bool(re.fullmatch(r"[-+\d\s.,'\u2019eE]+", cell)) for cell in cells)
        if 2 * numbers <= len(cells):
            doubt = "does not hold numbers"
        elif is_by_product and _varies_within_visits(rows):
            doubt = "differs between the rows of a visit, as a product's weight would"
        elif _is_of_baskets(rows, is_by_product):
            doubt = "is empty or 0 wherever nothing was bought, as a basket's weight would be"
    return settings.decimal_mark or _decimal_mark(list(set(cells))) or usual_mark, doubt


def _varies_within_visits(rows: Sequence[Sequence[Any]]) -> bool:
    weights: dict[tuple[str, ...], list[str]] = {}
    for visit, cell, _ in rows:
        if cell:
            weights.setdefault(tuple(visit), []).append(cell)
    varies = [len(set(cells)) > 1 for cells in weights.values() if len(cells) > 1]
    return 10 * sum(varies) > len(varies)


def _is_of_baskets(rows: Sequence[Sequence[Any]], is_by_product: bool) -> bool:
    """Taken for the visits' weight, it would leave out all who bought nothing."""
    visits, bought, weighed = set(), set(), set()
    for number, (visit, cell, is_bought) in enumerate(rows):
        key = tuple(visit) if is_by_product else number
        visits.add(key)
        if is_bought:
            bought.add(key)
        if re.search("[1-9]", cell or ""):
            weighed.add(key)
    lost = visits - bought
    return len(lost) >= _LEAST_VISITS and 10 * len(lost & weighed) < len(lost)


def _decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the mark that some cell proves to be the decimal one, unless another disproves it."""
    proof = re.compile(r".*([.,])(?:\d{1,2}|\d{4,})|(?:0?|\d{4,}|.*[.,]\d{3}(?=[.,]))([.,])\d{3}")
    found = (proof.fullmatch(cell) for cell in cells if cell.count(".") < 2 > cell.count(","))
    marks = {match[1] or match[2] for match in found if match}
    return marks.pop() if len(marks) == 1 else None
