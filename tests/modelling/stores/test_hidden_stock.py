"""Stock-outs that no record shows, records that are wrong, and shops in which nothing runs out."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.simulation.cafes import Cafes, simulate_cafes
from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.modelling.simulation.supermarket import (
    Supermarkets,
    ordinary_category,
    simulate_supermarkets,
)
from choicechain.modelling.simulation.tills import nightly_counts, receipt_lines
from choicechain.modelling.stores.fit import fit_store_segment
from tests.chains import panel_of

MISSED = pl.col("lost") + pl.col("substituted_out")
FIRST_DAY = date(2026, 3, 2)


@cache
def shops(**changes):
    return simulate_trade(random_category(list("abcde"), 3), Trading(stores=4, **changes), 3)


def fitted(folder, *frames):
    return cc.fit([folder.write(rows.write_csv(), f"{n}.csv") for n, rows in enumerate(frames)])


def missed(demand):
    return demand.select(MISSED.sum()).item()


def truly_missed(trade):
    return (trade.lost + trade.substituted).sum()


def days_of(**sales):
    """One store's daily sales, with no rows for what did not sell."""
    rows = [
        (FIRST_DAY + timedelta(day), product, int(units))
        for product, by_day in sales.items()
        for day, units in enumerate(by_day)
        if units
    ]
    return pl.DataFrame(rows, ["period", "product", "units"], orient="row")


def steady(rate, seed, *silences, days=150):
    sales = np.random.default_rng(seed).poisson(rate, days)
    for first, end in silences:
        sales[first:end] = 0
    return sales


def test_receipts_alone_give_the_missed_demand_and_the_days_of_it():
    fit, trade = cc.fit(receipt_lines(shops(), 0)), shops()
    found = fit.demand.sort("store", "day", "product").select(MISSED).to_numpy().ravel()
    true = (trade.lost + trade.substituted).sum(axis=2).ravel()
    assert found.sum() == pytest.approx(true.sum(), rel=0.12)
    assert np.corrcoef(found, true)[0, 1] > 0.8
    lost = cc.lost_sales(fit.model).units
    assert lost.low < trade.lost.sum() < lost.high < 2 * trade.lost.sum()
    assert set(fit.demand["stock_evidence"]) == {"inferred"}
    assert fit.metrics["inferred_share"].item() == pytest.approx(1)
    assert "inferred from the sales" in " ".join(fit.warnings)


def test_a_cafe_that_makes_to_order_is_charged_next_to_nothing():
    fit = cc.fit(receipt_lines(simulate_cafes(Cafes(stores=2), 0), 0))
    assert missed(fit.demand) < 0.02 * fit.demand["sold"].sum()
    assert not fit.transitions["is_identified"].any()
    assert fit.is_converged


def test_sales_too_thin_to_tell_give_no_confident_zero():
    fit = cc.fit(days_of(tea=steady(0.5, 0), jam=steady(0.3, 1)))
    lost = cc.lost_sales(fit.model)
    assert lost.units.value < 3 < 0.1 * fit.demand["sold"].sum() < lost.units.high
    assert not lost.units.is_identified
    assert not lost.rows["lost_is_identified"].any()
    assert not fit.demand["is_identified"].any()


def test_starting_and_stopping_change_the_range_and_a_short_silence_is_a_stock_out(tmp_path):
    sales = {
        "steady": steady(20, 0),
        "new": steady(8, 1, (0, 20)),
        "paused": steady(8, 2, (40, 110)),
        "ended": steady(8, 3, (110, 150)),
        "short": steady(8, 4, (30, 33), (70, 72), (148, 150)),
    }
    fit = cc.fit(days_of(**sales))
    days = fit.demand.group_by("product").agg(pl.len(), missed=MISSED.sum())
    found = {product: (count, round(units / 8)) for product, count, units in days.rows()}
    assert {name: found[name][0] for name in sales} == pytest.approx(
        {"steady": 150, "new": 130, "paused": 80, "ended": 110, "short": 150}, abs=1
    )
    assert [found[name][1] for name in sales] == pytest.approx([0, 0, 0, 0, 8], abs=1)
    absent = fit.demand.filter(product="short", sold=0)
    assert absent["availability"].max() < 0.05 < 0.95 < fit.demand["availability"].median()
    [gap] = cc.gaps(fit.model).to_dicts()
    assert (gap["product"], gap["on_hand"], gap["probability"]) == (
        "short",
        None,
        pytest.approx(1, abs=0.1),
    )
    assert datetime(2026, 7, 27) <= gap["since"] <= datetime(2026, 7, 28)
    assert gap["lost_a_day"] == pytest.approx(8 * fit.model.transitions[4, 0], rel=0.25)
    fit.save(tmp_path / "saved")
    on_sale = pl.read_parquet(tmp_path / "saved/current_range.parquet")["product"]
    assert on_sale.to_list() == ["new", "paused", "short", "steady"]


def test_phantom_stock_is_found_and_right_books_are_charged_no_more():
    for vanishings, margin in ((0.006, 0.15), (0.0, 0.05)):
        chain = Supermarkets(stores=10, vanishings=vanishings)
        trade = simulate_supermarkets(ordinary_category(15, 0), chain, 0)
        fit = fit_store_segment(panel_of(trade, footfall=False))
        demand = pl.concat(list(fit.demand()))
        assert missed(demand) == pytest.approx(truly_missed(trade), rel=margin)
        inferred = missed(demand.filter(stock_evidence="inferred")) / missed(demand)
        assert inferred > 0.15 if vanishings else inferred < 0.01


