"""The grain that a log is fitted at, and counts whose date is not their night's."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from benchmarks.thin_log import web_shop
from choicechain.numerics.stores.panel import Grain, Stock
from choicechain.warehouse.stock import coarsening
from tests.warehouse.stock.test_exports import counts, lines
from tests.warehouse.stock.test_habits import dated, later, panel_of
from tests.warehouse.stock.test_listing import as_till, day, read, rows_of
from tests.warehouse.stock.test_shapes import DAILY, HOURLY, assert_is_the_truth


@pytest.fixture
def no_floor(monkeypatch):
    monkeypatch.setattr(coarsening, "RECORDS", replace(coarsening.RECORDS, least_sales=1))


@pytest.mark.parametrize(("products", "grain"), [(40, Grain.DAY), (300, Grain.WEEK)])
def test_a_thin_log_is_fitted_at_a_grain_that_it_fills(folder, no_floor, products, grain):
    shop = web_shop(products, lines=300, days=98)
    found = read(folder, shop.orders, shop.stock["movements"])
    panel = found.panels["all"].load().panel
    assert (panel.grain, panel.units.sum()) == (grain, len(shop.orders))
    assert f"by the {grain.value} (input.period)" in " ".join(found.notes)
    assert (panel.stock == Stock.ABSENT).any()


def test_the_grain_does_not_flip_when_sales_hover_about_the_limit(folder, no_floor):
    # Ten products have 10 days a sale at first, 3.6 after 30 days, and 2.3 after 90.
    sold = [(n, (n + k) % 10) for n in range(90) for k in range(1 if n < 15 else 5)]
    rows = pl.DataFrame([(f"{day(n)} 10:00", f"p{p}", 1) for n, p in sold], orient="row")
    rows.columns = ["sold_at", "product", "units"]
    stock = rows.select(pl.col("product").unique(), moved_at=day(0), quantity=99)
    for last, grain in ((29, Grain.DAY), (89, Grain.HOUR)):
        assert read(folder, rows, stock, as_of=day(last)).panels["all"].load().panel.grain is grain


def test_a_week_that_was_mostly_out_is_a_stock_out_and_a_shorter_one_is_said(folder):
    rows = rows_of(long="ssssssx00000ss", brief="sssssssx0sssss", full="s" * 14)
    found = read(folder, rows, period="week")
    stock = found.panels["all"].load().panel.stock
    assert stock[1].tolist() == [Stock.AVAILABLE, Stock.AVAILABLE, Stock.RAN_OUT]
    assert found.notes[0].startswith("Left 1 absence out of the lost sales")


def test_a_timed_count_is_carried_to_the_edge_of_its_day(folder):
    assert_is_the_truth(read(folder, lines(), counts(), period="day").panels["all"].load(), DAILY)
    sold, _ = as_till(rows_of(emptied="ss", restocked="ss"))
    stock = pl.DataFrame({"product": ["emptied", "restocked"], "on_hand": [2, 0]})
    stock = stock.with_columns(counted_at=pl.lit(f"{day(1)} 13:30"))
    sold = sold.with_columns(pl.col("sold_at") + pl.duration(hours=6))
    found = read(folder, sold, stock, period="day").panels["all"].load().panel.stock
    assert found[1, 0] == found[0, 1] == Stock.RAN_OUT


@pytest.mark.parametrize("form", [lambda rows: rows, dated], ids=["hours", "days"])
def test_a_week_of_counts_with_tomorrows_date_gives_what_todays_does(folder, form):
    sold, nights = (
        rows.filter(pl.col("store") == pl.col("store").min(), pl.col(time) < date(2026, 1, 12))
        for rows, time in ((lines(), "sold_at"), (counts(), "counted_at"))
    )
    today, tomorrow = (panel_of(folder, form(sold), dated(later(nights, x))) for x in (0, 24))
    assert (today.panel.stock != Stock.AVAILABLE).any()
    np.testing.assert_array_equal(tomorrow.panel.stock, today.panel.stock)


@pytest.mark.parametrize("hours", [0, 24], ids=["today", "tomorrow"])
def test_dated_counts_may_alternate_with_those_timed_around_midnight(folder, hours):
    turn = pl.col("counted_at").dt.day() % 3
    timed = [later(counts().filter(turn == n), by) for n, by in ((0, 1), (1, 5))]
    by_date = dated(later(counts().filter(turn == 2), hours))
    assert_is_the_truth(panel_of(folder, lines(), *timed, by_date), HOURLY)


def test_months_are_fitted_and_shown_as_months():
    rows = rows_of(tea="sssxss", cake="s" * 6)
    rows = rows.with_columns(period=pl.date(2026, pl.col("period").dt.day() - 1, 1))
    cost = cc.lost_sales(cc.fit(rows).model, by="week")
    assert cost.rows["week"][0] == date(2026, 4, 1)
    assert any("periods are months" in warning for warning in cost.warnings)
