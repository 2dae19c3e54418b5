"""Putting the page together."""

from collections.abc import Mapping
from html import escape

import polars as pl

from choicechain.report.notes import RunNotes
from choicechain.versions.version import Version


def render_report(
    tables: Mapping[str, pl.DataFrame],
    *,
    version: int | None,
    previous: Version | None,
    run: RunNotes,
) -> str:
    """Return the page. `version` is None for a held run, which published nothing."""
    title = "Nothing was published" if version is None else f"Version {version}"
    checks = tables["checks"].filter(pl.col("message") != "")
    items = "".join(f"<li>{escape(message)}</li>" for message in checks["message"])
    return f'<!doctype html><meta charset="utf-8"><h1>{title}</h1><ul>{items}</ul>'
