from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.modelling.stores.fit import Start, fit_store_segment
from choicechain.numerics.stores import estimator
from choicechain.numerics.stores.panel import Listing, Stock
from choicechain.numerics.stores.tuning import STORES
from tests.chains import panel_of
from tests.tuning import retune

CATEGORY = random_category(list("abcde"), 1)
NOBODY_SUBSTITUTES = cc.MarkovChainModel(CATEGORY.products, CATEGORY.arrivals, np.eye(6)[[0] * 6])


@cache
def trade_of(model=CATEGORY, **options):
    return simulate_trade(model, Trading(**{"stores": 6, "days": 42} | options), 0)


def misses(fit, trade):
    """Return leaving's errors, and the same in standard errors."""
    found = fit.model.transitions[1:, 0] - trade.leaving
    return np.abs(found), np.abs(found) / fit.model.errors.std_errors.transitions[1:, 0]


@pytest.mark.parametrize(("hourly", "footfall"), [(True, False), (False, True)])
def test_leaving_and_lost_sales_are_recovered(hourly, footfall):
    trade = trade_of(shoppers=400)
    fit = fit_store_segment(panel_of(trade, hourly=hourly, footfall=footfall))
    demand = pl.concat(list(fit.demand()))
    apart, surprises = misses(fit, trade)
    assert fit.estimator.is_converged
    assert apart.mean() < (0.13 if hourly else 0.18)
    assert surprises.max() < 3.5
    assert demand["lost"].sum() == pytest.approx(trade.lost.sum(), rel=0.2)
    assert demand["first_choice"].sum() == pytest.approx(trade.first_choice.sum(), rel=0.02)
    assert demand["sold"].sum() == trade.sold.sum()


def test_shoppers_who_nearly_all_stay_are_followed_through_days_that_empty_the_shelf():
    moves = CATEGORY.transitions[1:, 1:] * 0.87 / (1 - CATEGORY.transitions[1:, :1])
    rows = np.vstack([np.eye(6)[0], np.column_stack([np.full(5, 0.13), moves])])
    trade = trade_of(cc.MarkovChainModel(CATEGORY.products, CATEGORY.arrivals, rows), days=90)
    fit = fit_store_segment(panel_of(trade))
    apart, surprises = misses(fit, trade)
    assert fit.estimator.is_converged
    assert apart.mean() < 0.1
    assert surprises.max() < 3


def test_busy_evenings_are_not_read_as_substitution():
    trade = trade_of(NOBODY_SUBSTITUTES, shoppers=400)
    fit = fit_store_segment(panel_of(trade, hourly=True, footfall=False))
    pooled = cc.fit(trade.shelf_log(hourly=False), effects="none").model
    assert fit.model.transitions[1:, 0].mean() > 0.9 > pooled.transitions[1:, 0].mean()


def test_intervals_hold_for_shoppers_with_ranked_lists_who_buy_in_clumps():
    trade = trade_of(shoppers=400, has_ranked_lists=True, units_a_purchase=2.0)
    fit = fit_store_segment(panel_of(trade))
    assert misses(fit, trade)[1].max() < 3.5
    assert fit.estimator.parameters.noise(fit.estimator.cells).clumps.mean() > 1.5


def test_a_price_term_is_an_elasticity():
    trade = trade_of(promoted_share=0.3)
    data = panel_of(trade, footfall=False)
    days = data.panel.days - trade.first_day.toordinal()
    covariates = {**data.panel.covariates, "promoted": 1.0 * trade.is_promoted[days]}
    effects = fit_store_segment(replace(data, panel=replace(data.panel, covariates=covariates)))
    price = effects.tables["effects"].filter(pl.col("product").is_null(), term="price")
    assert price["std_error"].item() < 0.4
    assert price["estimate"].item() == pytest.approx(-1.5, abs=3 * price["std_error"].item())


def test_a_product_that_stores_never_carried_is_no_evidence_of_where_its_demand_goes():
    data = panel_of(trade_of(cover=9.0, failed_deliveries=0.0))
    units, stock = data.panel.units.copy(), data.panel.stock.copy()
    is_small = data.panel.stores < 3
    units[is_small, 0], stock[is_small, 0] = 0, Stock.ABSENT
    units[is_small, 1] *= 2
    listing = np.where(stock == Stock.ABSENT, np.int8(Listing.UNLISTED), data.panel.listing)
    panel = replace(data.panel, units=units, stock=stock, listing=listing)
    fit = fit_store_segment(replace(data, panel=panel))
    arrivals = fit.tables["store_arrivals"].filter(product="a").sort("store")
    assert not fit.model.errors.is_identified.transitions.any()
    assert arrivals["is_identified"].to_list() == [False] * 3 + [True] * 3
    assert (arrivals["probability"] > 0).to_list() == [False] * 3 + [True] * 3
    assert pl.concat(list(fit.demand())).filter(product="a")["store"].n_unique() == 3


