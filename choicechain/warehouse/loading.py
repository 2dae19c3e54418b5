"""One file against the ledger: is it new, a copy, grown, overwritten, or to be refused?"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from choicechain.readers.columns import ShelfPart, bind, name_key, wanted_names
from choicechain.readers.finding import folder_values, partition_day
from choicechain.readers.sources import open_source
from choicechain.readers.unpacking import Unpacked, digests, read_head, unpack
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted
from choicechain.warehouse.database import NO_DAY, Database, scalar
from choicechain.warehouse.ledger import Ledger, Load
from choicechain.warehouse.limits import check_faults, describe_faults
from choicechain.warehouse.staging import Stage, Survey, unreadable

# The settings that change what a file's rows mean. When they change, the file is read again.
_MEANING = {
    *("layout", "columns", "timezone", "date_order", "decimal_mark"),
    *("list_separator", "sheet", "visit_gap_hours"),
}
_FOLDER_COLUMNS = ("segment", "store", "period", "product")
_HEAD_BYTES = 1024
_LARGE_BYTES = 100_000_000


@dataclass(frozen=True)
class LogFile:
    path: Path
    name: str
    part: ShelfPart | None = None


@dataclass
class Arrival:
    """What this run made of a file. `is_new` is false if the ledger already said all of it."""

    file: LogFile
    load: Load
    is_new: bool = True
    warnings: list[str] = field(default_factory=list)


def ledger_path(path: Path) -> str:
    return os.fsencode(os.path.abspath(path)).decode(errors="backslashreplace")  # noqa: PTH100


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
        self._by_inode = {_inode(_stamp(file.path)): file.path for file in files}
        self._database = database
        self._ledger = ledger
        self._scratch = scratch
        self._settings = settings
        self._needs_dates = needs_dates
        self._unstored_rejects: tuple[Stage, Load] | None = None

    def load(self, file: LogFile) -> Arrival:
        path = ledger_path(file.path)
        meaning = self._settings.model_dump(include=_MEANING, exclude_defaults=True)
        reading = json.dumps(meaning | ({"part": file.part} if file.part else {}), sort_keys=True)
        load = Load(self._ledger.next_id, path, _stamp(file.path), reading=reading)
        last = next(reversed(self._ledger.at(path)), None)
        if (
            last
            and last.status != "refused"
            and (last.stamp, last.reading) == (load.stamp, reading)
        ):
            return Arrival(file, last, is_new=False)
        arrival = Arrival(file, load)
        self.keep_rejects()
        if load.stamp and file.path.stat().st_size > _LARGE_BYTES:
            log.info("Reading %s (%s MB).", file.name, f"{file.path.stat().st_size / 1e6:,.0f}")
        try:
            with self._unpacked(file.path) as unpacked:
                self._read(arrival, unpacked)
        except InputError as error:
            load.status, load.message = "refused", str(error)
            load.rows_rejected, load.rows_loaded, load.duplicates = load.rows_read, 0, 0
        if _stamp(file.path) != load.stamp and file.path.is_file():
            raise MachineError(
                f"{file.name} changed while it was being read, so nothing was loaded. Run again "
                "when it is whole, or write it under a name that starts with a dot, then rename."
            )
        if last and _says_nothing_new(last, load):
            self._unstored_rejects = None
            last.stamp = load.stamp
            # A withdrawn file was not read again, and must be once it is restored.
            last.reading = last.reading if last.status == "withdrawn" else reading
            last.message = load.message if load.status == "refused" else last.message
            return Arrival(file, last, is_new=False)
        self._ledger.add(load)
        return arrival

    def keep_rejects(self) -> None:
        """Store the last file's bad rows. A run with one file, refused, never writes at all."""
        if self._unstored_rejects:
            stage, load = self._unstored_rejects
            stage.store_rejects(load.load_id)
            self._unstored_rejects = None

    @contextmanager
    def _unpacked(self, path: Path) -> Iterator[Unpacked]:
        with TemporaryDirectory(dir=self._scratch) as folder:
            yield unpack(path, Path(folder), self._settings)

    def _read(self, arrival: Arrival, unpacked: Unpacked) -> None:
        load = arrival.load
        folders = folder_values(arrival.file.path)
        folder_day = partition_day(folders)
        known = wanted_names(self._settings)
        folders = {
            key: value
            for key, value in sorted(folders.items())
            if known.get(name_key(key)) in _FOLDER_COLUMNS
        }
        load.folder = json.dumps([folder_day, *folders.items()], default=str)
        earlier = None if self._is_only_file else self._find_earlier(load, unpacked)
        if earlier and self._adds_nothing(arrival, earlier):
            return
        try:
            source = open_source(self._database, unpacked, known, self._settings)
            if source is None:
                load.status, load.message = "empty", "it is empty. Check the export."
                return
            binding = bind(
                source.header, folders, self._settings, arrival.file.part, bool(folder_day)
            )
            stage = Stage(self._database, source, binding, folder_day, self._settings)
            survey = stage.survey()
        except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
            raise unreadable(error) from None
        load.layout, load.columns = binding.layout, [*binding.positions, *binding.constants]
        load.rows_loaded, load.rows_rejected = survey.good_rows, survey.rejected_rows
        load.rows_read = survey.good_rows + survey.rejected_rows
        if not load.rows_read:
            load.status, load.message = "empty", "it is empty but for its header. Check the export."
            return
        if survey.faults:
            self._unstored_rejects = stage, load
        unit = "line" if unpacked.form == "text" else "row"
        check_faults(survey.faults, load.rows_read, unit, self._settings)
        if survey.faults:
            load.message = describe_faults(survey.faults, load.rows_read, unit)
            arrival.warnings.append(load.message)
        arrival.warnings += [*unpacked.warnings, *survey.warnings]
        self._accept(arrival, stage, survey, earlier)
        load.export_day = folder_day or load.last_day

    def _accept(self, arrival: Arrival, stage: Stage, survey: Survey, earlier: Load | None) -> None:
        load = arrival.load
        if self._needs_dates and NO_DAY in survey.days:
            raise InputError(no_dates(self._needs_dates))
        is_keyless = survey.keyed_rows < survey.good_rows
        is_return = earlier is not None and earlier.digest == load.digest
        if is_keyless and (earlier is None or (is_return and self._was_replaced(earlier))):
            self._settle_overwrite(load, survey, earlier)
        keyed_rows = stage.store_rows(load.load_id, survey)
        load.is_keyed = keyed_rows == survey.good_rows
        if 0 < keyed_rows < survey.good_rows:
            arrival.warnings.append(
                f"{counted(survey.good_rows - keyed_rows, 'row')} with no visit_id, which are "
                "loaded but cannot be told from repeats."
            )
        days = survey.days - {NO_DAY}
        load.first_day, load.last_day = min(days, default=None), max(days, default=None)
        if earlier:
            self._take_over(arrival, earlier)

    def _find_earlier(self, load: Load, unpacked: Unpacked) -> Load | None:
        """Return the load whose content equals this one's, or starts it, or starts with it."""
        load.size = unpacked.path.stat().st_size
        load.head = read_head(unpacked.path, _HEAD_BYTES)
        rivals = [
            other
            for other in self._ledger.having("loaded", "superseded", "withdrawn")
            if other.folder == load.folder
            and other.head[: len(load.head)] == load.head[: len(other.head)]
            and (unpacked.form == "text" or other.size == load.size)
        ]
        shorter = [other for other in rivals if other.size <= load.size]
        found = digests(unpacked.path, [load.size, *(other.size for other in shorter)])
        load.digest = found[load.size]
        starts = [other for other in shorter if found[other.size] == other.digest]
        earlier = max(starts, key=lambda other: (other.size, other.load_id), default=None)
        if earlier and (earlier.status != "superseded" or earlier.size == load.size):
            return self._ledger.holder(earlier)
        longer = (
            other
            for other in rivals
            if other.size > load.size and not other.successor_id and other.path != load.path
        )
        return next((other for other in longer if self._starts_with(other, load)), None)

    def _starts_with(self, longer: Load, load: Load) -> bool:
        """The ledger keeps only a content's head, so beyond it the longer file must be there."""
        if load.size <= _HEAD_BYTES:
            return load.head.strip().count(b"\n") > 0
        try:
            path = self._by_inode.get(_inode(longer.stamp), Path(longer.path))
            with self._unpacked(path) as unpacked:
                found = digests(unpacked.path, [load.size, longer.size])
        except InputError:
            return False
        return (found[load.size], found[longer.size]) == (load.digest, longer.digest)

    def _adds_nothing(self, arrival: Arrival, earlier: Load) -> bool:
        load = arrival.load
        if earlier.size < load.size:
            if earlier.status == "withdrawn":
                raise InputError(
                    f"it starts with the rows of {earlier.path}, which was withdrawn. Take them "
                    f"out, or run `choicechain restore {earlier.load_id}`."
                )
            return False
        if earlier.size == load.size and earlier.status == "loaded":
            is_back = earlier.path == load.path and self._settings.on_overwrite == "replace"
            if earlier.reading != load.reading or (is_back and self._was_replaced(earlier)):
                return False
        load.status, load.successor_id = "copy", earlier.load_id
        relation = "the same as" if earlier.size == load.size else "the start of"
        load.message = f"its content is {relation} {earlier.path}, so it adds nothing."
        for twin in self._ledger.having("loaded", "superseded", "withdrawn"):
            if twin.digest == load.digest:
                load.rows_read, load.rows_rejected = twin.rows_read, twin.rows_rejected
                load.duplicates = twin.rows_read - twin.rows_rejected
        if not earlier.is_keyed and (earlier.path, earlier.size) != (load.path, load.size):
            arrival.warnings.append(load.message)
        return True

    def _was_replaced(self, load: Load) -> bool:
        sql = "select count(*) > 0 from replaced_days where load_id = ?"
        return bool(scalar(self._database, sql, load.load_id))

    def _take_over(self, arrival: Arrival, earlier: Load) -> None:
        """The new load holds all of the earlier one's rows, and stands in for it from now on."""
        load = arrival.load
        lineage = [old for old in self._ledger if self._ledger.holder(old) is earlier]
        earlier.status, earlier.successor_id = "superseded", load.load_id
        if earlier.size < load.size:
            current = [old for old in lineage if old.reading == earlier.reading]
            load.count_duplicates(sum(old.rows_loaded for old in current))
            if not load.is_keyed and earlier.path != load.path:
                arrival.warnings.append(
                    f"it starts with all of {earlier.path}, so only the rows after those are new."
                )
        elif earlier.reading != load.reading:
            arrival.warnings.append("it was read again, because the input settings changed.")

    def _settle_overwrite(self, load: Load, survey: Survey, earlier: Load | None) -> None:
        """With no key, new rows for an old day may be a correction or more visits."""
        holders = (self._ledger.holder(old) for old in self._ledger.at(load.path))
        for old in {old.load_id: old for old in holders}.values():
            moved_to = self._by_inode.get(_inode(old.stamp))
            is_rotated = moved_to is not None and ledger_path(moved_to) != load.path
            if old.status != "loaded" or old is earlier or is_rotated:
                continue
            found = self._database.execute(
                "select distinct day from load_days where load_id = ?", [old.load_id]
            )
            old_days: set[date] = {day for (day,) in found.fetchall()}
            is_unknown = NO_DAY in old_days | survey.days
            shared = old_days if is_unknown else old_days & survey.days
            if shared and self._settings.on_overwrite == "replace":
                self._ledger.replace_days(old, shared, load)
            elif shared and self._settings.on_overwrite == "refuse":
                when = "has no dates" if is_unknown else f"covers {min(shared)} again"
                raise InputError(
                    f"it was overwritten since it was loaded, {when}, and lacks visit ids to tell "
                    "a correction from more visits. Set input.on_overwrite to append or replace."
                )


def no_dates(selector: str) -> str:
    return (
        f"{selector} selects by day, but the log has no dates. Give it a visited_at column "
        f"(input.columns.visited_at) or folders such as date=2026-03-02, or leave {selector} unset."
    )


def _stamp(path: Path) -> str:
    """The change time cannot be set by a copy, as the modification time can."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _inode(stamp: str) -> tuple[str, ...]:
    """Return what a rename leaves of a stamp: all but the change time."""
    return (*stamp.split()[:2], *stamp.split()[3:])


def _says_nothing_new(last: Load, load: Load) -> bool:
    """Return whether a file was only touched, or has failed again."""
    is_same_file = last.digest == load.digest if load.digest else last.stamp == load.stamp
    if load.status == "copy":
        return is_same_file and last.status not in ("refused", "empty")
    return is_same_file and last.status == load.status and load.status != "loaded"
