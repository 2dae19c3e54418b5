"""`FitResult.save`: one version's folder, from fits that were made in Python."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from choicechain.pipeline.aggregate.fingerprint import code_version, rows_sha256
from choicechain.pipeline.audit.checks import Case
from choicechain.pipeline.audit.stage import checks_of
from choicechain.pipeline.one_off import check_folder
from choicechain.pipeline.publish.assemble import assemble
from choicechain.pipeline.publish.holds import checks_frame
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.report.notes import RunNotes
from choicechain.report.render import render_report
from choicechain.settings.modelling import AuditSettings
from choicechain.settings.reading import InputSettings
from choicechain.settings.schema import Settings
from choicechain.support.checks import overridden_checks
from choicechain.support.durable import replacing
from choicechain.versions.manifest import Manifest, WindowDays
from choicechain.versions.writing import Tables, write_version
from choicechain.warehouse.window.panel_counts import scan_all_counts, scan_coverage
from choicechain.warehouse.window.read_log import Log
from choicechain.warehouse.window.samples import with_weights


def save_version(
    folder: Path,
    candidates: Sequence[Candidate],
    source: Log,
    current_range: pl.DataFrame,
) -> None:
    """No gate holds anything back."""
    check_folder(folder, "save")
    file = source.product_file
    given_input = InputSettings(products=file.where) if file else InputSettings()
    lenient = Settings(input=given_input, audit=AuditSettings(override=True))
    checks = [
        check
        for candidate in candidates
        for check in checks_of(Case(candidate, lenient, 0, None))
        if check.outcome != "skipped"
    ]
    counts, window = source.counts, WindowDays(first_day=source.first_day, last_day=source.last_day)
    seen = counts.group_by("segment", "offered").agg(pl.sum("visits"))
    given: Tables = {
        "counts": scan_all_counts(with_weights(counts, source.samples), source.panels),
        "current_range": current_range,
        "coverage": scan_coverage(seen.with_columns(is_required=False, is_met=True), source.panels),
        "checks": checks_frame(checks),
    }
    tables = assemble(1, window, candidates, given)
    now, checksum = datetime.now(UTC), rows_sha256(counts)
    names = file.labels() if file else {}
    notes = RunNotes(now, window.first_day, window.last_day, names=names)
    manifest = Manifest(
        version=1,
        previous_version=None,
        published_at=now,
        window=window,
        settings={},
        code_version=code_version(),
        counts_sha256=checksum,
        inputs_sha256="",
        segments=[candidate.segment for candidate in candidates],
        held_segments=[],
        overridden_checks=overridden_checks(checks),
        files={},
        names=names,
    )
    report = render_report(tables, version=1, previous=None, run=notes).encode()
    folder.mkdir(parents=True, exist_ok=True)
    write_version(folder, tables, report, manifest, replacing)
