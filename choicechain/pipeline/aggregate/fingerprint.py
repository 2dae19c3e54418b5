"""What a version is made from, as checksums: equal checksums mean that there is nothing to do."""

import hashlib
import io
import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

import choicechain
from choicechain.settings.loading import is_secret
from choicechain.settings.schema import Settings
from choicechain.support.buckets import on_disk
from choicechain.support.durable import file_sha256
from choicechain.warehouse.window.aggregate import Aggregates

# The other sections say where and when to run, or act only through the counts.
_SECTIONS_THAT_SHAPE_A_VERSION = (
    "window",
    "range",
    "coverage",
    "solver",
    "audit",
    "plan",
    "forecast",
    "report",
)


@dataclass(frozen=True)
class Fingerprint:
    counts_sha256: str
    inputs_sha256: str


def fingerprint(aggregates: Aggregates, settings: Settings) -> Fingerprint:
    shown = public_settings(settings)
    counts = rows_sha256(aggregates.counts)
    if aggregates.panels:
        digests = [counts, *(handle.digest for handle in aggregates.panels.values())]
        counts = hashlib.sha256("".join(digests).encode()).hexdigest()
    inputs = [
        counts,
        {segment: sample.digest for segment, sample in aggregates.samples.items()},
        rows_sha256(aggregates.current_range),
        {section: shown[section] for section in _SECTIONS_THAT_SHAPE_A_VERSION},
        settings.input.no_purchase,
        settings.input.attributes,
        [_side_file_sha256(path) for path in settings.side_files()],
        code_version(),
    ]
    digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
    return Fingerprint(counts, digest)


def public_settings(settings: Settings) -> dict[str, Any]:
    return {
        section: {key: value for key, value in values.items() if not is_secret(f"{section}.{key}")}
        for section, values in settings.model_dump(mode="json").items()
    }


@cache
def code_version() -> str:
    """Return the release and a checksum of the source, which changes between releases too."""
    package = Path(choicechain.__file__).parent
    folders = [package, *(package / name for name in ("flows", "tasks", "sql"))]
    sources = {path for folder in folders for path in folder.rglob("*")}
    digest = hashlib.sha256()
    for path in sorted(path for path in sources if path.suffix in (".py", ".sql")):
        digest.update(path.read_bytes())
    return f"{choicechain.__version__}+{digest.hexdigest()[:12]}"


def _side_file_sha256(place: str) -> str | None:
    """The stage that reads a side file is left to say what is wrong with it."""
    try:
        with on_disk(place) as path:
            return file_sha256(path) if path.is_file() else None
    except OSError:
        return None


def rows_sha256(rows: pl.DataFrame) -> str:
    digest = hashlib.sha256()
    for part in rows.iter_slices(100_000):
        part.write_ndjson(lines := io.BytesIO())
        digest.update(lines.getbuffer())
    return digest.hexdigest()
