"""Older formats read as today's, and the solver's state survives a version."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from choicechain.modelling import tables
from choicechain.pipeline.driver import Stages, drive_in_workspace, run_night
from choicechain.pipeline.night import Run
from choicechain.pipeline.runs.preflight import checked_settings
from choicechain.pipeline.solve.packed import PackedRows
from choicechain.pipeline.solve.stage import solve
from choicechain.settings.operating import PublishSettings
from choicechain.support.workspace import Workspace
from choicechain.versions.postgres import mirror
from choicechain.versions.version import open_version
from tests.shops import ask, visits, write_log
from tests.versions.test_postgres import select


@pytest.fixture
def old_workspace(command):
    shutil.unpack_archive(Path(__file__).parent / "format-1.tar.xz", "w", filter="data")
    return Path("w")


def test_format_1_has_the_newer_tables_empty(old_workspace, command):
    version = open_version(old_workspace)
    for name, table in tables.STORED_TABLES.items():
        assert version.table(name).schema == table.schema
    assert version.state("all") == {}
    assert command("rollback", 1, "-w", "w").code == 0
    assert ask("w", "select count(first_choice) from demand") == [(0,)]
    assert ask("w", "from counts") == version.table("counts").rows() != []


def test_a_new_column_reads_alike_in_every_copy_of_an_old_version(
    old_workspace, command, postgres, monkeypatch
):
    settings = PublishSettings(postgres=postgres)
    mirror(old_workspace / "published", settings)
    added = tables.Column("size", "text", "", "case when probability > 0.15 then 'a' else 'b' end")
    wider = replace(tables.ARRIVALS, own_columns=(*tables.ARRIVALS.own_columns, added))
    for registry in (tables.TABLES, tables.STORED_TABLES):
        monkeypatch.setitem(registry, "arrivals", wider)

    rows = open_version(old_workspace).table("arrivals").rows()
    assert [row[-1] for row in rows] == ["a" if row[3] > 0.15 else "b" for row in rows]
    assert command("rollback", 1, "-w", "w").code == 0
    assert ask("w", "from arrivals") == rows
    mirror(old_workspace / "published", settings)
    assert sorted(select(postgres, "select * from choicechain.current_arrivals")) == sorted(rows)


def test_state_and_packed_rows_are_kept_while_a_segment_is_held(command):
    def solve_with_more(night, validation):
        for candidate in (candidates := solve(night, validation)):
            row = dict.fromkeys(tables.DEMAND.schema, None) | {"segment": candidate.segment}
            frames = (pl.DataFrame([row | {"store": store}]) for store in "xy")
            candidate.packed["demand"] = PackedRows(frames)
            candidate.state.update(none=np.empty(0), some=np.array([1.5, np.nan]))
            candidate.state[f"{tables.START}levels"] = np.array([2.0, 3.0])
        return candidates

    first = write_log("1.csv", *(visits(segment=name, day="2026-01-01") for name in "abc"))
    run = Run(Workspace(Path("w")), checked_settings(None, ["solver.method=mnl"]), [first])
    drive_in_workspace(run, Stages(solve=solve_with_more))
    second = write_log("2.csv", visits(1, segment="b", day="2026-01-20"))
    run_night("w", [second], "solver.method=mnl", "feed.gates=feed_fresh")

    version = open_version("w")
    assert version.manifest.held_segments == ["a", "c"]
    assert version.table("counts")["segment"].is_sorted()
    kept = [(2, segment, store) for segment in "ac" for store in "xy"]
    assert ask("w", "select version, segment, store from demand") == kept
    state = version.state("c")
    np.testing.assert_equal([state["none"], state["some"]], [np.empty(0), [1.5, np.nan]])
    assert not any("levels" in name for name in state)
    np.testing.assert_equal(version.start("c"), {"levels": [2, 3]})
    assert version.table("solver_start")["segment"].to_list() == ["a", "c"]
    assert "some" not in version.state("b")
