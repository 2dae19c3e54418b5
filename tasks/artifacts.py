"""What a run leaves in Prefect's UI: its coverage, its checks, and what it published."""

import re
from collections.abc import Iterable, Sequence

import httpx
import polars as pl
from prefect.artifacts import create_markdown_artifact

from choicechain.pipeline.night import Night
from choicechain.pipeline.runs.outcome import Outcome
from choicechain.pipeline.validate.stage import Validation
from choicechain.support.checks import WORST_FIRST, Check
from choicechain.support.messages import log
from choicechain.versions.folders import folder_name

_MOST_ROWS = 200


def leave_artifacts(
    night: Night, validation: Validation, audit_checks: Sequence[Check], outcome: Outcome
) -> None:
    needed = pl.col("is_required")
    coverage = (
        validation.coverage.group_by("segment")
        .agg(seen=(pl.col("visits") > 0).sum(), met=(needed & pl.col("is_met")).sum())
        .sort("segment")
    )
    checks = sorted([*validation.checks, *audit_checks], key=lambda c: WORST_FIRST.index(c.outcome))
    folder = outcome.version and night.home.published.resolve() / folder_name(outcome.version)
    facts = [
        ("outcome", outcome.outcome),
        ("version", folder or "none"),
        ("loaded", night.loaded.summary),
        ("window ends", night.aggregates.last_day or "no dates"),
        *(("held back", problem) for problem in outcome.problems),
    ]
    pages = {
        "coverage": _table(
            ("segment", "assortments seen", "of them in the design"), coverage.rows()
        ),
        "checks": _table(
            ("segment", "check", "outcome", "expected", "observed"),
            [(c.segment, c.check, c.outcome, c.expected, c.observed) for c in checks],
        ),
        "published": _table(("fact", "value"), facts),
    }
    try:
        for name, markdown in pages.items():
            create_markdown_artifact(markdown, key=f"choicechain-{name}", description=name.title())
    except httpx.HTTPError as error:
        log.warning(f"Prefect's server did not take the run's artifacts ({type(error).__name__}).")


def _table(header: Sequence[str], rows: Sequence[Iterable[object]]) -> str:
    lines = [" | ".join(map(_as_text, row)) for row in (header, *rows[:_MOST_ROWS])]
    lines.insert(1, " | ".join("---" for _ in header))
    more = f"\n\nThe first {_MOST_ROWS} of {len(rows):,} rows." if len(rows) > _MOST_ROWS else ""
    return "\n".join(f"| {line} |" for line in lines) + more


def _as_text(cell: object) -> str:
    """A segment's name must not become a link, an image or HTML."""
    return re.sub(r"[<>&|\[\]*`\\!~\r\n]", lambda found: f"&#{ord(found[0])};", str(cell))
