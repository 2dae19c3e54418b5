"""Cells of the files being loaded that make no row bad, but may make the counts wrong."""

from collections.abc import Iterator
from functools import cache

from choicechain.readers.ids import damage_warnings
from choicechain.warehouse.database import Database, scalar
from choicechain.warehouse.load.cells import Cells

_SAMPLE_ROWS = 2048
_LEAST_SAMPLE_ROWS = 2
# A dash is how accounts write zero, but n/a may be a figure that is missing.
_ARE_UNITS_UNKNOWN = "if(regexp_matches(units, '[a-zA-Z]'), is_empty(units), false)"


def cell_warnings(database: Database, cells: Cells, rows: int) -> Iterator[tuple[int, str]]:
    """Yield each warning with its load."""
    for column, noun in (("visit_id", "visit"), ("store", "store")):
        if cells.reading.has(column):
            yield from _damaged_ids(database, cells, column, noun)
    if cells.reading.has("weight") and (
        doubt := scalar(database, "select getvariable('weight_doubt')")
    ):
        warning = (
            f'the column "weight" is ignored, as it {doubt}. If it weights the visits, name it in '
            "input.columns.weight; if not, set input.weights to false."
        )
        yield from ((load_id, warning) for load_id in cells.load_ids)
    # A lone file may be huge, and its first such cell is enough.
    limit = "" if cells.is_joined else "limit 1"
    first = "select load_id, arg_min(cell, coalesce(line, 0)) from ({} {}) group by all"
    if cells.reading.has("updated_at"):
        unread = (
            "select load_id, line, updated_at as cell from source_cells "
            "where updated_time is null and not is_blank(updated_at)"
        )
        for load_id, cell in database.execute(first.format(unread, limit)).fetchall():
            yield (
                load_id,
                f'an updated_at such as "{cell[:40]}" cannot be read, and so settles no '
                "correction. Write it as year-month-day, or set input.date_order.",
            )
    if cells.reading.layout.name == "shelf" and scalar(
        database, f"select exists (from amount_texts where {_ARE_UNITS_UNKNOWN})"
    ):
        unknown = (
            f"select load_id, line, units as cell from source_cells where {_ARE_UNITS_UNKNOWN}"
        )
        for load_id, cell in database.execute(first.format(unknown, limit)).fetchall():
            yield (
                load_id,
                f'units such as "{cell}" are read as none sold. If the sales are unknown, leave '
                "out those periods of the store.",
            )
    if pattern := cells.swallowed_row_pattern(rows):
        swallowed = (
            "from (select load_id, line, unnest(cells) as cell from file_rows) "
            "where regexp_matches(cell, ?)"
        )
        for load_id, cell in database.execute(first.format(swallowed, limit), [pattern]).fetchall():
            yield (
                load_id,
                f'the quoted cell that starts "{cell.splitlines()[0][:40]}" holds lines that look '
                "like rows, which are not counted. If its quote is a stray one, remove it.",
            )


def _damaged_ids(
    database: Database, cells: Cells, column: str, noun: str
) -> Iterator[tuple[int, str]]:
    sample = f"from source_cells limit {_SAMPLE_ROWS}"
    if cells.is_joined and column == "store":
        sample = "select distinct load_id, store from source_cells"
    elif cells.is_joined:
        # Files with one header come from one exporter, so they share the sample.
        size = max(_LEAST_SAMPLE_ROWS, 4 * _SAMPLE_ROWS // len(cells.load_ids))
        sample = (
            f"select load_id, unnest(arg_min({column}, line, {min(size, _SAMPLE_ROWS)})) "
            f"as {column} from source_cells group by load_id"
        )
    found = database.execute(
        f"select load_id, list_sort(list(distinct {column})) from ({sample} offset 0) "
        f"where not is_blank({column}) group by all"
    ).fetchall()
    if not damage_warnings(sorted({name for _, ids in found for name in ids}), noun):
        return
    warnings_of = cache(damage_warnings)
    for load_id, ids in found:
        yield from ((load_id, warning) for warning in warnings_of(tuple(ids), noun))
