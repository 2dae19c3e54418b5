"""`choicechain fit`: the driver on a throw-away warehouse, writing into a plain folder."""

from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from choicechain.modelling.tables import STORED_TABLES
from choicechain.pipeline.aggregate.fingerprint import fingerprint
from choicechain.pipeline.driver import Stages, drive
from choicechain.pipeline.night import Night, Run
from choicechain.pipeline.publish.draft import draft_version
from choicechain.pipeline.publish.stage import draft_outcome
from choicechain.pipeline.runs.outcome import Outcome
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.stage import Validation
from choicechain.settings.schema import Settings
from choicechain.support.checks import Check
from choicechain.support.durable import replacing
from choicechain.support.errors import InputError
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import POINTER, REPORT
from choicechain.versions.manifest import MANIFEST, DamagedManifestError, read_manifest
from choicechain.warehouse.database import throwaway
from choicechain.warehouse.load.ingest import IngestReport, load_logs, name_logs
from choicechain.warehouse.window.aggregate import aggregate_loaded, fits_by_store


def fit_to_folder(
    logs: Sequence[str], folder: Path, settings: Settings, as_of: date | None
) -> Outcome:
    check_folder(folder, "--out")
    with ExitStack() as warehouse:
        database, scratch = warehouse.enter_context(throwaway(settings.input))

        def ingest(run: Run) -> IngestReport:
            return load_logs(database, scratch, name_logs(logs, settings), settings, as_of)

        def aggregate(run: Run, loaded: IngestReport) -> Night:
            window = aggregate_loaded(database, settings, as_of, by_store=fits_by_store(settings))
            warehouse.close()  # Its memory goes to the solver.
            return Night(run.home, settings, loaded, window, fingerprint(window, settings))

        stages = Stages(ingest, aggregate, publish=_write_folder)
        outcome, _ = drive(Run(Workspace(folder), settings, logs, as_of), stages)
    return outcome


def _write_folder(
    night: Night, validation: Validation, candidates: Sequence[Candidate], checks: Sequence[Check]
) -> Outcome:
    draft = draft_version(1, night, validation, candidates, checks)
    night.home.root.mkdir(parents=True, exist_ok=True)
    draft.write(night.home.root, replacing)
    return draft_outcome(draft, night, validation)


def check_folder(folder: Path, taker: str) -> None:
    """An earlier fit may be written over; a published version or a user's file may not."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is not a folder. Give {taker} a folder.")
    if Workspace(folder).database.exists():
        raise InputError(
            f"{folder} is a workspace. Use `run` to publish in it, or give {taker} another."
        )
    if any((path / POINTER).is_file() for path in (folder, folder.resolve().parent)):
        raise InputError(
            f"{folder} holds published tables, which never change. Give {taker} another folder."
        )
    try:
        read_manifest(folder)
    except DamagedManifestError:
        for name in (MANIFEST, REPORT, *(f"{table}.parquet" for table in STORED_TABLES)):
            if (folder / name).exists():
                raise InputError(
                    f"{folder / name} would be written over. Give {taker} a new folder."
                ) from None
