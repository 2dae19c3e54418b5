"""A file up to its rows: its header, the meaning of its columns, and what its name says."""

import json
import shutil
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import count
from pathlib import Path

import duckdb

from choicechain.readers.dates import days_in_name, one_day
from choicechain.readers.finding import folder_values, partition_day
from choicechain.readers.headers import KnownNames, name_key
from choicechain.readers.joining import KnownHeaders, Lines, signature
from choicechain.readers.sources import Source, first_rows, has_rows, open_source, unreadable
from choicechain.readers.unpacking import Held, Unpacked
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database
from choicechain.warehouse.ledger.log_files import LogFile, named_parts
from choicechain.warehouse.reading.binding import ANY_USUAL_NAME, Binding, bind, wanted_names
from choicechain.warehouse.reading.shapes.shape import Heading

_FOLDER_COLUMNS = ("segment", "store", "period", "product")
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Whereabouts:
    """What a file's Hive-style folders say of its rows."""

    day: date | None
    values: Mapping[str, str]

    def identity(self, named_day: date | None = None) -> str:
        """Files with equal content are copies only if this is equal too."""
        return _identity(self.day or named_day, *self.values.items())


@lru_cache(maxsize=1024)
def _identity(day: date | None, *values: tuple[str, str]) -> str:
    return json.dumps([day and str(day), *values])


@dataclass(frozen=True)
class Opened:
    """`rows` are set where `source` is an earlier file with the same columns.

    Files that share one `binding` can be read together. `named_day` dates rows that have no date.
    """

    source: Source
    rows: Lines | Held | None
    binding: Binding
    constants: Mapping[str, str]
    named_day: date | None
    has_rows: bool
    folder: Path | None

    def discard(self) -> None:
        """Remove the working copy of a file that was held."""
        if self.folder:
            shutil.rmtree(self.folder)


class Opener:
    """Opens one file after another, and does once what files with one header share."""

    def __init__(self, database: Database, scratch: Path, settings: InputSettings) -> None:
        self._database = database
        self._scratch = scratch
        self._settings = settings
        self._wanted = wanted_names(settings)
        self._known = KnownNames(self._wanted, ANY_USUAL_NAME)
        self._headers = KnownHeaders()
        self._samples: dict[Hashable, list[list[str]]] = {}
        self._bindings: dict[Hashable, Binding | str] = {}
        self._numbers = count()
        self.company: frozenset[frozenset[str]] = frozenset()

    def whereabouts(self, file: LogFile) -> Whereabouts:
        folders = folder_values(file.path)
        values = {
            key: value
            for key, value in sorted(folders.items())
            if self._wanted.get(name_key(key)) in _FOLDER_COLUMNS
        }
        return Whereabouts(partition_day(folders), values)

    def open(self, file: LogFile, content: Held | Unpacked, where: Whereabouts) -> Opened | None:
        """Return None for a file with nothing in it."""
        known = self._headers.recognise(content) if isinstance(content, Held) else None
        folder = None
        if isinstance(content, Held) and not known:
            folder = self._scratch / f"file-{next(self._numbers)}"
            folder.mkdir()
        source, rows = known or (self.source_of(content, folder), None)
        if source is None:
            return None
        if isinstance(content, Held) and not known:
            source, rows = self._headers.recognise(content) or (source, None)
        kind = (signature(source), file.part, named_parts(file.path), *where.values)
        dates = [{where.day}] if where.day else []
        binding = self._binding(kind, file, source, where, is_dated=bool(dates))
        if isinstance(binding, str) and not dates:
            dates = days_in_name(file.path, self._settings.date_order)
            binding = self._binding(kind, file, source, where, is_dated=bool(dates))
        if isinstance(binding, str):
            raise InputError(binding)
        constants = {column: where.values[key] for column, key in binding.from_folders.items()}
        named_day = one_day(dates) if binding.dated_column else None
        if binding.dated_column:
            constants[binding.dated_column] = str(named_day)
        is_filled = rows.rows > 0 if isinstance(rows, Lines) else bool(rows) or has_rows(source)
        return Opened(source, rows, binding, constants, named_day, is_filled, folder)

    def _binding(
        self, kind: Hashable, file: LogFile, source: Source, where: Whereabouts, *, is_dated: bool
    ) -> Binding | str:
        """Return how files of this kind are read, or why they cannot be."""
        sample = self._samples.get(signature(source), [])
        key = (kind, bool(sample), is_dated, self.company)
        if key not in self._bindings:
            parts = named_parts(file.path)
            heading = Heading(source.header, self._settings, file.part, parts, sample)
            try:
                self._bindings[key] = bind(heading, where.values, is_dated, self.company)
            except InputError as error:
                self._bindings[key] = str(error)
        return self._bindings[key]

    def source_of(self, content: Held | Unpacked, folder: Path | None = None) -> Source | None:
        """Open a file by itself. One that is held is first written into `folder`."""
        unpacked = (
            content.written(folder or self._scratch) if isinstance(content, Held) else content
        )
        try:
            source = open_source(self._database, unpacked, self._known, self._settings)
            if source and not self._samples.get(signature(source)):
                sample = first_rows(self._database, source, _SAMPLE_ROWS)
                self._samples[signature(source)] = sample
                if sample and isinstance(content, Held):
                    self._headers.learn(content, source)
        except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
            raise unreadable(error) from None
        return source
