"""Many small files with one header as one table, since a query costs more than such a file."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from choicechain.readers.sources import DelimitedSource, ParquetSource, Source, number_lines
from choicechain.readers.unpacking import Held

# Each file's text in the cells `c0`, `c1`..., with its `load_id`, `line` and `problem`.
JOINED = "joined_cells"
_TITLE_BYTES = 4096


@dataclass(frozen=True)
class Lines:
    """Rows that are one line each, and as wide as their header. The first is at `line`.

    They stay in the file's `content`, from the byte `start`, so that waiting files are held once.
    """

    content: bytes
    start: int
    rows: int
    line: int


def signature(source: Source) -> Hashable:
    """Return what sources have in common if their cells are read in the same way."""
    separator = source.separator if isinstance(source, DelimitedSource) else None
    kinds = source.kinds if isinstance(source, ParquetSource) else ()
    return tuple(source.header), source.unsure_marks, separator, *kinds


class KnownHeaders:
    """Finding a header takes longer than reading a small file, so each is found once."""

    def __init__(self) -> None:
        self._by_line: dict[bytes, DelimitedSource] = {}
        self._by_schema: dict[object, ParquetSource] = {}

    def learn(self, held: Held, source: Source) -> None:
        if isinstance(source, ParquetSource):
            self._by_schema[_schema(held)] = source
        elif isinstance(source, DelimitedSource) and held.form == "text":
            lines = held.content[:_TITLE_BYTES].splitlines()[: source.header_line]
            if source.header_line == 1:
                lines = held.content.partition(b"\n")[0].splitlines()[:1]
            if len(lines) == source.header_line and not any("\n" in x for x in source.header):
                self._by_line[lines[-1]] = source

    def recognise(self, held: Held) -> tuple[Source, Lines | Held] | None:
        """Return an earlier source with the same columns, and this file's rows."""
        if held.form == "parquet":
            schema = _schema(held)
            source = self._by_schema.get(schema) if schema else None
            return (source, held) if source else None
        content, start, number = held.content, 0, 1
        while (
            held.form == "text"
            and start <= _TITLE_BYTES
            and (end := content.find(b"\n", start)) > 0
        ):
            line = content[start:end].removesuffix(b"\r")
            if (text := self._by_line.get(line)) and text.header_line == number:
                rows = _plain_lines(content, end + 1, number + 1, text)
                return (text, rows) if rows else None
            if b"\r" in line or line.count(b'"') % 2:
                break
            start, number = end + 1, number + 1
        return None


def _schema(held: Held) -> object:
    with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        return tuple(pl.read_parquet_schema(held.open()).items())
    return None


@cache
def _all_but(separator: bytes) -> bytes:
    return bytes(range(256)).replace(b"\n", b"").replace(separator, b"")


def _body(content: bytes, start: int) -> bytes:
    text = content[start:]
    return (text.replace(b"\r\n", b"\n") if b"\r" in text else text).rstrip(b"\n")


def _plain_lines(content: bytes, start: int, line: int, like: DelimitedSource) -> Lines | None:
    text, separator = _body(content, start), like.separator.encode()
    if not text:
        return Lines(content, start, 0, line)
    pieces = text.split(b'"') if b'"' in text else [text]
    if (len(pieces) > 1 and b'\\"' in text) or b"\r" in text or len(pieces) % 2 == 0:
        return None
    skeleton = b"".join(pieces[::2]).translate(None, _all_but(separator)) + b"\n"
    rows = (text if len(pieces) > 1 else skeleton[:-1]).count(b"\n") + 1
    is_plain = skeleton == (separator * (len(like.header) - 1) + b"\n") * rows
    return Lines(content, start, rows, line) if is_plain else None


class Joiner:
    """Fills `JOINED` with files whose columns are those of `like`."""

    def __init__(self, database: duckdb.DuckDBPyConnection, scratch: Path, like: Source) -> None:
        self._database = database
        self._scratch = scratch
        self._like = like
        columns = "".join(f", c{place} varchar" for place in range(len(like.header)))
        database.execute(
            f"create or replace temp table {JOINED} "
            f"(load_id integer, line bigint, problem varchar{columns})"
        )

    def add_source(self, load_id: int, source: Source) -> int:
        """Add one file of any form, as it would be read alone. Return its number of rows."""
        try:
            rows = self._insert(f"select {load_id}, * from ({source.query(is_numbered=True)})")
            if not number_lines(source, rows):
                return rows
            self._database.execute(f"delete from {JOINED} where load_id = {load_id}")
        except duckdb.InvalidInputException:
            if not source.repair():
                raise
        return self._insert(f"select {load_id}, * from ({source.query(is_numbered=True)})")

    def add_alike(self, lines: Mapping[int, Lines], parquet: Mapping[int, Held]) -> bool:
        """Add recognised files in one statement. If one of them fails, none is added."""
        with TemporaryDirectory(dir=self._scratch) as folder:
            try:
                if lines and isinstance(self._like, DelimitedSource):
                    self._add_lines(lines, self._like, Path(folder) / "joined")
                elif parquet and isinstance(self._like, ParquetSource):
                    paths = {load_id: Path(folder) / str(load_id) for load_id in parquet}
                    for load_id, held in parquet.items():
                        paths[load_id].write_bytes(held.content)
                    self._insert(self._like.query_of_many(paths))
            except (duckdb.DataError, duckdb.ProgrammingError):
                return False
        return True

    def _add_lines(self, files: Mapping[int, Lines], like: DelimitedSource, path: Path) -> None:
        """Write the files end to end, each line after its load and its number.

        DuckDB would number them on one core.
        """
        with path.open("wb", buffering=1 << 20) as joined:
            for load_id, lines in files.items():
                lead = like.separator.join([str(load_id), "%d", ""]).encode()
                text = _body(lines.content, lines.start)
                text = text.replace(b"%", b"%%") if b"%" in text else text
                template = lead + text.replace(b"\n", b"\n" + lead)
                joined.write(template % tuple(range(lines.line, lines.line + lines.rows)))
                joined.write(b"\n")
        rows = like.read_csv(path, {"load_id": "int", "line": "bigint"})
        self._insert(f"select load_id, line, null, * exclude (load_id, line) from {rows}")

    def _insert(self, rows: str) -> int:
        return int(self._database.execute(f"insert into {JOINED} {rows}").fetchall()[0][0])
