"""Any file or frame as one kind of thing: a header, and a query that gives every cell as text."""

import csv
import re
import shutil
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

import duckdb
import numpy as np
import polars as pl

from choicechain.readers.delimited import Delimited, find_header
from choicechain.readers.headers import KnownNames
from choicechain.readers.unpacking import Unpacked, chunks, line_too_long, read_head
from choicechain.readers.workbook import sheet_as_csv
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError

_ZONED = "TIMESTAMP WITH TIME ZONE"
SESSION_SETTINGS = "set enable_progress_bar = false; set timezone = 'UTC'"
_NOT_A_TABLE = (duckdb.DataError, duckdb.ProgrammingError, duckdb.NotSupportedError)


class Source(Protocol):
    """`unsure_marks` are those that may be either a decimal mark or a thousands separator."""

    header: list[str]
    unsure_marks: str

    def query(self, *, is_numbered: bool) -> str:
        """Return a query of `line`, `problem`, `c0`, `c1`... Numbering lines costs parallelism."""

    def repair(self) -> bool:
        """Switch to a slower, more forgiving reading, if there is one left."""


def literal(text: str | Path) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def open_duckdb(path: Path | None = None) -> duckdb.DuckDBPyConnection:
    """Open a database, in memory unless a path is given, that downloads and prints nothing."""
    config: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "python_enable_replacements": False,
    }
    database = duckdb.connect(path.absolute() if path else ":memory:", config=config)
    return database.execute(SESSION_SETTINGS)


def open_source(
    database: duckdb.DuckDBPyConnection,
    file: Unpacked,
    known: KnownNames,
    settings: InputSettings,
) -> Source | None:
    """Return None for a file with nothing in it. Working copies are made beside `file`."""
    path = file.path
    if file.form == "parquet":
        return ParquetSource(database, path, settings)
    if file.form == "workbook":
        path = path.with_name("sheet")
        sheet_as_csv(file.path, path, known, settings)
    elif form := _json_form(path):
        return _Json(database, path, form, settings)
    found = find_header(path, known, settings)
    if found is None:
        return None
    # Those who write a decimal comma do not separate their columns with it.
    unsure_marks = "." if found.separator == "," else ".,"
    return DelimitedSource(found, "" if file.form == "workbook" else unsure_marks, settings)


def unreadable(error: duckdb.Error) -> InputError:
    detail = str(error).splitlines()[0].partition(": ")[2].partition(' "')[0].partition(" '")[0]
    return InputError(f"it is cut short or damaged ({detail}). Export or copy it again.")


def _json_form(path: Path) -> str | None:
    head = read_head(path)
    if re.match(rb'\s*\{\s*"[^"]*"\s*:', head):
        return "newline_delimited"
    return "array" if re.match(rb'\s*\[\s*\{\s*"', head) else None


def write_frame(database: duckdb.DuckDBPyConnection, frame: Any, target: Path) -> None:
    """Write a Polars, pandas or Arrow frame as Parquet."""
    try:
        if type(frame).__module__.startswith("pandas"):
            database.execute("set pandas_analyze_sample = 1000000000")
            database.from_df(_plain_pandas(frame)).write_parquet(str(target))
        elif isinstance(frame, pl.LazyFrame):
            frame.sink_parquet(target)
        else:
            wide = pl.col(pl.Int128, pl.UInt128).cast(pl.String)
            pl.DataFrame(frame).with_columns(wide).write_parquet(target, compression="lz4")
    except (*_NOT_A_TABLE, pl.exceptions.PolarsError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"The frame cannot be read ({reason}). Give it columns of text, numbers or lists."
        ) from None


def _plain_pandas(frame: Any) -> Any:
    """A named index is a column, and DuckDB takes lists in cells but not NumPy's arrays of text."""
    plain = frame.reset_index([name for name in frame.index.names if name and name not in frame])
    for place, kind in enumerate(plain.dtypes):
        cells = plain.iloc[:, place]
        if kind.name == "object" and any(isinstance(cell, np.ndarray) for cell in cells):
            plain.isetitem(place, cells.map(lambda x: x.tolist() if hasattr(x, "tolist") else x))
        elif str(getattr(kind, "tz", "UTC")) != "UTC":  # DuckDB would lose the zone.
            plain.isetitem(place, cells.astype(str).where(cells.notna(), None))
    return plain


