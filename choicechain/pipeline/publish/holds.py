"""Telling the operator what was held back, and what passed with a warning."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from choicechain.pipeline.validate.stage import GAPS_FILE, Validation
from choicechain.readers.table import join_products
from choicechain.support.checks import Check
from choicechain.support.durable import replace_file
from choicechain.support.vocabulary import DEFAULT_SEGMENT, listed
from choicechain.versions.folders import REPORT

_MOST_HOLDS_SPELT_OUT = 10


def checks_frame(checks: Sequence[Check]) -> pl.DataFrame:
    return pl.DataFrame([vars(check) for check in checks], schema_overrides={"brief": pl.String})


def describe_holds(checks: pl.DataFrame) -> list[str]:
    failed = checks.filter(outcome="failed").select("segment", "check", "message")
    lines = [
        f'Segment "{segment}" is held back by the check {check}. {message}'
        for segment, check, message in failed.head(_MOST_HOLDS_SPELT_OUT).iter_rows()
    ]
    others = failed["segment"][_MOST_HOLDS_SPELT_OUT:].unique(maintain_order=True).to_list()
    return [*lines, f"Also held back: {listed(others)}. The report says why."] if others else lines


def describe_warnings(checks: pl.DataFrame) -> list[str]:
    """Return a line for each check that warned or was overridden, however many segments it hit."""
    warned = checks.filter(pl.col("outcome").is_in(["warned", "overridden"]), ~pl.col("is_routine"))
    lines = []
    for (_, outcome), rows in warned.group_by("check", "outcome", maintain_order=True):
        # A message may give its own segment's cause or figures, which are not the others'.
        is_alike = rows["message"] == rows["message"][0]
        segments, others = (rows["segment"].filter(x).to_list() for x in (is_alike, ~is_alike))
        where = "" if rows["segment"].to_list() == [DEFAULT_SEGMENT] else f"{listed(segments, 3)}: "
        also = f" The same check warns of {listed(others, 3)}: see the report." if others else ""
        overridden = "Published by audit.override. " if outcome == "overridden" else ""
        lines.append(f"{where}{overridden}{rows['message'][0]}{also}")
    return lines


def explain_holds(folder: Path, validation: Validation, report: bytes | None) -> Path | None:
    """Leave the report and the design's gaps in `folder`; with no report, clear them away."""
    gaps = validation.gaps.select("segment", join_products(pl.col("offered")), "visits")
    files = {REPORT: report, GAPS_FILE: gaps.write_csv().encode() if report and len(gaps) else None}
    if report:
        folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if content:
            replace_file(folder / name, content)
        else:
            (folder / name).unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    return folder / REPORT if report else None
