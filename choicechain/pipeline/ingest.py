"""Ingest: load the files that are new or changed."""

from collections.abc import Collection

from choicechain.pipeline.night import Run
from choicechain.support.messages import log
from choicechain.warehouse.load import ingest as loading
from choicechain.warehouse.load.ingest import IngestReport


def ingest(run: Run) -> IngestReport:
    return loading.ingest(run.home, run.logs, run.settings, run.as_of)


def report_ingest(loaded: IngestReport, announced: Collection[str]) -> list[str]:
    """Print what was loaded, and return the refusals that no finished run has `announced`."""
    log.info(f"ingest     {loaded.summary}")
    refused = {
        file.path
        for file in loaded.files
        if file.status == "refused" and (file.is_new or file.message not in announced)
    }
    refusals = [text for text, paths in loaded.files_warned.items() if refused.intersection(paths)]
    for warning in loaded.warnings:
        if warning not in refusals:
            log.warning(warning)
    return refusals