class DelimitedSource:
    def __init__(self, file: Delimited, unsure_marks: str, settings: InputSettings) -> None:
        self.header, self.header_line = file.header.cells, file.header.line
        self.unsure_marks, self.separator = unsure_marks, file.separator
        self.file = file
        self._settings = settings
        self._repaired: Path | None = None
        self._body = file.path
        if self.header_line > 1:
            # Told to skip a title that has a quote in it, DuckDB skips rows too.
            self._body = file.path.with_name("body")
            with file.path.open(encoding="utf-8", newline="") as text:
                title = "".join(islice(text, self.header_line - 1))
            with file.path.open("rb") as source, self._body.open("wb") as body:
                source.seek(len(title.encode()))
                shutil.copyfileobj(source, body)
        if "\n" in "".join(self.header):
            # DuckDB takes the first line break for the file's kind, and Excel writes two kinds.
            self.repair()

    def query(self, *, is_numbered: bool) -> str:
        if self._repaired:
            # A line was measured before, and has grown by its quotes.
            lead = {"line": "bigint", "problem": "varchar"}
            return f"from {self.read_csv(self._repaired, lead, growth=4)}"
        line = f"{self.header_line} + row_number() over ()" if is_numbered else "null::bigint"
        rows = self.read_csv(self._body, {})
        return f"select {line} as line, null::varchar as problem, * from {rows}"

    def has_quotes(self) -> bool:
        return any(b'"' in chunk for chunk in chunks(self._body))

    def has_one_line_each(self, rows: int) -> bool:
        """Return whether a row's place gives its line: no row is blank or spans lines."""
        ends, last = 0, b""
        for last in chunks(self._body):
            ends += last.count(b"\n")
        return ends + (not last.endswith(b"\n")) == rows + 1

    def repair(self) -> bool:
        if self._repaired:
            return False
        self._repaired = self.file.path.with_name("repaired")
        with self._repaired.open("w", encoding="utf-8", newline="") as file:
            rows = csv.writer(
                file, delimiter=self.separator, quoting=csv.QUOTE_ALL, lineterminator="\n"
            )
            for line, cells, problem in self.file.records():
                if len("".join(cells)) > self._settings.max_line_bytes:
                    raise line_too_long(self._settings)
                rows.writerow((line, problem, *cells))
        return True

    def read_csv(self, path: Path, lead: Mapping[str, str], growth: int = 1) -> str:
        """Return the call that reads the file, or a copy with `lead` before its cells."""
        columns = {**lead, **{f"c{place}": "varchar" for place in range(len(self.header))}}
        way = f"header = true, escape = {literal(self.file.escape)}"
        way = "header = false, escape = '\"', new_line = '\\n'" if lead else way
        longest = self._settings.max_line_bytes * growth
        return (
            f"read_csv({literal(path)}, columns = {columns}, sep = {literal(self.separator)}, "
            f"quote = '\"', {way}, auto_detect = false, strict_mode = true, "
            f"hive_partitioning = false, max_line_size = {longest}, "
            f"buffer_size = {max(2 * longest, 8_000_000)})"
        )


def text_path(source: Source) -> Path | None:
    """Return the file of a source that is plain lines of UTF-8, as a sheet becomes too."""
    return source.file.path if isinstance(source, DelimitedSource) else None


def first_rows(database: duckdb.DuckDBPyConnection, source: Source, count: int) -> list[list[str]]:
    """Return the cells of the first rows that are whole, with "" for an empty one."""
    if isinstance(source, DelimitedSource):
        return [row.cells for row in islice(source.file.records(), count) if not row.problem]
    if not source.header:
        return []
    rows = database.execute(f"from ({source.query(is_numbered=True)}) limit {count}").fetchall()
    return [[cell or "" for cell in cells] for _, problem, *cells in rows if not problem]


def number_lines(source: Source, rows: int) -> bool:
    """Make `line` the line which an editor shows, and return whether the query had to change."""
    if not isinstance(source, DelimitedSource):
        return False
    return not source.has_one_line_each(rows) and source.repair()


def has_rows(source: Source) -> bool:
    """Return false for text that ends with its header. Other forms are asked in SQL."""
    return not isinstance(source, DelimitedSource) or any(source.file.records())


class ParquetSource:
    unsure_marks = ""

    def __init__(
        self, database: duckdb.DuckDBPyConnection, path: Path, settings: InputSettings
    ) -> None:
        self._settings = settings
        self._rows = f"read_parquet({literal(path)}, hive_partitioning = false)"
        columns = database.execute(f"describe from {self._rows}").fetchall()
        self.header = [name for name, *_ in columns]
        self.kinds = [kind for _, kind, *_ in columns]
        if _ZONED in self.kinds and not settings.timezone:
            # Only Arrow's part of the schema names the zone, and DuckDB passes over it.
            for place, kind in enumerate(pl.read_parquet_schema(path).values()):
                if isinstance(kind, pl.Datetime) and kind.time_zone:
                    self.kinds[place] = f"{_ZONED} {kind.time_zone}"

    def query(self, *, is_numbered: bool) -> str:
        line = "row_number() over ()" if is_numbered else "null::bigint"
        return self._select(f"{line} as line", self._rows)

    def query_of_many(self, paths: Mapping[int, Path]) -> str:
        """Return the same query for other files of this schema, with each one's number in front."""
        files = ", ".join(map(literal, paths.values()))
        rows = f"read_parquet([{files}], hive_partitioning = false)"
        return self._select(f"{list(paths)}[file_index::bigint + 1], file_row_number + 1", rows)

    def _select(self, lead: str, rows: str) -> str:
        names = [f"c{place}" for place in range(len(self.header))]
        cells = [
            _unmistakable(_as_text(name, kind), str(_is_fractional(kind)), self._settings)
            + f" as {name}"
            for name, kind in zip(names, self.kinds, strict=True)
        ]
        return (
            f"select {lead}, null::varchar as problem, {', '.join(cells)} "
            f"from {rows} as cells({', '.join(names)})"
        )

    def repair(self) -> bool:
        return False


