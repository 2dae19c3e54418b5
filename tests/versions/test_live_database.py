from pathlib import Path

import duckdb
import polars as pl

from choicechain.pipeline.driver import run_night
from choicechain.versions import live_database, publisher
from tests.shops import ask, write_log


def test_tables_too_wide_for_the_memory_limit_are_still_written(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(live_database._FRUGAL, "memory_limit", "1MB")
    write_log("log.csv")
    assert run_night("w", ["log.csv"]).version == 1
    with duckdb.connect("w/published/current.duckdb", read_only=True) as database:
        [(visits,)] = database.execute("select sum(visits) from counts").fetchall()
    assert visits == pl.read_parquet("w/published/v000001/counts.parquet")["visits"].sum() > 0


def test_retention_changes_the_listing_without_building_the_tables_again(
    command, first_nights, publish_night, monkeypatch
):
    first_nights(1)
    write, built = publisher.write_live_database, []

    def counted(path, live, listing):
        built.append(live.manifest.version)
        write(path, live, listing)

    monkeypatch.setattr(publisher, "write_live_database", counted)
    publish_night(1, "publish.keep_versions=1")
    assert (built, ask("w", "select version, is_live from versions")) == ([2], [(2, True)])
    assert (
        ask("w", "from arrivals") == pl.read_parquet("w/published/v000002/arrivals.parquet").rows()
    )
    assert ask("w", "from duckdb_columns() where not internal and comment is null") == []


def test_a_consumers_changes_are_not_copied_along_with_a_new_listing(command, first_nights):
    first_nights(2)
    rows = ask("w", "from arrivals")
    with duckdb.connect("w/published/current.duckdb") as database:
        database.execute("delete from arrivals")
    assert publisher.remove_old_versions(Path("w/published"), 1) == [1]
    assert ask("w", "from arrivals") == rows != []
