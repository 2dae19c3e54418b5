"""Files that are read together, each still judged and accounted for by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from choicechain.readers.joining import Joiner, Lines
from choicechain.readers.sources import unreadable
from choicechain.readers.unpacking import Held, Unpacked
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted
from choicechain.warehouse.database import NO_DAY, Database, run
from choicechain.warehouse.ledger.entries import Load
from choicechain.warehouse.ledger.lineage import Lineage
from choicechain.warehouse.ledger.log_files import Arrival
from choicechain.warehouse.load.cells import Cells
from choicechain.warehouse.load.layouts.layout import RefusalsError
from choicechain.warehouse.load.limits import check_faults, describe_faults
from choicechain.warehouse.load.opening import Opened, Opener
from choicechain.warehouse.load.staging import Stage, Survey
from choicechain.warehouse.reading.doubts import NoLogError
from choicechain.warehouse.window.selection import no_dates

_DAMAGE = (duckdb.InvalidInputException, duckdb.ConversionException)
_LABELS = (
    "its periods are labels and no dates, so the results have no days. A file of those labels and "
    "their dates in input.lookups.calendar, or a select in input.readings, would date them."
)


@dataclass(frozen=True)
class Entrant:
    """A file that is still to be read. `earlier` is the load that it grew from, or repeats."""

    arrival: Arrival
    content: Held | Unpacked
    opened: Opened
    earlier: Load | None
    is_small: bool

    @property
    def load(self) -> Load:
        return self.arrival.load


class BundleReader:
    """Leaves each entrant's load as stored, empty or refused."""

    def __init__(
        self,
        database: Database,
        scratch: Path,
        opener: Opener,
        lineage: Lineage,
        settings: InputSettings,
        needs_dates: str | None,
    ) -> None:
        self._database = database
        self._scratch = scratch
        self._opener = opener
        self._lineage = lineage
        self._settings = settings
        self._needs_dates = needs_dates
        self.has_rejects = False

    def read(self, entrants: Sequence[Entrant]) -> None:
        """Read one large file, or any number of held ones of one kind."""
        if isinstance(entrants[0].content, Held):
            self._join(entrants)
        self._stage([entrant for entrant in entrants if entrant.load.status == "loaded"])
        for entrant in entrants:
            entrant.opened.discard()

    def _join(self, entrants: Sequence[Entrant]) -> None:
        rows = {entrant.load.load_id: entrant.opened.rows for entrant in entrants}
        lines = {load_id: one for load_id, one in rows.items() if isinstance(one, Lines)}
        parquet = {load_id: one for load_id, one in rows.items() if isinstance(one, Held)}
        joiner = Joiner(self._database, self._scratch, entrants[0].opened.source)
        is_joined = joiner.add_alike(lines, parquet)
        for entrant in entrants:
            if is_joined and entrant.opened.rows:
                continue
            try:
                with TemporaryDirectory(dir=self._scratch) as folder:
                    source = entrant.opened.source
                    if entrant.opened.rows:
                        source = self._opener.source_of(entrant.content, Path(folder)) or source
                    joiner.add_source(entrant.load.load_id, source)
            except (InputError, *_DAMAGE) as error:
                refuse(entrant.load, error)

    def _stage(self, entrants: Sequence[Entrant], *, are_admitted: bool = False) -> None:
        if not entrants:
            return
        first = entrants[0]
        files = {entrant.load.load_id: entrant.opened for entrant in entrants}
        is_joined = isinstance(first.content, Held)
        cells = Cells(self._database, self._opener.finder, files, is_joined, first.is_small)
        stage = Stage(self._database, cells, self._settings)
        try:
            groups = stage.check()
            surveys = stage.survey() if len(groups) == 1 else {}
        except RefusalsError as found:
            for entrant in entrants:
                if refusal := found.by_load.get(entrant.load.load_id):
                    refuse(entrant.load, refusal)
            self._stage([entrant for entrant in entrants if entrant.load.status == "loaded"])
            return
        except (InputError, *_DAMAGE) as error:
            if len(entrants) == 1:
                refuse(first.load, error)
                return
            # Halving finds the file at fault.
            groups = [cells.load_ids[: len(entrants) // 2], cells.load_ids[len(entrants) // 2 :]]
        if len(groups) > 1:
            by_id = {entrant.load.load_id: entrant for entrant in entrants}
            for group in groups:
                self._stage([by_id[load_id] for load_id in group], are_admitted=are_admitted)
            return
        if not are_admitted:
            admitted = [one for one in entrants if self._admit(one, surveys[one.load.load_id])]
            self._keep_rejects(entrants, surveys)
            if len(admitted) < len(entrants):
                self._stage(admitted, are_admitted=True)
                return
        keyed_rows = stage.store_rows()
        for entrant in entrants:
            self._enter(entrant, surveys[entrant.load.load_id], keyed_rows[entrant.load.load_id])

    def _keep_rejects(self, entrants: Sequence[Entrant], surveys: dict[int, Survey]) -> None:
        """They wait in a temporary table, so that a run which loads nothing writes nothing."""
        if any(surveys[entrant.load.load_id].faults for entrant in entrants):
            run(self._database, "loading", "found_rejects", "keep_rejects")
            self.has_rejects = True

    def _admit(self, entrant: Entrant, survey: Survey) -> bool:
        try:
            self._judge(entrant, survey)
        except InputError as error:
            refuse(entrant.load, error)
        return entrant.load.status == "loaded"

    def _judge(self, entrant: Entrant, survey: Survey) -> None:
        arrival, load, earlier = entrant.arrival, entrant.load, entrant.earlier
        if survey.refusal:
            raise survey.refusal
        reading = entrant.opened.reading
        load.layout = reading.layout.name
        load.columns = [*reading.columns, *map(filter_mark, reading.filters)]
        load.rows_loaded, load.rows_rejected = survey.good_rows, survey.rejected_rows
        load.rows_read = survey.good_rows + survey.rejected_rows
        arrival.left_out, arrival.date_order = survey.left_out, survey.date_order
        arrival.rejected_units = survey.rejected_units
        if not load.rows_read:
            load.status, load.message = "empty", emptiness(arrival)
            return
        unit = "line" if entrant.content.form == "text" else "row"
        try:
            check_faults(survey.faults, load.rows_read, survey.rejected_share, unit, self._settings)
        except InputError as error:
            # The fault may lie in which column was taken for what.
            raise InputError(f"{error} {_sentence(reading.note)}".strip()) from None
        if survey.faults:
            load.message = describe_faults(survey.faults, load.rows_read, unit)
            arrival.warnings.append(load.message)
        arrival.warnings += [
            *entrant.content.warnings,
            *filter(None, [reading.note]),
            *reading.warnings,
        ]
        arrival.warnings += survey.warnings
        arrival.warnings += [
            f'it has no column "{name}", so input.where keeps its rows whatever that is.'
            for name in self._settings.where
            if name not in reading.filters and (reading.has("units") or not reading.layout.parts)
        ]
        if reading.has("period") and NO_DAY in survey.days:
            arrival.warnings.append(_LABELS)
        if self._needs_dates and NO_DAY in survey.days:
            raise InputError(no_dates(self._needs_dates))
        is_keyless = survey.keyed_rows < survey.good_rows
        is_return = earlier is not None and earlier.digest == load.digest
        if is_keyless and (earlier is None or (is_return and self._lineage.was_replaced(earlier))):
            self._lineage.settle_overwrite(load, survey.days, earlier)

    def _enter(self, entrant: Entrant, survey: Survey, keyed_rows: int) -> None:
        load = entrant.load
        load.is_keyed = keyed_rows == survey.good_rows
        if 0 < keyed_rows < survey.good_rows:
            entrant.arrival.warnings.append(
                f"{counted(survey.good_rows - keyed_rows, 'row')} with no visit_id, which are "
                "loaded but cannot be told from repeats."
            )
        days = survey.days - {NO_DAY}
        load.first_day, load.last_day = min(days, default=None), max(days, default=None)
        load.export_day = entrant.opened.origin.folder_day or load.last_day


def filter_mark(name: str) -> str:
    """Return what stands among a load's columns if its rows were kept by this one's values."""
    return f"where {name}"


def emptiness(arrival: Arrival) -> str:
    if arrival.left_out:
        reasons = " or ".join(rows.reason for rows in arrival.left_out[:5])
        return f"all its rows were left out, as they {reasons}."
    return "it is empty but for its header. Check the export."


def refuse(load: Load, error: Exception) -> None:
    load.status = "empty" if isinstance(error, NoLogError) else "refused"
    load.message = str(unreadable(error) if isinstance(error, duckdb.Error) else error)
    load.rows_rejected, load.rows_loaded, load.duplicates = load.rows_read, 0, 0


def _sentence(note: str) -> str:
    return note[:1].upper() + note[1:]
