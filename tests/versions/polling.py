"""A consumer in another process, who reads the live files again and again."""

import polars as pl

from tests.shops import ask, live_name, table

_VERSIONS = """
    select version from arrivals union all select version from transitions
    union all select version from versions where is_live
"""


def poll_files(workspace, done, results):
    in_duckdb, in_parquet = set(), set()
    while not done.wait(0.05):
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
