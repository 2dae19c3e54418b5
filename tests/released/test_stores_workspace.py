"""A workspace of format 2, which the release made from six weeks of a simulated shelf log.

Four stores sell five fruits, with daily footfall. Only store-1 lists melon, store-2 lacks grape
too, and store-4 closed after three weeks. Milk is a segment by itself. The release said that
melon was 10% of the chain's visits.
"""

import shutil
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.tables import STORED_TABLES
from choicechain.pipeline.driver import run_night
from choicechain.versions.version import open_version
from tests.shops import ask, snapshot


@pytest.fixture(autouse=True)
def _unpacked(command):
    shutil.unpack_archive(Path(__file__).parent / "format-2-stores.tar.xz", "w", filter="data")


def shares(**where):
    return dict(cc.predict("w", segment="fruit", **where).shares["product", "probability"].rows())


def test_it_opens_with_every_table(command):
    version = open_version("w")
    version.verify()
    assert all(version.table(name).schema == each.schema for name, each in STORED_TABLES.items())
    assert command("rollback", 1, "-w", "w").code == 0
    assert ask("w", "select count(*) from demand") == [(42 * (5 + 3 + 4) + 21 * 4,)]
    with pytest.raises(cc.InputError, match="pooled by the release that fitted it"):
        cc.lost_sales("w", segment="milk")


def test_it_answers_for_the_open_stores_and_what_their_shoppers_wanted_lately():
    with duckdb.connect("w/warehouse.duckdb", read_only=True) as database:
        footfall = dict(
            database.execute(
                "select store, sum(footfall) from shelf_rows where product = 'apple' "
                "and day >= '2026-01-19' and store != 'store-4' group by all"
            ).fetchall()
        )
    demand = open_version("w").table("demand").filter(pl.col("day") >= date(2026, 1, 19))
    for stores, where in ((list(footfall), {}), (["store-2"], {"store": "store-2"})):
        wanted = demand.filter(pl.col("store").is_in(stores)).group_by("product")
        visits = sum(footfall[store] for store in stores)
        expected = {
            name: units / visits for name, units in wanted.agg(pl.sum("first_choice")).rows()
        }
        expected["__none__"] = 1 - sum(expected.values())
        assert shares(**where) == pytest.approx(expected, rel=0.08)
    melon = cc.delist("w", ["melon"], segment="fruit")
    assert 0 < melon.shares["change"][0] < melon.displaced < 0.05
    assert "last known" in cc.predict("w", segment="fruit", store="store-4").warnings[-1]


def test_it_takes_another_night_and_a_held_segment_answers_as_before():
    first_version, before = snapshot("w/published/v000001"), shares()
    days = pl.date_range(date(2026, 2, 16), date(2026, 3, 1), eager=True)
    units = np.random.default_rng(0).poisson(12, len(days))
    milk = {"store": "store-1", "period": days, "product": "milk", "in_stock": True}
    pl.DataFrame(milk | {"units": units, "visits": 150, "segment": "milk"}).write_csv("more.csv")
    assert run_night("w", ["more.csv"], "feed.gates=feed_fresh").version == 2
    manifest = open_version("w").manifest
    assert (manifest.format_version, manifest.held_segments) == (3, ["fruit"])
    assert shares() == pytest.approx(before)

    assert run_night("w", []).version == 3
    assert open_version("w").manifest.held_segments == []
    assert shares()["melon"] == pytest.approx(before["melon"], rel=0.25)
    assert snapshot("w/published/v000001") == first_version
