"""Slow sellers, long outages, slips of the till, and a real chain."""

import os
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.simulation.supermarket import (
    Supermarkets,
    ordinary_category,
    simulate_supermarkets,
)
from choicechain.modelling.stores.fit import first_fit, fit_store_segment
from choicechain.numerics.stores.cells import bulk_orders
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.retention import RetentionReading, chain_priors, shrink_retention
from tests.chains import panel_of, trade

DAYS = pl.date_range(date(2026, 1, 5), date(2026, 4, 4), eager=True)


def missed(demand):
    return (demand["lost"] + demand["substituted_out"]).sum()


def test_an_ordinary_categorys_missed_demand_is_found():
    sold = simulate_supermarkets(ordinary_category(30, 0), Supermarkets(stores=10), 0)
    demand = pl.concat(list(fit_store_segment(panel_of(sold, footfall=False)).demand()))
    assert np.median(sold.sold.mean(axis=(0, 1, 2))) < 2
    assert missed(demand) == pytest.approx((sold.lost + sold.substituted).sum(), rel=0.08)
    assert demand["substituted_in"].sum() == pytest.approx(
        demand["substituted_out"].sum(), rel=0.05
    )


def test_small_segments_learn_their_leaving_from_one_another():
    chain = Supermarkets(stores=5, days=60, units=8)
    trades = [
        simulate_supermarkets(ordinary_category(4, n, (0.8, 0.95)), chain, n) for n in range(8)
    ]
    segments = [panel_of(each, footfall=False) for each in trades]
    alone = [first_fit(data, None, None) for data in segments]
    priors = chain_priors([fit.substitution.retention for fit in alone])
    together = [
        fit_store_segment(x, chain=y).estimator for x, y in zip(segments, priors, strict=True)
    ]
    truth = np.array([each.leaving for each in trades])
    before, after = (
        np.abs(1 - np.array([fit.parameters.retention for fit in fits]) - truth).mean()
        for fits in (alone, together)
    )
    assert after < min(0.11, 0.7 * before)


def test_a_segment_that_is_unlike_its_chain_keeps_its_own_leaving():
    alike, odd = (
        RetentionReading(x * np.eye(4), np.full(4, x * y)) for x, y in ((200, 0.1), (15, 0.9))
    )
    found = shrink_retention(odd, chain_priors([odd, *[alike] * 8])[0])
    assert np.all(0.9 - found.mean < np.sqrt(found.covariance.diagonal()))


def steady_log(rates, stores):
    """Nobody substitutes, and nothing runs out."""
    store, day, product = np.indices((stores, len(DAYS), len(rates))).reshape(3, -1)
    units = np.random.default_rng(0).poisson(np.array(rates)[product])
    names = pl.Series(list("abcd")).gather(product)
    rows = {"store": store, "period": DAYS.gather(day), "product": names, "units": units}
    return pl.DataFrame(rows).with_columns(in_stock=True)


def emptied(log, *cells):
    is_empty = pl.any_horizontal(cells)
    return log.with_columns(pl.col("units") * ~is_empty, in_stock=~is_empty)


def between(product, first, last):
    return (pl.col("product") == product) & pl.col("period").is_between(DAYS[first], DAYS[last])


def test_a_long_outage_is_costed_and_a_launch_or_a_delisting_is_not():
    full = steady_log([5, 4, 3, 6], stores=4)
    outage, unlaunched, delisted = between("a", 30, 49), between("b", 0, 11), between("c", -12, -1)
    result = cc.fit(emptied(full, outage, unlaunched, between("d", -5, -1)).filter(~delisted))
    by_product = result.demand.partition_by("product", as_dict=True)
    assert missed(by_product["a",]) == pytest.approx(20 * 4 * 5, rel=0.1)
    assert missed(by_product["b",]) == missed(by_product["c",]) == 0
    assert not by_product["d",].filter(pl.col("lost") > 0)["is_identified"].any()
    assert result.model.arrivals[3] == 0
    [said] = [text for text in result.warnings if "out of range" in text]
    assert '"b" in stores before their launch, and "c" in stores after they were delisted' in said
    leaving = result.model.transitions[2:4, 0]
    assert int(said.split()[-2]) == pytest.approx(leaving @ [12 * 4 * 4, 12 * 4 * 3], rel=0.15)


@pytest.mark.parametrize(("units", "days"), [(500, 1), (5_012_345_678_900, 1), (200, 6)])
def test_bulk_orders_or_a_barcode_are_named_and_change_next_to_nothing(units, days):
    log = emptied(steady_log([2, 1, 1], stores=1), between("a", 20, 27), between("b", 50, 58))
    is_slip = between("a", 40, 39 + days)
    clean = cc.fit(log.with_columns(price=2.0))
    result = cc.fit(
        log.with_columns(
            units=pl.when(is_slip).then(units).otherwise("units"),
            price=pl.when(between("b", 9, 9)).then(units).otherwise(2.0),
        )
    )
    assert result.model.chain_evidence.prices == pytest.approx(dict.fromkeys("abc", 2))
    assert result.demand["lost"].sum() == pytest.approx(clean.demand["lost"].sum(), rel=0.05)
    np.testing.assert_allclose(result.model.transitions, clean.model.transitions, atol=0.03)
    np.testing.assert_allclose(result.model.arrivals, clean.model.arrivals, atol=0.01)
    assert any(f'{units:,} of "a" in store "0" on {DAYS[40]}' in x for x in result.warnings)
    assert result.demand["sold"].max() == units


