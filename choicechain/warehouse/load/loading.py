"""A run's files on their way in: each is known already, or read, and then stored or refused.

A query costs more than a small file's rows do, so small files of one kind wait, and are read as
one bundle. A file that may be a copy of a waiting one, or have grown from it, goes after it.
"""

import gc
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from choicechain.readers.unpacking import Held, Unpacked, hold, unpacked_in
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.support.messages import log
from choicechain.warehouse.database import Database, run
from choicechain.warehouse.ledger.entries import Ledger, Load
from choicechain.warehouse.ledger.heads import Heads
from choicechain.warehouse.ledger.lineage import Lineage
from choicechain.warehouse.ledger.log_files import Arrival, LogFile, download
from choicechain.warehouse.load.bundles import BundleReader, Entrant, emptiness, refuse
from choicechain.warehouse.load.opening import Opened, Opener
from choicechain.warehouse.reading.finder import meaning_of, own_path
from choicechain.warehouse.reading.sandbox import RunawayError


@dataclass(frozen=True)
class LoadingTuning:
    small_bytes: int = 16_000_000  # Alone, such a file is too few rows to keep two cores busy.
    parquet_growth: int = 8  # As text, Parquet's cells take about so many times the room.
    waiting_share: float = 0.06  # Of input.memory_mb. As a table, text takes five times the room.
    announced_bytes: int = 100_000_000  # A larger file takes seconds.
    objects_between_collections: int = 100_000  # A few thousand files' worth.
    progress_seconds: float = 10


