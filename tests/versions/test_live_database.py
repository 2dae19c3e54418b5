import duckdb
import polars as pl

from choicechain.pipeline.driver import run_night
from choicechain.versions import live_database
from tests.shops import write_log


def test_tables_too_wide_for_the_memory_limit_are_still_written(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(live_database._FRUGAL, "memory_limit", "1MB")
    write_log("log.csv")
    assert run_night("w", ["log.csv"]).version == 1
    with duckdb.connect("w/published/current.duckdb", read_only=True) as database:
        [(visits,)] = database.execute("select sum(visits) from counts").fetchall()
    assert visits == pl.read_parquet("w/published/v000001/counts.parquet")["visits"].sum() > 0
