"""Cells of the file being loaded that make no row bad, but may make the counts wrong."""

from collections.abc import Iterator

from choicechain.readers.ids import damage_warnings
from choicechain.readers.sources import Source, swallowed_row_pattern
from choicechain.warehouse.binding import Binding
from choicechain.warehouse.database import Database

_SAMPLE_ROWS = 2048


def cell_warnings(database: Database, source: Source, binding: Binding, rows: int) -> Iterator[str]:
    for column, noun in (("visit_id", "visit"), ("store", "store")):
        if binding.has(column):
            ids = database.execute(
                f"select distinct {column} from (from source_cells limit {_SAMPLE_ROWS}) "
                f"where not is_blank({column}) order by 1"
            ).fetchall()
            yield from damage_warnings([name for (name,) in ids], noun)
    if binding.has("updated_at"):
        for (cell,) in database.execute(
            "select updated_at from source_cells "
            "where updated_time is null and not is_blank(updated_at) limit 1"
        ).fetchall():
            yield (
                f'an updated_at such as "{cell[:40]}" cannot be read, and so settles no '
                "correction. Write it as year-month-day, or set input.date_order."
            )
    if pattern := swallowed_row_pattern(source, rows):
        for (cell,) in database.execute(
            "select cell from (select unnest(cells) as cell from source_cells) "
            "where regexp_matches(cell, ?) limit 1",
            [pattern],
        ).fetchall():
            yield (
                f'the quoted cell that starts "{cell.splitlines()[0][:40]}" holds lines that look '
                "like rows, which are not counted. If its quote is a stray one, remove it."
            )
