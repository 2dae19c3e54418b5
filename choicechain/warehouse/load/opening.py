"""A file up to its rows: its header, the meaning of its columns, and what its name says."""

import json
import shutil
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import date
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
from choicechain.warehouse.reading.by_names import ANY_USUAL_NAME, wanted_names
from choicechain.warehouse.reading.finder import Finder, own_path
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.reading import Reading

_FOLDER_COLUMNS = ("segment", "store", "period", "product")
_SAMPLE_CELLS, _LEAST_SAMPLE_ROWS = 20_000, 100


@dataclass(frozen=True)
class Origin:
    """What a file's path says of all its rows. `values` are those of its Hive-style folders.

    `file_day` is set if its reading asks for it, and `is_named` if that may go by its name.
    """

    filename: str
    folder_day: date | None
    values: Mapping[str, str]
    file_day: date | None = None
    is_named: bool = False

    @property
    def identity(self) -> str:
        """Files with equal content are copies only if this is equal too."""
        day = self.folder_day or self.file_day
        return json.dumps(
            [day and str(day), *self.values.items(), *[self.filename] * self.is_named]
        )


@dataclass(frozen=True)
class Opened:
    """`rows` are set where `source` is an earlier file with the same columns.

    Files that share one `reading` can be read together.
    """

    source: Source
    rows: Lines | Held | None
    reading: Reading
    origin: Origin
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
        self.finder = Finder(database, scratch, settings)
        self._known = KnownNames({*self._wanted, *self.finder.own_names()}, ANY_USUAL_NAME)
        self._headers = KnownHeaders()
        self._samples: dict[Hashable, list[list[str]]] = {}
        self._readings: dict[Hashable, tuple[Heading, Reading | InputError]] = {}
        self._numbers = count()
        self.headings: dict[str, Heading] = {}
        self.company: frozenset[frozenset[str]] = frozenset()

    def origin(self, file: LogFile) -> Origin:
        folders = folder_values(file.path)
        values = {
            key: value
            for key, value in sorted(folders.items())
            if self._wanted.get(name_key(key)) in _FOLDER_COLUMNS
        }
        return Origin(file.ledger_path, partition_day(folders), values)

    def open(self, file: LogFile, content: Held | Unpacked, origin: Origin) -> Opened | None:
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
        dates = [{origin.folder_day}] if origin.folder_day else []
        reading = self._reading(file, source, origin, is_dated=bool(dates))
        if not dates and (isinstance(reading, InputError) or reading.is_dated_by_name):
            dates = days_in_name(file.path, self._settings.date_order)
            reading = self._reading(file, source, origin, is_dated=bool(dates))
        if isinstance(reading, InputError):
            raise type(reading)(*reading.args)
        if reading.is_dated_by_name and not dates:
            raise InputError(
                "its rows have no date. Put the day in its name, as in stock-2026-03-02.csv, or "
                "give it a column Date."
            )
        file_day = one_day(dates) if reading.is_dated_by_name else None
        origin = replace(origin, file_day=file_day, is_named=reading.goes_by_name)
        is_filled = rows.rows > 0 if isinstance(rows, Lines) else bool(rows) or has_rows(source)
        return Opened(source, rows, reading, origin, is_filled, folder)

    def _reading(
        self, file: LogFile, source: Source, origin: Origin, *, is_dated: bool
    ) -> Reading | InputError:
        """Return how files of this kind are read, or why they cannot be."""
        kind, parts = signature(source), named_parts(file.path)
        sample, select = self._samples.get(kind, []), own_path(self._settings, file.ledger_path)
        key = (
            kind,
            file.part,
            parts,
            *origin.values,
            select,
            bool(sample),
            is_dated,
            self.company,
        )
        if key not in self._readings:
            keys = {*map(name_key, source.header)}
            folders = {x: value for x, value in origin.values.items() if name_key(x) not in keys}
            sample = [[*row, *folders.values()] for row in sample]
            heading = Heading(
                [*source.header, *folders], self._settings, file.part, parts, sample, is_dated
            )
            try:
                self._readings[key] = heading, self.finder.find(heading, select, self.company)
            except InputError as error:
                self._readings[key] = heading, error
        self.headings[file.ledger_path], reading = self._readings[key]
        return reading

    def source_of(self, content: Held | Unpacked, folder: Path | None = None) -> Source | None:
        """Open a file by itself. One that is held is first written into `folder`."""
        unpacked = (
            content.written(folder or self._scratch) if isinstance(content, Held) else content
        )
        try:
            source = open_source(self._database, unpacked, self._known, self._settings)
            if source and not self._samples.get(signature(source)):
                sample = first_rows(
                    self._database,
                    source,
                    max(_SAMPLE_CELLS // (len(source.header) or 1), _LEAST_SAMPLE_ROWS),
                )
                self._samples[signature(source)] = sample
                if sample and isinstance(content, Held):
                    self._headers.learn(content, source)
        except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
            raise unreadable(error) from None
        return source
