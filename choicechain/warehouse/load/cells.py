"""The view `source_cells`: what a reading makes of one file, or of many, as text."""

import re
from collections.abc import Mapping

import polars as pl

from choicechain.readers.joining import JOINED, Lines
from choicechain.readers.sources import DelimitedSource, literal
from choicechain.warehouse.database import Database, fetch, query, register, run, scalar
from choicechain.warehouse.load.opening import Opened, Origin
from choicechain.warehouse.reading.finder import Finder
from choicechain.warehouse.reading.heading import ADDED_COLUMNS, quoted
from choicechain.warehouse.reading.reading import COLUMNS, UNNAMED, LeftOut

_NO_CELL = "null::varchar"
_MAY_DROP = "where|join|qualify|having|limit|distinct|except|intersect"
_SUM = r"\)\s*[-+][^,]*\bas\s+units\b"
_NULL_SUM = "has units that are a sum with a blank in it (put coalesce(..., 0) around each term)"
_VARIABLES = ("decimal_mark", "unsure_marks", "date_order")


class Cells:
    """`files` are by their loads. If they are `is_joined`, their text is in that table.

    All the rows of a file that `is_small` show its conventions, whatever company it has.
    """

    def __init__(
        self,
        database: Database,
        finder: Finder,
        files: Mapping[int, Opened],
        is_joined: bool,
        is_small: bool,
    ) -> None:
        first = next(iter(files.values()))
        self.source, self.reading = first.source, first.reading
        self.files = files
        self.load_ids = list(files)
        self.is_joined = is_joined
        self.is_small = is_small
        self._database = database
        self._finder = finder
        self._has_problems = False
        self._texts = [f"c{place}" for place in range(len(self.source.header))]
        self._folders = self.reading.heading.names[len(self._texts) :]
        rows = [[key, *self._constants(file.origin).values()] for key, file in files.items()]
        schema = {"load_id": pl.Int32, **dict.fromkeys(self._constants(first.origin), pl.String)}
        register(database, "listed_files", pl.DataFrame(rows, schema, orient="row"))
        database.execute("create or replace temp table staged_files as from listed_files")
        database.unregister("listed_files")

    def _constants(self, origin: Origin) -> dict[str, str | None]:
        days = {"folder_day": origin.folder_day, "file_day": origin.file_day}
        folders = enumerate(self._folders, start=len(self._texts))
        return {
            "filename": origin.filename,
            **{name: str(day) if day else None for name, day in days.items()},
            **{f"c{place}": origin.values[key] for place, key in folders},
        }

    def prepare(self) -> None:
        """Do what needs doing once for the source as it is now, and not for each view of it."""
        self._show_file(is_numbered=True)
        run(self._database, "reading", "problems")
        self._has_problems = scalar(self._database, "select exists (from file_problems)")
        if self.reading.is_own:
            self._run_own()
        self._show_result(is_numbered=False)
        if self.reading.has("product_key"):
            run(self._database, "reading", "product_keys")

    def show(self, time_cell: str | None, *, is_numbered: bool = False) -> None:
        """`time_cell` is SQL for what gives a row's day."""
        self._show_result(is_numbered=is_numbered)
        cells = dict.fromkeys(COLUMNS, _NO_CELL) | {x: f"result.{x}" for x in self.reading.columns}
        rows = "read_rows as result"
        if self.reading.has("product_key"):
            cells["product"] = "coalesce(staged_keys.product, result.product)"
            cells["product_label"] = "result.product"
            rows += " left join staged_keys on as_name(result.product_key) = staged_keys.key"
        cells.setdefault("product_label", cells["product"])
        cells["time_cell"] = time_cell or _NO_CELL
        times = {"local_time": "time_cell", "updated_time": "updated_at", "period_time": "period"}
        for name, column in times.items():
            # Planning the parser costs time even where its result is not used.
            is_needed = cells[column] != _NO_CELL
            is_needed &= column != "period" or time_cell == "visited_at"
            parser = "as_updated_time" if name == "updated_time" else "as_local_time"
            cells[name] = f"{parser}({cells[column]})" if is_needed else "null::timestamp"
        self._view(
            "source_cells",
            f"select load_id, folder_day::date as folder_day, line, problem, {_selected(cells)} "
            f"from {rows} where left_out is null",
        )

    def _show_file(self, *, is_numbered: bool) -> None:
        """Make the views `file_rows`, with the cells by their places, and `file`."""
        rows = f"{JOINED} inner join staged_files using (load_id)"
        if not self.is_joined:
            rows = f"(select {self._lone()}, * from ({self.source.query(is_numbered=is_numbered)}))"
        self._view("file_rows", f"select *, [{', '.join(self._texts)}] as cells from {rows}")
        self._view("file", f"select {self._named()} from file_rows")

    def _lone(self) -> str:
        [(load_id, file)] = self.files.items()
        constants = self._constants(file.origin).items()
        texts = {name: _NO_CELL if text is None else literal(text) for name, text in constants}
        return _selected({"load_id": str(load_id), **texts})

    def _named(self) -> str:
        """A select that was written beforehand compares cells, so they must have no padding."""
        text = "nullif(trim(c{}), '')" if self.reading.origin else "c{}"
        cells = (f"{text.format(x)} as {name}" for x, name in enumerate(self.reading.heading.cells))
        return ", ".join([*ADDED_COLUMNS, *cells])

    def _show_result(self, *, is_numbered: bool) -> None:
        """Make the view `read_rows`, with the layout's columns as text, and any reasons."""
        reading = self.reading
        is_numbered |= self._has_problems or len(re.findall(r"\bline\b", reading.code)) > 1
        self._show_file(is_numbered=is_numbered)
        given = {x: f"given.{quoted(x)}" for x in reading.gives}
        if reading.origin:
            given = {x: y if x == "covariates" else f"as_text({y})" for x, y in given.items()}
            given |= {"period": f"period_start({given['period']})"} if "period" in given else {}
        cells = {column: given[column] for column in reading.columns}
        problem, left_out = (given.get(name, _NO_CELL) for name in ("problem", "left_out"))
        if reading.is_own and {"period", "units"} <= {*cells} and re.search(_SUM, reading.code):
            # A blank total is zero, but a sum with one blank term has lost the others.
            problem = f"coalesce({problem}, if(given.units is null, {literal(_NULL_SUM)}, null))"
        if reading.is_own:
            rows = "own_rows as given inner join staged_files using (load_id)"
            left_out = f"'had the reason \"' || nullif(nullif({left_out}, ''), 'false') || '\"'"
        elif self.is_joined:
            rows = f"({reading.sql}) as given inner join staged_files using (filename)"
        else:
            rows = f"(select * exclude (filename), {self._lone()} from ({reading.sql})) as given"
        if self._has_problems:
            rows += " full join" if reading.is_own else " left join"
            rows += " file_problems using (load_id, line)"
            problem = f"coalesce(file_problems.problem, {problem})"
            left_out = f"if(file_problems.problem is null, {left_out}, null)"
        cells |= {"problem": problem, "left_out": left_out}
        self._view("read_rows", f"select load_id, folder_day, line, {_selected(cells)} from {rows}")

    def _run_own(self) -> None:
        """Make the view `own_rows`. A select that gives no lines gets numbers below zero."""
        database, reading, sandbox = self._database, self.reading, self._finder.sandbox
        rows = sandbox.folder / "rows"
        header = ", ".join(literal(name.strip()) for name in self.source.header)
        words = "list_transform(cells, lambda cell: trim(coalesce(cell, '')))"
        database.execute(
            f"copy (select load_id, {self._named()} from file_rows where problem is null and "
            f"list_max({words}) <> '' and {words} <> [{header}] order by load_id, line) "
            f"to {literal(rows)} (format parquet)"
        )
        variables = {x: scalar(database, f"select getvariable('{x}')") for x in _VARIABLES}
        result = sandbox.run(reading.origin, reading.sql, reading.heading, rows, variables)
        line = "try_cast(line as bigint)" if "line" in reading.gives else "null"
        self._view(
            "own_rows",
            f"select columns(lambda name: lower(name) <> 'line'), "
            f"coalesce({line}, -1 - file_row_number) as line from read_parquet({literal(result)})",
        )
        self._view("own_lines", f"select load_id, line from read_parquet({literal(rows)})")

    def left_out(self) -> list[tuple[int, LeftOut]]:
        """Return how many rows of each load were left out, by reason."""
        found = []
        amount = next((x for x in ("units", "quantity") if self.reading.has(x)), _NO_CELL)
        if "left_out" in self.reading.gives:
            found += self._database.execute(
                f"select load_id, left_out, count(*), sum(abs(as_amount({amount}))) from read_rows "
                "where left_out is not null group by all order by all"
            ).fetchall()
        if self.reading.is_own and self.reading.mentions(_MAY_DROP):
            dropped = fetch(self._database, query("reading/dropped")).rows()
            found += [(load_id, UNNAMED, rows) for load_id, rows in dropped]
        return [(load_id, LeftOut(*rest)) for load_id, *rest in found]

    def swallowed_row_pattern(self, rows: int) -> str | None:
        """Return what a row looks like inside a cell, if stray quotes could have put one there."""
        source = self.source
        if not isinstance(source, DelimitedSource):
            return None
        if self.is_joined:
            unplain = [key for key, file in self.files.items() if not isinstance(file.rows, Lines)]
            breaks = " or ".join(f"contains({cell}, chr(10))" for cell in self._texts)
            loads = f"from {JOINED} where load_id in (select unnest(?::integer[]))"
            is_possible = scalar(
                self._database, f"select bool_or({breaks}) from ({loads})", unplain
            )
        else:
            is_possible = source.has_quotes() and not source.has_one_line_each(
                self.rows_in_file(rows)
            )
        separator = f"\\x{ord(source.separator):02x}"
        pattern = f"\\n([^\\n{separator}]*{separator}){{{min(len(source.header) - 1, 100)}}}"
        return pattern if is_possible else None

    def rows_in_file(self, rows: int) -> int:
        """Return how many rows a lone file has, of which so many were made."""
        if self.reading.origin or self.reading.mentions("unnest|left_out"):
            return int(scalar(self._database, "select count(*) from file_rows"))
        return rows

    def _view(self, name: str, select: str) -> None:
        self._database.execute(f"create or replace temp view {name} as {select}")


def _selected(cells: Mapping[str, str]) -> str:
    return ", ".join(f"{sql} as {name}" for name, sql in cells.items())
