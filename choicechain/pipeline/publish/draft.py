"""A version before it is written, and its writing into a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from choicechain.modelling.tables import TABLES
from choicechain.pipeline.aggregate.fingerprint import code_version, public_settings
from choicechain.pipeline.night import Night
from choicechain.pipeline.publish.assemble import assemble
from choicechain.pipeline.publish.holds import checks_frame
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.stage import Validation
from choicechain.readers.product_file import configured_product_file
from choicechain.report.notes import RunNotes
from choicechain.report.render import render_report
from choicechain.support.checks import Check, held_segments, overridden_checks
from choicechain.support.durable import synced
from choicechain.support.machine import release_freed_memory
from choicechain.versions.manifest import Manifest, WindowDays
from choicechain.versions.writing import Opener, Tables, write_version
from choicechain.warehouse.window.panel_counts import scan_all_counts, scan_coverage
from choicechain.warehouse.window.samples import with_weights


@dataclass(frozen=True, eq=False)
class Draft:
    """`manifest` is None if every segment was held back. It lacks the files' checksums."""

    tables: Tables
    checks: pl.DataFrame
    report: bytes
    manifest: Manifest | None = None

    def write(self, folder: Path, create: Opener = synced) -> None:
        if self.manifest is not None:
            write_version(folder, self.tables, self.report, self.manifest, create)


def draft_version(
    number: int,
    night: Night,
    validation: Validation,
    candidates: Sequence[Candidate],
    audit_checks: Sequence[Check],
) -> Draft:
    checks, previous = [*validation.checks, *audit_checks], night.place.previous
    held = held_segments(checks)
    passed = [candidate for candidate in candidates if candidate.segment not in held]
    window = night.aggregates
    carried = previous if passed else None
    verdicts = checks_frame(checks).sort("segment", *TABLES["checks"].key)
    days = WindowDays(first_day=window.first_day, last_day=window.last_day)
    given: Tables = {
        "counts": scan_all_counts(with_weights(window.counts, window.samples), window.panels),
        "current_range": window.current_range,
        "coverage": scan_coverage(
            validation.coverage, window.panels, night.settings.coverage.min_visits
        ),
        "checks": verdicts,
    }
    kept = sorted(set(validation.segments) - {candidate.segment for candidate in passed})
    tables = assemble(number, days, passed, given, carried, kept)
    notes = RunNotes(
        published_at=night.started_at,
        first_day=window.first_day,
        last_day=window.last_day,
        ingest=night.loaded,
        notes=window.notes,
        settings=night.settings.report,
        names=file.labels() if (file := configured_product_file(night.settings.input)) else {},
    )
    shown = number if passed else None
    report = render_report(
        tables | {"checks": verdicts}, version=shown, previous=previous, run=notes
    ).encode()
    release_freed_memory()
    if not passed:
        return Draft(tables, verdicts, report)

    manifest = Manifest(
        version=number,
        previous_version=previous.manifest.version if previous else None,
        published_at=night.started_at,
        window=days,
        settings=public_settings(night.settings),
        code_version=code_version(),
        counts_sha256=night.fingerprint.counts_sha256,
        inputs_sha256=night.fingerprint.inputs_sha256,
        segments=tables["metrics"].lazy().collect()["segment"].to_list(),
        held_segments=sorted(held),
        overridden_checks=overridden_checks(checks),
        files={},
        names=notes.names,
    )
    return Draft(tables, verdicts, report, manifest)
