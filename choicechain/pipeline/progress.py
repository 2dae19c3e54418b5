"""The lines that the first stages print, the same with and without the orchestrator."""

import time
from collections.abc import Collection, Iterable

import polars as pl

from choicechain.pipeline.solve import Candidate, occasional_progress
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted
from choicechain.warehouse.aggregate import Aggregates
from choicechain.warehouse.ingest import IngestReport


def report_ingest(loaded: IngestReport, announced: Collection[str] = ()) -> list[str]:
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


def report_aggregates(aggregates: Aggregates) -> None:
    counts = aggregates.counts
    shelves, _ = aggregates.assortments
    segments = counts["segment"].n_unique()
    parts = [
        counted(int(counts["visits"].cast(pl.Int128).sum()), "visit"),
        counted(shelves.explode("offered").n_unique(), "product"),
        counted(len(shelves), "assortment"),
        *([counted(segments, "segment")] if segments > 1 else []),
        *([f"{aggregates.first_day} to {aggregates.last_day}"] if aggregates.last_day else []),
    ]
    log.info(f"aggregate  {', '.join(parts)}")
    for note in aggregates.notes:
        log.info(f"           {note}")


def gather(results: Iterable[list[Candidate]], total: int, method: str) -> list[Candidate]:
    """Collect the batches as they are solved, and return the candidates in order of segment."""
    started, report = time.monotonic(), occasional_progress()
    candidates: list[Candidate] = []
    for batch in results:
        candidates += batch
        if len(candidates) < total:
            report(f"{len(candidates):,} of {total:,} segments")
    solved = sum(candidate.failure is None for candidate in candidates)
    log.info(
        f"solve      {counted(solved, 'segment')} by {method} in {time.monotonic() - started:.1f} s"
    )
    return sorted(candidates, key=lambda candidate: candidate.segment)