def _is_fractional(kind: str) -> bool:
    return kind in ("FLOAT", "DOUBLE") or (kind.startswith("DECIMAL") and not kind.endswith("]"))


def _unmistakable(text: str, is_number: str, settings: InputSettings) -> str:
    """Beside decimal commas, the typed number 1.125 is spelt 1.1250, or it would be 1125."""
    if settings.decimal_mark != ",":
        return text
    return f"if({is_number}, regexp_replace({text}, '\\.\\d{{3}}$', '\\00'), {text})"


def _as_text(cell: str, kind: str) -> str:
    """pandas turns whole numbers into floats wherever one is missing; 17.0 is then the id 17."""
    if kind == "VARCHAR[]":
        return f"to_json({cell})::varchar"
    if kind.endswith("]"):
        item = _as_text("item", kind.rpartition("[")[0])
        return f"to_json(list_transform({cell}, lambda item: {item}))::varchar"
    if kind.startswith(f"{_ZONED} "):
        clock = f"timezone({literal(kind.split()[-1])}, {cell})"
        shift = f"((epoch({clock}) - epoch({cell})) / 60)::integer"
        parts = f"if({shift} < 0, '-', '+'), abs({shift}) // 60, abs({shift}) % 60"
        return f"{clock} || printf('%s%02d:%02d', {parts})"
    if _is_fractional(kind):
        return (
            f"case when isnan({cell}) then null when {cell} = trunc({cell}) and abs({cell}) < 1e19 "
            f"then {cell}::hugeint::varchar else {cell}::varchar end"
        )
    return f"decode({cell})" if kind == "BLOB" else f"{cell}::varchar"


class _Json:
    unsure_marks = ""

    def __init__(
        self, database: duckdb.DuckDBPyConnection, path: Path, form: str, settings: InputSettings
    ) -> None:
        self._settings = settings
        if form == "array":
            objects = f"read_json_objects({literal(path)}, format = 'array')"
            self._lines = f"(select json::varchar as text from {objects})"
        else:
            # Read as plain lines, so that blank and broken ones keep their place and their text.
            self._lines = (
                f"read_csv({literal(path)}, columns = {{text: 'varchar'}}, header = false, "
                "sep = e'\\x1f', quote = '', escape = '', auto_detect = false, "
                "strict_mode = false, hive_partitioning = false, "
                f"max_line_size = {settings.max_line_bytes})"
            )
        keys = "unnest(json_keys(try_cast(text as json)))"
        found = database.execute(f"select distinct {keys} from {self._lines} order by 1 limit 2000")
        self.header = [key for (key,) in found.fetchall()]

    def query(self, *, is_numbered: bool) -> str:
        pointers = [literal("/" + key.replace("~", "~0").replace("/", "~1")) for key in self.header]
        # As in a frame, the number 17.0 is the id 17; the text "17.0" is not.
        cells = [
            f"case when cells is null then {'null' if place else 'text'} "
            f"when ends_with(cells[{place + 1}], '.0') and json_type(text, {pointer}) = 'DOUBLE' "
            f"then cells[{place + 1}][:-3] else {self._cell(place, pointer)} end as c{place}"
            for place, pointer in enumerate(pointers)
        ]
        line = "row_number() over ()" if is_numbered else "null::bigint"
        objects = "case when starts_with(ltrim(text), '{') then try_cast(text as json) end"
        return (
            "select line, if(cells is null, 'is not a JSON object', null) "
            f"as problem, {', '.join(cells)} from (select {line} as line, text, "
            f"json_extract_string({objects}, [{', '.join(pointers)}]) as cells "
            f"from {self._lines}) where trim(text) <> ''"
        )

    def _cell(self, place: int, pointer: str) -> str:
        is_number = f"json_type(text, {pointer}) = 'DOUBLE'"
        return _unmistakable(f"cells[{place + 1}]", is_number, self._settings)

    def repair(self) -> bool:
        return False