@pytest.mark.parametrize(("days", "cover"), [(1, 1.2), (14, 1.2), (16, 0.9), (16, 0.4)])
def test_a_short_daily_log_converges_and_claims_little(days, cover):
    trade = trade_of(stores=4, days=days, shoppers=200, cover=cover, promoted_share=0.2)
    fit = fit_store_segment(panel_of(trade, footfall=False))
    assert fit.estimator.is_converged
    assert misses(fit, trade)[1].max() < 3.5
    assert any("Every product had run out" in text for text in fit.warnings) or cover > 0.5


def test_other_trade_that_copies_the_segments_own_sales_is_not_used():
    trade = trade_of(shoppers=400)
    data = panel_of(trade, footfall=False)
    copied = replace(data.panel, other_trade=data.panel.units.sum(axis=1))
    fit = fit_store_segment(replace(data, panel=copied))
    assert misses(fit, trade)[1].max() < 3.5
    assert any("follows this segment's own sales" in text for text in fit.warnings)


def test_a_wide_range_with_busy_days_converges_and_owns_up_to_its_error():
    wide = random_category([f"p{number:02d}" for number in range(40)], 2)
    trade = trade_of(wide, stores=4, days=35, shoppers=800)
    fit = fit_store_segment(panel_of(trade, footfall=False))
    assert fit.estimator.is_converged
    assert (misses(fit, trade)[1] < 2).mean() > 0.85


def test_sell_outs_that_only_repeat_a_busy_day_do_not_settle_a_ranges_mean_leaving():
    wide = random_category([f"p{number:03d}" for number in range(30)], 3)
    trade = simulate_trade(wide, Trading(stores=24, shoppers=240), 3)
    fit = fit_store_segment(panel_of(trade, footfall=False))
    miss = (fit.model.transitions[1:, 0] - trade.leaving).mean()
    assert abs(miss) < 2.5 * np.sqrt(fit.estimator.retention.covariance.mean())


@pytest.mark.parametrize("unit", [0.001, 1])
def test_weighed_goods_lose_what_the_same_pieces_would(unit):
    trade = trade_of(shoppers=40)
    data = panel_of(trade, hourly=True, footfall=False)
    rng = np.random.default_rng(0)
    # The last shopper gets what is left, and misses the rest.
    short = rng.random(data.panel.units.shape) * (data.panel.stock == Stock.RAN_OUT)
    grams = np.ceil(rng.gamma(10 * (data.panel.units - short), 40))
    fit = fit_store_segment(replace(data, panel=replace(data.panel, units=grams * unit)))
    demand = pl.concat(list(fit.demand()))
    assert fit.estimator.is_converged
    assert misses(fit, trade)[1].max() < 3.5
    missed = (demand["lost"] + demand["substituted_out"]).sum() / (400 * unit)
    assert missed == pytest.approx((trade.lost + trade.substituted).sum() + short.sum(), rel=0.15)


def test_arrivals_are_todays_after_a_lasting_change():
    data = panel_of(trade_of(days=90, cover=9.0), footfall=False)
    units, is_late = data.panel.units.copy(), data.panel.days > data.panel.days.max() - 21
    units[is_late, 0] = np.random.default_rng(0).binomial(units[is_late, 0].astype(int), 0.4)
    model = fit_store_segment(replace(data, panel=replace(data.panel, units=units))).model
    lately = units[is_late].sum(axis=0) / units[is_late].sum()
    assert model.arrivals[1] == pytest.approx(lately[0], rel=0.1)
    assert units[:, 0].sum() / units.sum() > 1.6 * model.arrivals[1]


def test_a_warm_start_ends_where_a_cold_one_does_and_sooner():
    data = panel_of(trade_of(promoted_share=0.3), hourly=True)
    days = data.panel.days
    before, after = (
        replace(data, panel=data.panel.select(days != day)) for day in (days.max(), days.min())
    )
    start = Start(before.products, before.stores, fit_store_segment(before).start)
    warm, cold = fit_store_segment(after, start=start), fit_store_segment(after)
    errors = cold.model.errors.std_errors
    assert np.all(np.abs(warm.model.transitions - cold.model.transitions) <= errors.transitions / 8)
    assert np.all(np.abs(warm.model.arrivals - cold.model.arrivals) <= errors.arrivals / 8)
    assert warm.estimator.iterations < 0.75 * cold.estimator.iterations


def test_a_start_may_have_other_products_and_stores():
    data = panel_of(trade_of())
    renamed = Start(
        ("b", "x", "a", "e", "d"), ("y", *data.stores[:-1]), fit_store_segment(data).start
    )
    warm, cold = fit_store_segment(data, start=renamed), fit_store_segment(data)
    np.testing.assert_allclose(warm.model.transitions, cold.model.transitions, atol=0.02)


def test_a_fit_that_is_cut_short_says_how_far_it_got(monkeypatch):
    retune(monkeypatch, estimator, "STORES", most_iterations=4)
    fit = fit_store_segment(panel_of(trade_of()))
    assert (fit.metrics["is_converged"], fit.metrics["iterations"]) == (False, 4)
    assert fit.metrics["gradient_norm"] > STORES.tolerance
    assert "did not converge" in fit.convergence_warning
