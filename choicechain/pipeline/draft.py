"""A version's files, in memory, before anything is written."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from choicechain.pipeline.assemble import assemble
from choicechain.pipeline.fingerprint import code_version, public_settings
from choicechain.pipeline.night import Night
from choicechain.pipeline.solve import Candidate
from choicechain.report.notes import RunNotes
from choicechain.report.render import render_report
from choicechain.support.checks import Check
from choicechain.versions.folders import REPORT
from choicechain.versions.manifest import MANIFEST, Manifest, Window
from choicechain.versions.version import Version


@dataclass(frozen=True, eq=False)
class Draft:
    """`files` is empty if every segment was held back. The manifest is the last of them."""

    checks: pl.DataFrame
    report: bytes
    files: dict[str, bytes]


def draft_version(
    number: int,
    night: Night,
    candidates: Sequence[Candidate],
    audit_checks: Sequence[Check],
    previous: Version | None,
) -> Draft:
    checks = [*night.validation.checks, *audit_checks]
    held = {check.segment for check in checks if check.outcome == "failed"}
    passed = [candidate for candidate in candidates if candidate.segment not in held]
    window = night.aggregates
    carried = previous if passed else None
    tables = assemble(number, window, night.validation, passed, checks, carried)
    notes = RunNotes(
        published_at=night.started_at,
        first_day=window.first_day,
        last_day=window.last_day,
        ingest=night.loaded,
        notes=window.notes,
        settings=night.settings.report,
    )
    shown = number if passed else None
    report = render_report(tables, version=shown, previous=previous, run=notes).encode()
    if not passed:
        return Draft(tables["checks"], report, {})

    files = {f"{name}.parquet": _parquet(rows) for name, rows in tables.items()} | {REPORT: report}
    overridden: dict[str, list[str]] = {}
    for check in checks:
        if check.outcome == "overridden":
            overridden.setdefault(check.segment, []).append(check.check)
    manifest = Manifest(
        version=number,
        previous_version=previous.manifest.version if previous else None,
        published_at=night.started_at,
        window=Window(first_day=window.first_day, last_day=window.last_day),
        settings=public_settings(night.settings),
        code_version=code_version(),
        counts_sha256=night.fingerprint.counts_sha256,
        inputs_sha256=night.fingerprint.inputs_sha256,
        segments=tables["metrics"]["segment"].to_list(),
        held_segments=sorted(held),
        overridden_checks=overridden,
        files={name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    )
    files[MANIFEST] = manifest.model_dump_json(indent=2).encode() + b"\n"
    return Draft(tables["checks"], report, files)


def _parquet(rows: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    rows.write_parquet(buffer)
    return buffer.getvalue()
