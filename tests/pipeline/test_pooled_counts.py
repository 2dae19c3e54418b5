"""Counts that were pooled from stores' sales and stock never pass for visits."""

from datetime import date
from functools import cache

import polars as pl
import pytest

import choicechain as cc
from choicechain.warehouse.ledger.withdrawal import read_ledger
from tests.chains import hourly_log
from tests.shops import visits


def shelf():
    return hourly_log().filter(pl.col("period") < date(2026, 1, 12))


@cache
def counts():
    return cc.read_counts(shelf())


def test_counts_of_stores_are_refused_however_they_were_handled(tmp_path):
    counts().write_parquet(tmp_path / "counts.parquet")
    beside = pl.concat([visits(segment="web"), counts().reverse()], how="diagonal")
    for given in (beside.filter(pl.col("visits") > 1), tmp_path / "counts.parquet"):
        with pytest.raises(cc.InputError, match=r'"all" were pooled.*read_log'):
            cc.fit(given)
    again = cc.read_counts(beside)
    assert again.filter("is_from_stores").equals(counts())
    assert cc.fit(again.filter(segment="web")).transitions["is_identified"].all()


def test_a_pooled_fit_that_is_asked_for_is_not_identified():
    trusted = cc.fit(counts().drop("is_from_stores"), "mnl")
    for asked in (cc.fit(counts(), "mnl"), cc.fit(shelf(), "mnl")):
        assert asked.transitions["probability"].equals(trusted.transitions["probability"])
        assert not asked.transitions["is_identified"].any()
        assert "ρ is not identified" in asked.warnings[-1]
    assert trusted.transitions["is_identified"].any()


def test_the_commands_refuse_what_counts_printed_unless_told_to_pool(command, folder):
    shelf().write_parquet("shelf.parquet")
    assert command("counts", "shelf.parquet", "--out", "counts.csv").code == 0
    refused = command("fit", "counts.csv", "-o", "out")
    assert (refused.code, "read_log" in refused.err) == (2, True)
    assert command("fit", "counts.csv", "-o", "out", "--set", "solver.method=mnl").code == 0
    assert cc.load("out").is_confounded

    folder.ingest(folder.write("offered,chosen\na,a\n"))
    with pytest.raises(cc.InputError, match=r"read_log.*Nothing was loaded"):
        folder.ingest("counts.csv")
    assert len(read_ledger(folder.workspace)) == 1


def test_the_grocery_placebo_is_never_flagged_when_pooled(datasets):
    pooled = cc.read_counts(datasets / "fresh-grocery/shelf.parquet")
    with pytest.raises(cc.InputError, match="read_log"):
        cc.fit(pooled)
    assert not cc.fit(pooled, effects="none").transitions["is_identified"].any()
