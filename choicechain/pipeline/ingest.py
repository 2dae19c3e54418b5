"""Ingest: load the files that are new or changed."""

from collections.abc import Collection

from choicechain.pipeline.night import Run
from choicechain.support.messages import log
from choicechain.warehouse import ingest as loading
from choicechain.warehouse.ingest import IngestReport


def ingest(run: Run) -> IngestReport:
    return loading.ingest(run.home, run.logs, run.settings, run.as_of)


def report_ingest(loaded: IngestReport, announced: Collection[str]) -> list[str]:
    """Print what was loaded, and return the refusals that no finished run has `announced`."""
    log.info(f"ingest     {loaded.summary}")
    refused = [
        file
        for file in loaded.files
        if file.status == "refused" and (file.is_new or file.message not in announced)
    ]
    refusals = [
        warning for warning in loaded.warnings if any(file.message in warning for file in refused)
    ]
    for warning in loaded.warnings:
        if warning not in refusals:
            log.warning(warning)
    return refusals or [f"{file.path}: {file.message}" for file in refused]