def test_a_product_that_nobody_wants_out_of_season_loses_nothing_though_it_is_in_stock():
    trade = simulate_cafes(
        Cafes(days=90, purchases=5, has_bursts=False, has_quiet_afternoons=False), 0
    )
    demand = cc.fit(trade.shelf_log(hourly=False).drop("visits")).demand
    assert missed(demand) < 0.005 * demand["sold"].sum()


@pytest.mark.parametrize("share", [1, 0.85])
def test_counts_of_none_for_a_product_that_sells_until_closing_are_not_believed(folder, share):
    trade = shops(cover=9, failed_deliveries=0)
    counts = nightly_counts(trade)
    is_wrong = pl.Series(np.random.default_rng(0).random(len(counts)) < share)
    none = pl.when(is_wrong & (pl.col("product") == "a")).then(0).otherwise("on_hand")
    demand = fitted(folder, receipt_lines(trade, 0), counts.with_columns(on_hand=none)).demand
    assert missed(demand) < 0.003 * demand.filter(product="a")["sold"].sum()


@pytest.mark.parametrize("fault", ["late deliveries", "wrong counts", "weekly counts"])
def test_the_sales_make_up_for_what_counts_leave_open(folder, fault):
    trade = shops(delivery_hour=11) if fault == "late deliveries" else shops()
    counts = nightly_counts(trade)
    if fault == "wrong counts":
        is_wrong = pl.Series(np.random.default_rng(0).random(len(counts)) < 0.1)
        wrong = pl.when(pl.col("on_hand") > 0).then(0).otherwise(4)
        counts = counts.with_columns(on_hand=pl.when(is_wrong).then(wrong).otherwise("on_hand"))
    if fault == "weekly counts":
        counts = counts.filter(pl.col("counted_at").dt.weekday() == 7)
    demand = fitted(folder, receipt_lines(trade, 0), counts).demand
    told = pl.concat(fit_store_segment(panel_of(trade, hourly=True, footfall=False)).demand())
    assert missed(demand) == pytest.approx(missed(told), rel=0.1)


def cafe(change):
    """Return the fit of a busy café's receipts, after a change to its sales by day and hour."""
    trade = simulate_cafes(Cafes(1, 84, 6, 30, False, False, False), 0)
    change(sold := trade.sold.copy())
    return cc.fit(receipt_lines(replace(trade, sold=sold), 0)), (trade.sold - sold).sum()


def test_days_off_the_menu_and_holidays_are_no_stock_outs():
    def change(sold):
        sold[:, np.arange(84) % 7 < 5, :, 0] = 0
        sold[:, [30, 50, 83]] *= np.random.default_rng(0).random((3, 12, 6)) < 0.03

    fit, _ = cafe(change)
    assert missed(fit.demand) < 10
    assert cc.gaps(fit.model).is_empty()


def test_a_product_that_is_gone_by_noon_every_day_gets_no_confident_zero():
    def change(sold):
        so_far = np.minimum(sold[..., 0].cumsum(axis=2), sold[..., 0].mean() * 12 // 2)
        sold[..., 0] = np.diff(so_far, axis=2, prepend=0)

    fit, unsold = cafe(change)
    [row] = cc.lost_sales(fit.model).rows.filter(product="p00").to_dicts()
    assert row["lost_high"] > 0.6 * unsold
    assert not row["lost_is_identified"]


@pytest.mark.parametrize("days", [2, 10])
def test_a_stock_out_that_still_goes_on_is_a_gap_and_is_not_identified(days):
    fit, unsold = cafe(lambda sold: sold[:, -days:, :, 0].fill(0))
    assert missed(fit.demand) == pytest.approx(unsold, rel=0.3)
    assert cc.gaps(fit.model)["product"].to_list() == ["p00"]
    assert not fit.demand.filter(product="p00")["is_identified"][-1]


def test_favoritas_shape_gives_the_days_that_were_out(datasets):
    fit = cc.fit(datasets / "systems/favorita-sales-only")
    out = fit.demand.filter(pl.col("availability") < 0.1).group_by("store", "product")
    days = out.agg(pl.col("day").dt.day().sort()).sort("store", "product").rows()
    assert days == [
        ("12", "FIG-2", [22, 23, 24, 25]),
        ("12", "OAT-1", [10, 11, 12]),
        ("7", "FIG-2", [22, 23, 24]),
        ("7", "OAT-1", [10, 11, 12]),
    ]
    lost = cc.lost_sales(fit.model).units
    assert lost.low < 37 + 49 < lost.high


def test_a_real_bakerys_coffee_never_runs_out(datasets):
    fit = cc.fit(datasets / "bread-basket/receipts.csv")
    coffee = fit.demand.filter(product="Coffee")
    assert coffee["sold"].sum() == 5471
    assert missed(coffee) < 20
    assert missed(fit.demand) < 0.05 * fit.demand["sold"].sum()
    assert "NONE" not in fit.model.products
