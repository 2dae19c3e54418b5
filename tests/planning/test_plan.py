import logging
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

import choicechain as cc
from choicechain.modelling.model import chain_of, states_of
from choicechain.modelling.simulation.visits import random_shop
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import free_entries
from choicechain.numerics.design.forecast import Schedule
from choicechain.numerics.visits.inference import information as dispatch
from choicechain.numerics.visits.inference.information import information, interior
from choicechain.planning.outlook import describe, paper_schedule, revenue_lost
from choicechain.planning.plan import make_plan, next_assortments
from choicechain.planning.shop import shop_of_model
from choicechain.settings.planning import PlanSettings
from choicechain.support.messages import log
from choicechain.warehouse.window.counts import observations_of
from tests.tuning import retune

NAMES = list("abcdef")
MODEL = random_shop(NAMES, seed=0)


@pytest.fixture
def warnings(caplog, monkeypatch):
    monkeypatch.setattr(log, "propagate", True)
    caplog.set_level(logging.WARNING)
    return caplog


def variance(model, offered, visits):
    """Return the total variance of ρ by the whole information matrix."""
    leaves = model.has_no_purchase
    shown = Assortments.of(len(model.products), (states_of(model, each) for each in offered))
    source = information(interior(chain_of(model), leaves), shown, leaves)
    return source.covariance(np.array(visits, dtype=float)).entry_variances[1:].sum()


def variance_of(plan, model=MODEL):
    return variance(model, plan["offered"].to_list(), plan["visits"])


def planned(model=MODEL, **settings):
    return make_plan(shop_of_model(model, model.products, None), PlanSettings(**settings))


@pytest.mark.parametrize("visits", [1, 17, 1_000_003, 10**15])
def test_a_plan_spends_exactly_its_budget_on_distinct_assortments(visits):
    plan = cc.plan(MODEL, visits=visits)
    assert plan.schema == {"offered": pl.List(pl.String), "visits": pl.Int64}
    assert plan["visits"].sum() == visits
    assert plan["visits"].min() > 0
    assert plan["offered"].n_unique() == len(plan)
    assert plan["offered"].list.len().is_between(1, 3).all()


def test_the_same_request_gives_the_same_plan():
    assert cc.plan(MODEL).equals(cc.plan(MODEL))


@pytest.mark.parametrize("leaves", [True, False])
def test_a_plan_is_within_three_percent_of_the_optimum_over_all_subsets(leaves):
    model = random_shop(NAMES[:5], 1, leaves)
    subsets = [each for size in (1, 2, 3, 4) for each in combinations(model.products, size)]
    shown = Assortments.of(5, (states_of(model, each) for each in subsets))
    source = information(interior(chain_of(model), leaves), shown, leaves)
    best = minimize(
        lambda roots: np.log(
            source.covariance(1e8 * roots**2 / (roots**2).sum()).entry_variances[1:].sum()
        ),
        np.ones(len(subsets)),
        options={"gtol": 1e-3, "eps": 1e-6},
    )
    assert variance_of(cc.plan(model, 4, 10**8), model) <= 1.03 * np.exp(best.fun)


def test_a_blockwise_plan_is_nearly_as_good_as_an_exact_one(monkeypatch):
    model = random_shop([f"p{i}" for i in range(12)], seed=2)
    exact = cc.plan(model, visits=10**8)
    with monkeypatch.context() as patch:
        retune(patch, dispatch, "INFERENCE", most_products_in_full=0)
        blockwise = cc.plan(model, visits=10**8)
    paper = cc.identifying_design(model.products)
    assert variance_of(blockwise, model) < 1.1 * variance_of(exact, model)
    assert 2 * variance_of(blockwise, model) < variance(model, paper, [1e8 / 121] * 121)


def test_the_budget_goes_on_what_was_not_seen():
    with_a = [each for size in (2, 3) for each in combinations(NAMES, size) if "a" in each]
    seen = cc.simulate(MODEL, with_a, 10**9)
    plan = cc.plan(MODEL, seen=seen)
    assert not plan["offered"].list.contains("a").any()

    def after(plan):
        return variance(MODEL, with_a + plan["offered"].to_list(), [5e7] * 15 + [*plan["visits"]])

    assert after(plan) < 0.7 * after(cc.plan(MODEL))


def test_a_list_of_products_gives_a_first_plan_that_beats_the_papers_design():
    paper = cc.identifying_design(NAMES)
    assert variance_of(cc.plan(NAMES, max_size=5)) < variance(MODEL, paper, [40_000] * 25) / 2


def test_hedging_protects_against_a_wrong_model():
    arrivals = np.array([0.1, 0.8, 0.09, 0.004, 0.003, 0.002, 0.001])
    wrong = cc.MarkovChainModel(NAMES, arrivals, random_shop(NAMES, seed=5).transitions)
    assert variance_of(cc.plan(wrong, hedge=0.5)) < 0.8 * variance_of(cc.plan(wrong))


