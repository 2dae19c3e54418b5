"""A consumer in another process, who reads the live files again and again."""

from pathlib import Path

import polars as pl

from tests.shops import ask, live_name, table

_VERSIONS = """
    select version from arrivals union all select version from transitions
    union all select version from versions where is_live
"""


def poll_files(workspace, done, results):
    """Opening DuckDB is dear, so the files are watched closely, and read whenever one changes."""
    in_duckdb, in_parquet, last = set(), set(), None
    watched = [workspace / "published" / name for name in ("CURRENT", "current.duckdb")]
    while not done.wait(0.005):
        marks = [(stat.st_ino, stat.st_size, stat.st_mtime_ns) for stat in map(Path.stat, watched)]
        if marks == last:
            continue
        last = marks
        rows = ask(workspace, _VERSIONS)
        assert (len(set(rows)), len(rows)) == (1, 6 + 25 + 1)
        in_duckdb.update(rows)
        name = live_name(workspace)
        versions = pl.concat(
            table(workspace, t, name)["version"] for t in ("arrivals", "transitions")
        )
        assert versions.to_list() == [int(name[1:])] * (6 + 25)
        in_parquet.add(name)
    results.put((in_duckdb, in_parquet))
