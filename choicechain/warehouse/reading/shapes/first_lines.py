"""Orders whose own fields stand on their first line only, as merged cells leave them too."""

from collections.abc import Mapping
from itertools import pairwise

from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import Heading

_OF_THE_ORDER = ("receipt_id", "store", "kind")
# With no id to show it, fewer lines without a date than this share are slips, and are rejected.
_LEAST_SHARE = 1 / 3


def first_lines(heading: Heading, places: Mapping[str, int], time: str) -> Draft:
    """A line with no date, and no order of its own, belongs to the line above it."""
    dated, order, rows = places[time], places.get("receipt_id"), heading.sample
    later = [
        row
        for above, row in pairwise(rows)
        if not row[dated].strip() and row[places["product"]].strip()
        if order is None or row[order].strip() in ("", above[order].strip())
    ]
    if len(later) < (_LEAST_SHARE * len(rows) if order is None else 2) or not later:
        return Draft()
    shared = [
        heading.cells[place]
        for place in range(len(heading.names))
        if place == order or not any(row[place].strip() for row in later)
        if place not in places.values() or place in (dated, *map(places.get, _OF_THE_ORDER))
    ]
    starts = f"as_name({heading.cells[dated]}) is not null"
    if order is not None:
        own = f"as_name({heading.cells[order]})"
        above = f"lag({own} ignore nulls) over (partition by filename order by line)"
        starts += f" or {own} <> {above}"
    filled = "".join(
        f"\n        coalesce(as_name({x}), first({x}) over orders) as {x}," for x in shared
    )
    return Draft(
        steps={
            "marked": f"select *, {starts} as is_first_line from {{rows}}",
            "numbered": "select *, count(*) filter (is_first_line) over (partition by filename "
            "order by line) as order_number from {rows}",
            "filled": f"select * replace ({filled[:-1]}\n    )\n    from {{rows}}\n"
            "    window orders as (partition by filename, order_number order by line)",
        },
        note="took a line with no date to belong to the order above it.",
    )
