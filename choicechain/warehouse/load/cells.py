"""The view `source_cells`: the text of one file, or of many, under the standard column names."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from choicechain.readers.joining import JOINED
from choicechain.readers.sources import DelimitedSource, Source, literal
from choicechain.warehouse.database import Database, register, scalar
from choicechain.warehouse.reading.binding import COLUMNS, Binding

_NO_CELL = "null::varchar"


@dataclass(frozen=True)
class Origin:
    """What a file's name and folders say of all its rows."""

    load_id: int
    constants: Mapping[str, str]
    folder_day: date | None
    has_one_line_each: bool = False


class Cells:
    """Files that are `is_joined` are read from that table, and `source` only gives their header.

    All the rows of a file that `is_small` show its conventions, whatever company it has.
    """

    def __init__(
        self,
        database: Database,
        source: Source,
        binding: Binding,
        origins: Sequence[Origin],
        is_joined: bool,
        is_small: bool,
    ) -> None:
        self.source = source
        self.binding = binding
        self.load_ids = [origin.load_id for origin in origins]
        self.is_joined = is_joined
        self.is_small = is_small
        self._database = database
        self._first = origins[0]
        self._unplain_ids = [one.load_id for one in origins if not one.has_one_line_each]
        if is_joined:
            _list_files(database, origins)

    def show(self, time_column: str | None, *, is_numbered: bool = False) -> None:
        cells = dict.fromkeys(COLUMNS, _NO_CELL)
        cells |= {column: column for column in self.binding.columns}
        cells["time_cell"] = time_column or _NO_CELL
        times = {"local_time": "time_cell", "updated_time": "updated_at", "period_time": "period"}
        for name, column in times.items():
            # Planning the parser costs time even where its result is not used.
            is_needed = cells[column] != _NO_CELL
            is_needed &= column != "period" or time_column == "visited_at"
            parser = "as_updated_time" if name == "updated_time" else "as_local_time"
            cells[name] = f"{parser}({cells[column]})" if is_needed else "null::timestamp"
        self._database.execute(
            "create or replace temp view source_cells as "
            f"select load_id, folder_day, line, problem, cells, {_selected(cells)} "
            f"from ({self._reshaped(is_numbered)}) where left_out is null"
        )

    def left_out(self) -> dict[int, Counter[str]]:
        """Return how many rows of each load were left out, by reason."""
        found: dict[int, Counter[str]] = defaultdict(Counter)
        if self.binding.reshaping.left_out:
            for load_id, reason, rows in self._database.execute(
                f"select load_id, left_out, count(*) from ({self._reshaped(False)}) "
                "where left_out is not null group by all order by all"
            ).fetchall():
                found[load_id][reason] = rows
        return found

    def swallowed_row_pattern(self, rows: int) -> str | None:
        """Return what a row looks like inside a cell, if stray quotes could have put one there."""
        source = self.source
        if not isinstance(source, DelimitedSource):
            return None
        if self.is_joined:
            breaks = " or ".join(f"contains(c{x}, chr(10))" for x in range(len(source.header)))
            loads = f"from {JOINED} where load_id in (select unnest(?::integer[]))"
            sql = f"select bool_or({breaks}) from ({loads})"
            is_possible = scalar(self._database, sql, self._unplain_ids)
        else:
            is_possible = source.has_quotes() and not source.has_one_line_each(
                self.rows_in_file(rows)
            )
        separator = f"\\x{ord(source.separator):02x}"
        pattern = f"\\n([^\\n{separator}]*{separator}){{{min(len(source.header) - 1, 100)}}}"
        return pattern if is_possible else None

    def rows_in_file(self, rows: int) -> int:
        """Return how many rows a lone file has, of which so many were made."""
        shape = self.binding.reshaping
        if shape.cells or shape.left_out:
            lines = self.source.query(is_numbered=False)
            return int(scalar(self._database, f"select count(*) from ({lines})"))
        return rows

    def _reshaped(self, is_numbered: bool) -> str:
        shape = self.binding.reshaping
        given = " ".join((*shape.cells.values(), *shape.left_out.values()))
        rows = self._rows(is_numbered or bool(re.search(r"\bline\b", given)))
        if shape.spread:
            names = ", ".join(map(literal, shape.spread.values()))
            places = ", ".join(f"c{place}" for place in shape.spread)
            rows = (
                f"select *, unnest([{names}]) as spread_name, unnest([{places}]) as spread_cell "
                f"from ({rows})"
            )
        cells = {column: f"given_{column}" for column in self._first.constants} | {**shape.cells}
        cells |= {column: f"c{place}" for column, place in self.binding.positions.items()}
        cells["problem"] = f"coalesce(problem, {cells.get('problem', 'null')})"
        cells["cells"] = f"[{', '.join(f'c{place}' for place in range(len(self.source.header)))}]"
        cells["left_out"] = _NO_CELL
        if shape.left_out:
            cases = "".join(f"when {sql} then {literal(x)} " for x, sql in shape.left_out.items())
            cells["left_out"] = f"case when problem is not null then null {cases}end"
        return f"select load_id, folder_day, line, {_selected(cells)} from ({rows})"

    def _rows(self, is_numbered: bool) -> str:
        if self.is_joined:
            return f"from {JOINED} inner join staged_files using (load_id)"
        origin = self._first
        day = literal(str(origin.folder_day)) if origin.folder_day else "null"
        given = {f"given_{column}": literal(text) for column, text in origin.constants.items()}
        given |= {"load_id": str(origin.load_id), "folder_day": f"{day}::date"}
        return f"select {_selected(given)}, * from ({self.source.query(is_numbered=is_numbered)})"


def _selected(cells: Mapping[str, str]) -> str:
    return ", ".join(f"{sql} as {name}" for name, sql in cells.items())


def _list_files(database: Database, origins: Sequence[Origin]) -> None:
    files = pl.DataFrame(
        [
            pl.Series("load_id", [origin.load_id for origin in origins], pl.Int32),
            pl.Series("folder_day", [origin.folder_day for origin in origins], pl.Date),
            *(
                pl.Series(f"given_{column}", [origin.constants[column] for origin in origins])
                for column in origins[0].constants
            ),
        ]
    )
    register(database, "listed_files", files)
    database.execute("create or replace temp table staged_files as from listed_files")
    database.unregister("listed_files")
