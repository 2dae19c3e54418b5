"""The quarantine: rejected rows stay in the database, and each load's are copied out as CSV."""

import re
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from choicechain.readers.sources import literal
from choicechain.support.durable import move, sync
from choicechain.warehouse.database import Database, query
from choicechain.warehouse.load.ingest_report import REJECTED_SCHEMA

_SAMPLE_ROWS = 100


def rejects_name(load_id: int, path: str) -> str:
    stem = re.sub(r"[^\w-]+", "_", Path(path).name.partition(".")[0])[:50]
    return f"{load_id:06d}-{stem}.csv"


def write_rejects(database: Database, scratch: Path, folder: Path) -> None:
    """Write the files that are missing, so that a run makes up for one that was interrupted."""
    loads = database.execute(
        "select load_id, path from ledger where load_id in (select load_id from rejected_rows)"
    ).fetchall()
    for load_id, path in loads:
        target, draft = folder / rejects_name(load_id, path), scratch / "rejects.csv"
        if not target.exists():
            database.execute(
                f"copy ({query('loading/rejects_file')}) to {literal(draft.absolute())}",
                {"load_id": load_id},
            )
            folder.mkdir(exist_ok=True)
            sync(draft)
            move(draft, target)


def sample_rejects(database: Database, names: Mapping[int, str]) -> pl.DataFrame:
    """Return the first rejected rows of the loads that have these names."""
    rows = database.execute(
        "select load_id, line, reason from rejected_rows "
        "where load_id in (select unnest(?::integer[])) "
        f"order by load_id, line limit {_SAMPLE_ROWS}",
        [list(names)],
    ).fetchall()
    named = [(names[load_id], line, reason) for load_id, line, reason in rows]
    return pl.DataFrame(named, schema=REJECTED_SCHEMA, orient="row")