def test_limits_are_kept_and_what_they_hide_is_named(warnings):
    plan = cc.plan(MODEL, max_size=5, max_missing=3, always_offer=["c"])
    assert plan["offered"].list.contains("c").all()
    assert plan["offered"].list.len().is_between(3, 5).all()
    assert 'leave 6 of ρ\'s entries unidentifiable: where the demand of "c" goes' in warnings.text


def test_a_shorter_list_shows_its_cost():
    full, short = planned(max_size=4), planned(max_size=4, max_assortments=14)
    assert len(short.table) <= 14 < len(full.table)
    assert short.unidentified_warning is None
    cost = np.sqrt(variance_of(short.table) / variance_of(full.table))
    assert f"{cost:.2f} times as large" in short.shortening_note


def test_too_few_assortments_are_said_to_identify_too_little(warnings):
    assert len(cc.plan(MODEL, max_assortments=3)) == 3
    assert "unidentifiable" in warnings.text


@pytest.mark.parametrize("leaves", [True, False])
@pytest.mark.parametrize("products", [1, 2, 3])
def test_the_smallest_shops_get_a_plan(products, leaves):
    for max_size in (1, 3):
        plan = cc.plan(NAMES[:products], max_size, 100, has_no_purchase=leaves)
        assert plan["visits"].sum() == 100


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"visits": 0}, "visits is 0"),
        ({"visits": 2.5}, "visits is 2.5"),
        ({"max_size": 0}, "max_size is 0"),
        ({"hedge": 2}, "hedge is 2"),
        ({"max_missing": 1}, "max_missing asks for at least 5 products"),
        ({"min_size": 9, "max_size": 9}, "the range has only 6"),
        ({"always_offer": ["z"]}, '"z" is not in the range'),
    ],
)
def test_impossible_requests_are_refused(given, message):
    with pytest.raises(cc.InputError, match=message):
        cc.plan(MODEL, **given)


def test_the_visits_for_an_error_reach_that_error():
    plan = planned()
    for schedule in (plan.schedule, paper_schedule(6, 1000)):
        visits = plan.forecaster.visits_for(0.004, schedule)
        offered = [[NAMES[state - 1] for state in each] for each in schedule.assortments]
        total = variance(MODEL, offered, schedule.visits * visits / schedule.visits.sum())
        # Entries near 0 make the forecast a little lower than the bound.
        assert 0.004 < np.sqrt(total / 36) < 0.0044
        scaled = Schedule(schedule.assortments, schedule.visits * visits / schedule.visits.sum())
        assert plan.forecaster.error(scaled) == pytest.approx(0.004, rel=1e-3)


def test_fitted_errors_match_the_forecast():
    plan, free = planned(visits=10**7), free_entries(6, True)[1:]
    errors = [
        (cc.fit(cc.simulate(MODEL, plan.table, seed=seed)).model.transitions - MODEL.transitions)[
            1:
        ]
        for seed in range(8)
    ]
    assert np.sqrt(np.mean(np.square(errors)[:, free])) == pytest.approx(plan.error, rel=0.25)


def test_only_a_small_budget_is_called_too_small():
    def is_warned(visits):
        return any("too small" in line for line in describe(planned(visits=visits), (), None))

    assert is_warned(2000)
    assert not is_warned(10**7)


def test_revenue_lost_is_against_offering_the_whole_range():
    plan, prices = planned(), dict(zip(NAMES, [5, 1, 4, 2, 8, 3], strict=True))

    def revenue(offered):
        shares = MODEL.probabilities(offered)
        return sum(prices[name] * shares[name] for name in offered)

    lost = sum(visits * (revenue(NAMES) - revenue(each)) for each, visits in plan.table.rows())
    found = revenue_lost(plan, np.array([0, *prices.values()]))
    assert found == pytest.approx((1e6 * revenue(NAMES), lost))


def test_the_nightly_plan_keeps_to_the_current_range():
    seen = observations_of(cc.simulate(MODEL, cc.identifying_design(NAMES), 10_000), NAMES)
    settings = PlanSettings(visits=5000, always_offer=("b", "of another segment"))
    plan = next_assortments(MODEL, seen, ["b", "c", "d", "f"], settings)
    assert set(plan["offered"].explode()) == set("bcdf")
    assert plan["offered"].list.contains("b").all()
    assert plan["visits"].sum() == 5000


def test_visitors_pass_through_retired_products():
    shop = shop_of_model(MODEL, ["f", "b", "c"], None)
    on_range = cc.MarkovChainModel(shop.products, shop.chain.arrivals, shop.chain.transitions)
    for offered in (["b"], ["c", "f"]):
        assert on_range.probabilities(offered) == pytest.approx(MODEL.probabilities(offered))
