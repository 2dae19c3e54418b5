"""One file on its way in: it is known already, or it is read, and then stored or refused."""

import json
from collections.abc import Sequence
from pathlib import Path

import duckdb

from choicechain.readers.finding import day_in_name, folder_values, partition_day
from choicechain.readers.headers import name_key
from choicechain.readers.sources import open_source, unreadable
from choicechain.readers.unpacking import Unpacked, unpacked_in
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted
from choicechain.warehouse.binding import bind, wanted_names
from choicechain.warehouse.database import NO_DAY, Database
from choicechain.warehouse.ledger import Ledger, Load
from choicechain.warehouse.limits import check_faults, describe_faults
from choicechain.warehouse.lineage import Lineage
from choicechain.warehouse.log_files import Arrival, LogFile, ledger_path, named_parts, stamp_of
from choicechain.warehouse.shapes.shape import Heading
from choicechain.warehouse.staging import Stage, Survey
from choicechain.warehouse.window import no_dates

# The settings that change what a file's rows mean. When they change, the file is read again.
_MEANING = {
    *("covariates", "repeated_rows", "preset"),
    *("layout", "columns", "timezone", "date_order", "decimal_mark"),
    *("list_separator", "sheet", "visit_gap_hours"),
}
_FOLDER_COLUMNS = ("segment", "store", "period", "product")
_LARGE_BYTES = 100_000_000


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
        self._lineage = Lineage(database, ledger, scratch, settings, files)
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
        load = Load(self._ledger.next_id, path, stamp_of(file.path), reading=reading)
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
            with unpacked_in(self._scratch, file.path, self._settings) as unpacked:
                self._read(arrival, unpacked)
        except InputError as error:
            load.status, load.message = "refused", str(error)
            load.rows_rejected, load.rows_loaded, load.duplicates = load.rows_read, 0, 0
        if stamp_of(file.path) != load.stamp and file.path.is_file():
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
        earlier = None if self._is_only_file else self._lineage.find_earlier(load, unpacked)
        if earlier and self._lineage.adds_nothing(arrival, earlier):
            return
        try:
            source = open_source(self._database, unpacked, known, self._settings)
            if source is None:
                load.status, load.message = "empty", "it is empty. Check the export."
                return
            heading = Heading(
                source.header, self._settings, arrival.file.part, named_parts(arrival.file.path)
            )
            company = {other.layout or "" for other in self._ledger.having("loaded")}
            file_day = folder_day or day_in_name(arrival.file.path)
            binding = bind(heading, folders, bool(file_day), company)
            constants = {column: folders[key] for column, key in binding.from_folders.items()}
            if binding.dated_column:
                constants[binding.dated_column] = str(file_day)
            stage = Stage(
                self._database, load.load_id, source, binding, constants, folder_day, self._settings
            )
            survey = stage.survey()
        except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
            raise unreadable(error) from None
        load.layout, load.columns = binding.layout.name, binding.columns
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
        if is_keyless and (earlier is None or (is_return and self._lineage.was_replaced(earlier))):
            self._lineage.settle_overwrite(load, survey.days, earlier)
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
            self._lineage.take_over(arrival, earlier)


def _says_nothing_new(last: Load, load: Load) -> bool:
    """Return whether a file was only touched, or has failed again."""
    is_same_file = last.digest == load.digest if load.digest else last.stamp == load.stamp
    if load.status == "copy":
        return is_same_file and last.status not in ("refused", "empty")
    return is_same_file and last.status == load.status and load.status != "loaded"