def test_a_slip_in_footfall_is_named_and_moves_no_share():
    data = panel_of(trade())
    footfall = np.where(np.arange(len(data.panel)) == 27, 5_012_345_678, data.panel.footfall)
    fit = fit_store_segment(replace(data, panel=replace(data.panel, footfall=footfall)))
    clean = fit_store_segment(data).model
    assert np.all(np.abs(fit.model.arrivals - clean.arrivals) < clean.errors.std_errors.arrivals)
    assert '5,012,345,678 in store "00" on 2026-02-01' in fit.warnings[0]


def test_a_week_of_unrecorded_promotion_does_not_raise_the_outage_after_it():
    log = steady_log([8, 6, 5, 7], stores=6).with_columns(
        units=pl.col("units") * pl.when(between("a", 35, 41)).then(5).otherwise(1)
    )
    demand = cc.fit(emptied(log, between("a", 42, 48))).demand
    assert missed(demand) == pytest.approx(7 * 6 * 8, rel=0.25)


def test_a_feast_day_that_stores_share_is_no_bulk_order():
    panel = panel_of(trade()).panel
    is_feast = panel.days == panel.days[10]
    everywhere, once = (
        replace(panel, units=np.where(rush[:, None], 9 * panel.units.max(axis=0), panel.units))
        for rush in (is_feast, is_feast & (panel.stores == 1))
    )
    assert not bulk_orders(everywhere).any()
    assert np.flatnonzero(bulk_orders(once).any(axis=1)).tolist() == [28 + 10]


def test_a_lone_product_in_one_store_loses_what_it_would_have_sold():
    model = cc.fit(emptied(steady_log([8], stores=1), between("a", 30, 39))).model
    lost = cc.lost_sales(model).units
    assert lost.low < 80 < lost.high < 1.4 * lost.value
    assert lost.is_identified
    assert ["one product" in text for text in cc.rank_delistings(model).warnings] == [False, True]


@cache
def real_chain():
    if not os.environ.get("CHOICECHAIN_DATASETS"):
        pytest.skip("CHOICECHAIN_DATASETS does not name the public data.")
    folder = Path(os.environ["CHOICECHAIN_DATASETS"], "fresh-chain")
    products = pl.scan_csv(folder / "products.csv", schema_overrides={"product": pl.Int16})
    return pl.scan_parquet(folder / "shelf.parquet").join(products, "product")


def real_log(*conditions, hourly=False):
    hours = real_chain().filter(*conditions).drop("segment", "department", "kind").sort("period")
    days = hours.group_by("store", "product", pl.col("period").dt.date())
    totals = days.agg(pl.sum("units"), pl.last("in_stock"), pl.mean("price"), pl.max("promoted"))
    return (hours if hourly else totals).collect()


def test_a_real_chain_answers_for_its_stores_own_ranges():
    change = cc.delist(cc.fit(real_log(pl.col("segment") == "c53")).model, ["90"])
    assert 0 < change.shares["change"][0] < change.displaced < 0.12

    log = real_log(pl.col("segment") == "c64")
    log = log.filter(pl.col("store").is_in(log["store"].unique().sort()[:15].to_list()))
    model = cc.fit(log).model
    lately = log.filter(pl.col("period") > log["period"].max() - timedelta(14))
    sold = lately.group_by(pl.col("product").cast(str)).agg(pl.sum("units"), pl.n_unique("store"))
    rare, units, _ = sold.filter(store=1).sort("units").row(-1)
    share = model.arrivals[1 + model.products.index(rare)]
    assert share == pytest.approx(units / sold["units"].sum(), abs=0.015)
    assert cc.predict(model, store="147").shares["probability"][0] == 0


def test_real_daily_totals_of_unrelated_products_show_no_substitution():
    log = real_log(pl.col("product").is_in([12, 38, 58, 74, 108, 115, 122, 345]))
    result = cc.fit(log)
    assert result.model.transitions[1:, 0].mean() > 0.88
    flagged = result.transitions.filter("is_identified", to_product=cc.NO_PURCHASE)
    assert len(flagged) > 2
    assert (1 - flagged["probability"] < 3 * flagged["std_error"]).all()


def test_real_daily_sell_outs_give_an_interval_that_holds_what_the_hours_say():
    by_day, by_hour = (
        cc.lost_sales(cc.fit(real_log(pl.col("product") == 74, hourly=hourly)).model).units
        for hourly in (False, True)
    )
    assert by_day.low < by_hour.value < by_day.high
    assert by_hour.high / by_hour.low < 1.5
    assert (by_day.is_identified, by_hour.is_identified) == (False, True)


def test_a_rare_covariate_where_nothing_was_on_the_shelf_makes_no_demand():
    panel = panel_of(trade(), hourly=True).panel
    is_odd = panel.store_days == 5
    is_bare = (is_odd & (panel.slots > 0))[:, None]
    units, stock = np.where(is_odd[:, None], 3, panel.units) * ~is_bare, panel.stock * ~is_bare
    prices = np.where(is_bare, panel.covariates["price"] - np.log(100), panel.covariates["price"])
    covariates = {"price": prices, "odd": np.where(is_bare, 1.0, 0.01 * is_odd[:, None])}
    fit = StoreEstimator(replace(panel, units=units, stock=stock, covariates=covariates)).fit()
    assert fit.demand.max() < 5 * panel.units.max()
