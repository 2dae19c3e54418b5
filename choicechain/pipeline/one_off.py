"""The stages in a row, with no orchestrator and no workspace: `choicechain fit`."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path

from choicechain.modelling.tables import TABLES
from choicechain.pipeline.audit import audit
from choicechain.pipeline.batches import make_batches, make_jobs
from choicechain.pipeline.draft import draft_version
from choicechain.pipeline.holds import describe_holds, describe_warnings, explain_holds
from choicechain.pipeline.night import Night
from choicechain.pipeline.outcome import Outcome
from choicechain.pipeline.progress import gather, report_aggregates, report_ingest
from choicechain.pipeline.suites import judge_by_bounds
from choicechain.pipeline.validate import validate
from choicechain.pipeline.workers import available_cores, local_solver, useful_workers
from choicechain.settings.schema import Settings
from choicechain.support.durable import replace_file
from choicechain.support.errors import InputError
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import POINTER, REPORT
from choicechain.versions.manifest import MANIFEST, DamagedManifestError, read_manifest
from choicechain.warehouse.read_counts import read_logs


def fit_to_folder(
    logs: Sequence[str], folder: Path, settings: Settings, as_of: date | None
) -> Outcome:
    _check_folder(folder)
    loaded, aggregates = read_logs(logs, settings, as_of)
    refusals = report_ingest(loaded)
    report_aggregates(aggregates)
    judged = partial(validate, aggregates, settings, folder / "held", judge_by_bounds)
    night = Night(settings, loaded, aggregates, judged)
    validation = night.validation

    jobs = make_jobs(aggregates, validation)
    cores = settings.compute.workers or available_cores()
    workers = useful_workers(jobs, cores)
    with local_solver(workers, cores) as solve, ThreadPoolExecutor(workers) as threads:
        spread = threads.map if workers > 1 else map
        batches = make_batches(jobs, settings, workers)
        candidates = gather(spread(solve, batches), len(jobs), settings.solver.method)

    draft = draft_version(1, night, candidates, audit(candidates, validation, settings), None)
    holds = describe_holds(draft.checks)
    report = explain_holds(folder / "held", validation, draft.report if holds else None)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in draft.files.items():
        replace_file(folder / name, content)
    return Outcome(
        outcome="published",
        version=1 if draft.files else None,
        is_new_version=bool(draft.files),
        warnings=describe_warnings(draft.checks),
        held_report=report,
    ).with_problems(refusals + holds)


def _check_folder(folder: Path) -> None:
    """An earlier fit may be written over; a published version or a user's file may not."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} is not a folder. Give --out a folder.")
    if Workspace(folder).database.exists():
        raise InputError(f"{folder} is a workspace. Use `run` to publish in it, or another --out.")
    if any((path / POINTER).is_file() for path in (folder, folder.resolve().parent)):
        raise InputError(
            f"{folder} holds published tables, which never change. Give another --out."
        )
    try:
        read_manifest(folder)
    except DamagedManifestError:
        for name in (MANIFEST, REPORT, *(f"{table}.parquet" for table in TABLES)):
            if (folder / name).exists():
                raise InputError(
                    f"{folder / name} would be written over. Give --out a new folder."
                ) from None