LOADING = LoadingTuning()


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Each file leaves some objects that last, which the collector would keep walking in vain."""
    youngest, *older = gc.get_threshold()
    gc.set_threshold(youngest and max(youngest, LOADING.objects_between_collections), *older)
    try:
        yield
    finally:
        gc.set_threshold(youngest, *older)


def _bulk(content: Held | Unpacked) -> int:
    return content.size * (LOADING.parquet_growth if content.form == "parquet" else 1)


class Loader:
    def __init__(
        self,
        database: Database,
        ledger: Ledger,
        scratch: Path,
        settings: InputSettings,
        needs_dates: str | None,
        files: Sequence[LogFile],
        is_only_file: bool,
    ) -> None:
        """`needs_dates` names the setting or flag, if any, that selects by day.

        `is_only_file` says that the database will never see another, so that no digest is needed.
        """
        self._is_only_file = is_only_file
        self._files = files
        self._database = database
        self.ledger = ledger
        self._scratch = scratch
        self._settings = settings
        self._lineage = Lineage(database, ledger, scratch, settings, files)
        self.opener = Opener(database, scratch, settings)
        self._reader = BundleReader(
            database, scratch, self.opener, self._lineage, settings, needs_dates
        )
        self._meaning = cache(partial(meaning_of, settings))
        self.arrivals: list[Arrival] = []
        self._waiting = _Waiting()
        self._is_last_round = len(files) == 1
        self._postponed: list[Arrival] = []
        self._postponed_columns: set[frozenset[str]] = set()

    def load(self) -> None:
        """Say in `arrivals` what became of each file. The ledger has it too, but is not saved."""
        self.arrivals = [self._arrival(file) for file in self._files]
        new = [arrival for arrival in self.arrivals if arrival.is_new]
        download([arrival.file for arrival in new], self._scratch)
        try:
            with _collecting_seldom(), closing(self.opener.finder):
                self._round(new)
                self._is_last_round = True
                self._round(self._postponed)
        except RunawayError as error:
            raise InputError(f"{error} Nothing was loaded.") from None

    def keep_rejects(self) -> None:
        """Store the bad rows of the loads that are new to the ledger."""
        if self._reader.has_rejects:
            load_ids = [arrival.load.load_id for arrival in self.arrivals if arrival.is_new]
            run(self._database, "loading", "store_rejects", load_ids=load_ids)

    def _arrival(self, file: LogFile) -> Arrival:
        last = self.ledger.last_at(file.ledger_path)
        reading = self._meaning(file.part, own_path(self._settings, file.ledger_path))
        is_settled = last and last.status != "refused" and last.reading == reading
        if last and is_settled and last.stamp == file.stamp():
            return Arrival(file, last, is_new=False)
        return Arrival(file, Load(0, file.ledger_path, stamp="", reading=reading))

    def _round(self, arrivals: Sequence[Arrival]) -> None:
        if not arrivals:
            return
        loaded = {frozenset(load.columns) for load in self.ledger.having("loaded")}
        self.opener.company = frozenset(loaded | self._postponed_columns)
        last_told = time.monotonic()
        for number, arrival in enumerate(arrivals, start=1):
            self._take(arrival)
            if self._waiting.size > LOADING.waiting_share * self._settings.memory_mb * 1e6:
                self._read_waiting()
            if number < len(arrivals) and time.monotonic() - last_told > LOADING.progress_seconds:
                log.info("Read %s (file %d of %d).", arrival.file.name, number, len(arrivals))
                last_told = time.monotonic()
        self._read_waiting()

    def _take(self, arrival: Arrival) -> None:
        arrival.load.stamp = arrival.file.stamp()
        with ExitStack() as unpacking:
            try:
                if self._read(arrival, self._content(arrival.file, unpacking)):
                    return
            except InputError as error:
                refuse(arrival.load, error)
        self._finish(arrival)

    def _content(self, file: LogFile, unpacking: ExitStack) -> Held | Unpacked:
        path = file.on_disk(self._scratch)
        most_bytes = LOADING.small_bytes if len(self._files) > 1 else -1
        held = hold(path, most_bytes, self._settings)
        if held and _bulk(held) <= most_bytes:
            return held
        if path.is_file() and (size := path.stat().st_size) > LOADING.announced_bytes:
            log.info("Reading %s (%s MB).", file.name, f"{size / 1e6:,.0f}")
        unpacked = unpacking.enter_context(unpacked_in(self._scratch, path, self._settings))
        if _bulk(unpacked) <= most_bytes:
            return unpacked.held()
        self._read_waiting()
        return unpacked

    def _read(self, arrival: Arrival, content: Held | Unpacked) -> bool:
        """Return whether the file has been handed on, to be finished with its bundle or round."""
        load, origin = arrival.load, self.opener.origin(arrival.file)
        opened, fault = None, None
        try:
            opened = self.opener.open(arrival.file, content, origin)
        except InputError as error:
            # A copy adds nothing, whether or not it could be read.
            fault = error
        arrival.reading = opened.reading if opened else None
        if opened and opened.reading.sure_columns and not self._is_last_round:
            self._postponed_columns.add(opened.reading.sure_columns)
            return self._postpone(arrival, opened)
        load.folder = (opened.origin if opened else origin).identity
        earlier = None if self._is_only_file else self._lineage.find_earlier(load, content)
        kin = [earlier, *map(self.ledger.holder, self.ledger.at(load.path))]
        if opened and opened.has_rows and self._waiting.has_kin(load, content, kin):
            if not self._is_last_round:
                return self._postpone(arrival, opened)
            self._read_waiting()
            earlier = self._lineage.find_earlier(load, content)
        if earlier and self._lineage.adds_nothing(arrival, earlier):
            if opened:
                opened.discard()
            return False
        if fault:
            raise fault
        if opened is None or not opened.has_rows:
            load.status = "empty"
            load.message = emptiness(arrival) if opened else "it is empty. Check the export."
            return False
        self._number(load)
        is_small = _bulk(content) <= LOADING.small_bytes
        self._waiting.add(Entrant(arrival, content, opened, earlier, is_small))
        if isinstance(content, Unpacked):
            self._read_waiting()
        return True

    def _postpone(self, arrival: Arrival, opened: Opened) -> bool:
        opened.discard()
        self._number(arrival.load)
        self._postponed.append(arrival)
        return True

    def _number(self, load: Load) -> None:
        """Loads are numbered in the order of their files, which says whose rows are the repeats."""
        load.load_id = load.load_id or self.ledger.reserve_id()

    def _read_waiting(self) -> None:
        waiting, self._waiting = self._waiting, _Waiting()
        for bundle in waiting.bundles.values():
            self._reader.read(bundle)
        for entrant in waiting.entrants.values():
            if entrant.earlier and entrant.load.status == "loaded":
                self._lineage.take_over(entrant.arrival, entrant.earlier)
            self._finish(entrant.arrival)

    def _finish(self, arrival: Arrival) -> None:
        file, load = arrival.file, arrival.load
        if file.stamp() != load.stamp and file.path.is_file():
            raise MachineError(
                f"{file.name} changed while it was being read, so nothing was loaded. Run again "
                "when it is whole, or write it under a name that starts with a dot, then rename."
            )
        last = self.ledger.last_at(load.path)
        if last and _says_nothing_new(last, load):
            last.stamp = load.stamp
            # A withdrawn file was not read again, and must be once it is restored.
            last.reading = last.reading if last.status == "withdrawn" else load.reading
            last.message = load.message if load.status == "refused" else last.message
            arrival.load, arrival.is_new, arrival.warnings = last, False, []
        else:
            self._number(load)
            self.ledger.add(load)


class _Waiting:
    """The files that have been opened and not yet read."""

    def __init__(self) -> None:
        self.entrants: dict[int, Entrant] = {}
        self.bundles: dict[int, list[Entrant]] = defaultdict(list)
        self.size = 0
        self._heads = Heads()
        self._claimed: set[int] = set()

    def add(self, entrant: Entrant) -> None:
        self.entrants[entrant.load.load_id] = entrant
        self.bundles[id(entrant.opened.reading)].append(entrant)
        self.size += _bulk(entrant.content)
        self._heads.add(entrant.load)
        if entrant.earlier:
            self._claimed.add(entrant.earlier.load_id)

    def has_kin(self, load: Load, content: Held | Unpacked, olds: Sequence[Load | None]) -> bool:
        """Return whether what becomes of this file depends on what becomes of a waiting one."""
        if any(old and old.load_id in self._claimed for old in olds):
            return True
        for other in self._heads.alike(load.folder, load.head):
            theirs = self.entrants[other.load_id].content
            if isinstance(content, Held) and isinstance(theirs, Held):
                shorter, longer = sorted((content.content, theirs.content), key=len)
                if longer.startswith(shorter):
                    return True
        return False


def _says_nothing_new(last: Load, load: Load) -> bool:
    """Return whether a file was only touched, or has failed again."""
    is_same_file = last.digest == load.digest if load.digest else last.stamp == load.stamp
    if load.status == "copy":
        return is_same_file and last.status not in ("refused", "empty")
    return is_same_file and last.status == load.status and load.status != "loaded"
