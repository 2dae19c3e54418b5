"""A database of its own for the user's selects, which sees one folder and stops them in time."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

import duckdb

from choicechain.readers.sources import literal, open_duckdb
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted
from choicechain.warehouse.database import Database, prepare, query, scalar, set_variables
from choicechain.warehouse.reading.heading import ADDED_COLUMNS, Heading, quoted
from choicechain.warehouse.reading.lookups import add_lookups

LEAST_SECONDS = 20
_SECONDS_A_CELL = 1e-5  # Some fifty times what a select with a window takes.
_SPILL_MB = 1000
_SPILL_MB_A_CELL = 5e-4


class RunawayError(Exception):
    """A select that would fail in the same way for every file, and so stops the run."""


def read_select(path: str) -> str:
    """Return the file's one select, without a semicolon."""
    try:
        text = Path(path).expanduser().read_text(encoding="utf-8-sig")
        statements = duckdb.extract_statements(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path in input.readings.") from None
    except (UnicodeError, duckdb.Error) as error:
        raise InputError(f"{path} is no SQL in UTF-8. {_said(error)}") from None
    if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
        raise InputError(f"{path} must hold one select from the table `file`, and nothing else.")
    code = text.encode()
    ends = [at for at, kind in duckdb.tokenize(text) if code[at : at + 1] == b";" and at]
    return code[: min(ends, default=len(code))].decode().rstrip() + "\n"


def describe(database: Database, sql: str, heading: Heading) -> list[str]:
    """Return the columns that a select gives for a file with this heading."""
    cells = "".join(f", null::varchar as {cell}" for cell in heading.cells)
    file = f"select '' as filename, 0::bigint as line, '' as file_day{cells}"
    database.execute(f"create or replace temp view file as {file}")
    return [name.lower() for name, *_ in database.execute(f"describe from ({sql})").fetchall()]


class Sandbox:
    def __init__(self, scratch: Path, settings: InputSettings) -> None:
        self.folder = Path(mkdtemp(prefix="reading-", dir=scratch)).absolute()
        self._database = database = open_duckdb()
        prepare(database, self.folder, settings, is_loading=True)
        database.execute(query("reading/macros"))
        add_lookups(database, settings)
        database.execute(
            "set preserve_insertion_order = true; "
            f"set allowed_directories = [{literal(self.folder)}]; "
            "set enable_external_access = false"
        )

    def close(self) -> None:
        self._database.close()

    def describe(self, path: str, sql: str, heading: Heading) -> list[str]:
        with self._guarded(path, heading, cells=0):
            return describe(self._database, sql, heading)

    def run(
        self, path: str, sql: str, heading: Heading, rows: Path, variables: Mapping[str, object]
    ) -> Path:
        """Run the select on each load's rows in turn, and return a file of all the results.

        Like `rows`, that has `load_id`, and then the select's columns under their own names.
        """
        database, result = self._database, self.folder / "result"
        set_variables(database, **variables)
        database.execute(
            f"create or replace temp view rows_of_files as from read_parquet({literal(rows)})"
        )
        sizes = database.execute(
            "select load_id, count(*) from rows_of_files group by 1"
        ).fetchall()
        if len(sizes) > 1:
            database.execute("drop view rows_of_files")
            database.execute(
                f"create temp table rows_of_files as from read_parquet({literal(rows)})"
            )
        columns = ", ".join([*map(quoted, ADDED_COLUMNS), *heading.cells])
        try:
            for number, (load_id, size) in enumerate(sizes or [(0, 0)]):
                database.execute(
                    "create or replace temp view file as "
                    f"select {columns} from rows_of_files where load_id = {load_id}"
                )
                into = "insert into results" if number else "create or replace table results as"
                with self._guarded(path, heading, size * len(heading.cells)):
                    database.execute(f"{into} select {load_id} as load_id, * from ({sql})")
            database.execute(f"copy results to {literal(result)} (format parquet)")
        finally:
            kind = "table" if len(sizes) > 1 else "view"
            database.execute(f"drop {kind} rows_of_files; drop table if exists results")
        return result

    @contextmanager
    def _guarded(self, path: str, heading: Heading, cells: int) -> Iterator[None]:
        seconds = round(LEAST_SECONDS + _SECONDS_A_CELL * cells)
        used = scalar(self._database, "select coalesce(sum(size), 0) from duckdb_temporary_files()")
        spill = round(used / 1e6 + _SPILL_MB + _SPILL_MB_A_CELL * cells)
        self._database.execute(
            f"set max_execution_time = {1000 * seconds}; set max_temp_directory_size = '{spill}MB'"
        )
        try:
            yield
        except duckdb.PermissionException:
            raise RunawayError(
                f"{path} reaches for a file or an address. A reading sees only the table `file`, "
                "and the files in input.lookups."
            ) from None
        except (duckdb.InterruptException, duckdb.OutOfMemoryException) as error:
            cause = (
                f"ran for {counted(seconds, 'second')}"
                if "time" in str(error)[:80]
                else "filled the memory"
            )
            raise RunawayError(
                f"{path} {cause}, and was stopped. Look for a join with no condition, or a "
                "recursion with no end."
            ) from None
        except (duckdb.DataError, duckdb.ProgrammingError, duckdb.NotSupportedError) as error:
            is_unbound = isinstance(error, duckdb.BinderException | duckdb.CatalogException)
            shown = f" The table `file` has these columns of text: {', '.join(heading.cells[:40])}."
            raise InputError(f"{path} fails on it. {_said(error)}{shown * is_unbound}") from None
        finally:
            self._database.execute("reset max_execution_time")


def _said(error: Exception) -> str:
    """Return DuckDB's words, without its picture of the statement."""
    return re.sub(r"\s+", " ", str(error).partition("\nLINE ")[0]).strip(" .!")[:400] + "."
