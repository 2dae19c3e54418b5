"""Answers about stores with different ranges, against each store solved by itself."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.stores.model import at_store
from choicechain.modelling.transfer import demand_transfer
from choicechain.numerics.tuning import Z_95
from tests.store_models import GUESS, GUESS_STD, Known

KNOWN = Known.random(stores=9, products=6, listed=0.6)
MODEL, EVERY = KNOWN.model(), range(1, 7)
EARNED = np.array([0, 3, 1, 4, 0.5, 5, 2])
REVENUES = dict(zip(KNOWN.products, EARNED[1:], strict=True))


def without(state, offered=EVERY):
    return [each for each in offered if each != state]


def names(states):
    return [f"p{state}" for state in states]


def transfers(known, state, offered=EVERY):
    before, after = known.shares(offered), known.shares(without(state, offered))
    return (after - before) / before[state]


def test_the_chain_sells_the_sum_of_what_its_stores_sell():
    assortments = [[], [6], [2, 5], [1, 3, 4, 6], list(EVERY)]
    found = cc.predict(MODEL, [names(each) for each in assortments]).shares["probability"]
    expected = np.concatenate([KNOWN.shares(each)[[0, *each]] for each in assortments])
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert MODEL.probabilities(["p5", "p2"])["p5"] == pytest.approx(KNOWN.shares([2, 5])[5])


@pytest.mark.parametrize("idle", [0, 0.3])
def test_nobody_leaves_a_stores_own_range(idle):
    known = Known.random(stores=3, products=6, idle=idle)
    for store, wanted in zip(known.stores, known.wanted, strict=True):
        shares = cc.predict(known.model(), store=store).shares["probability"]
        np.testing.assert_allclose(shares, [idle, *wanted[1:][wanted[1:] > 0]], atol=1e-12)


@pytest.mark.parametrize("base", [EVERY, [1, 2, 4, 5]])
def test_a_removal_is_the_same_alone_and_in_the_ranking(base):
    ranking = cc.rank_delistings(MODEL, base=names(base), revenues=REVENUES).products
    for state, row in zip(base, ranking.sort("product").to_dicts(), strict=True):
        change = KNOWN.shares(without(state, base)) - KNOWN.shares(base)
        alone = cc.delist(MODEL, names([state]), base=names(base), revenues=REVENUES)
        np.testing.assert_allclose(alone.shares["change"], change[[0, *base]], atol=1e-12)
        assert row["lost_sales"] == pytest.approx(change[0])
        assert row["lost_sales"] < row["share"] == pytest.approx(alone.displaced)
        assert row["revenue_change"] == pytest.approx(change @ EARNED)
        assert row["revenue_change_high"] - row["revenue_change"] == pytest.approx(
            alone.revenue_change.high - alone.revenue_change.value, rel=0.1
        )


def test_intervals_are_the_spread_of_answers_from_drawn_parameters():
    rng, answers = np.random.default_rng(0), []
    for drawn in (KNOWN.drawn(rng) for _ in range(400)):
        before, after = drawn.shares(EVERY), drawn.shares(without(3))
        moved = (after - before)[without(3, range(7))]
        answers.append([*after[without(3, range(7))], *moved, *moved / before[3]])
    predicted = cc.predict(MODEL, names(without(3))).shares
    changes = cc.delist(MODEL, ["p3"]).shares.filter(pl.col("product") != "p3")
    table = demand_transfer("all", MODEL).filter(from_product="p3")
    np.testing.assert_allclose(table["probability"], transfers(KNOWN, 3)[without(3, range(7))])
    margins = [predicted["high"] - predicted["probability"], changes["high"] - changes["change"]]
    found = [*np.concatenate(margins) / Z_95, *table["std_error"]]
    ratios = found / np.std(answers, axis=0)
    np.testing.assert_allclose(ratios[:-1], 1, rtol=0.15)
    # The table's errors take the stores' mean, which is cautious for what one store alone lists.
    assert 1 < ratios[-1] < 1.6


@pytest.mark.parametrize("idle", [0, 0.3])
def test_an_added_product_takes_back_those_who_moved_on_and_brings_in_the_rest(idle):
    known = Known.random(stores=3, products=6, listed=1, idle=idle)
    added = cc.delist(known.model(), add=["p6"], store="s0001")
    np.testing.assert_allclose(added.shares["before"], known.wanted[1], atol=1e-12)
    moved = known.chain.transitions[6]
    np.testing.assert_allclose(added.shares["change"], GUESS * (np.eye(7)[6] - moved))
    assert added.incremental.value == pytest.approx(moved[0])
    assert added.incremental.high - moved[0] == pytest.approx(Z_95 * 0.02, rel=0.01)
    row = added.shares.row(6, named=True)
    spread = np.exp(Z_95 * GUESS_STD * np.array([-1, 1]))
    assert [row["low"], row["high"]] == pytest.approx(GUESS * spread, rel=0.03)
    assert not added.shares["is_identified"].any()
    assert any('"p6" in store "s0001"' in warning for warning in added.warnings)
    named = cc.predict(known.model(), known.products, store="s0001").shares
    np.testing.assert_allclose(named["probability"], added.shares["after"], atol=1e-12)
    assert not named["is_identified"].any()


def test_the_chain_adds_a_product_to_every_store_that_lacks_it():
    gains = [
        cc.delist(MODEL, add=["p2"], revenues=REVENUES, store=store).revenue_change.value
        if wanted[2] == 0
        else 0
        for store, wanted in zip(KNOWN.stores, KNOWN.wanted, strict=True)
    ]
    whole = cc.delist(MODEL, add=["p2"], revenues=REVENUES)
    assert whole.revenue_change.value == pytest.approx(np.average(gains, weights=KNOWN.visits))
    assert (whole.added, whole.revenue_change.is_identified) == (("p2",), False)
    with pytest.raises(cc.InputError, match="already in the base"):
        cc.delist(MODEL, add=["p1"])


def test_an_added_product_takes_no_more_than_another_sells():
    known = Known.random(stores=2, products=3, listed=1)
    known.wanted[1] = 0, 1 - 1e-4, 1e-4, 0
    after = cc.delist(known.model(), add=["p3"], store="s0001").shares["after"]
    assert after[2:].to_list() == pytest.approx([1e-5, GUESS])


def test_a_closed_store_answers_for_itself_and_is_no_part_of_the_chain():
    closed = replace(KNOWN, visits=KNOWN.visits * (np.arange(9) > 0))
    shares = cc.predict(closed.model()).shares
    assert "p6" not in shares["product"]
    np.testing.assert_allclose(shares["probability"], closed.shares(EVERY)[:6], atol=1e-12)
    own = cc.predict(closed.model(), store="s0000")
    np.testing.assert_allclose(own.shares["probability"], KNOWN.wanted[0], atol=1e-12)
    assert "last known" in own.warnings[-1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("limits", [{}, {"max_size": 3}, {"max_space": 9, "keep": ["p2"]}])
def test_the_best_list_is_that_of_brute_force(seed, limits):
    known, rng = Known.random(stores=4, products=6, seed=seed), np.random.default_rng(seed)
    earned, space = np.append(0, rng.uniform(-1, 9, 6)), np.append(0, rng.integers(1, 5, 6))
    best = max(
        known.shares(offered) @ earned
        for size in range(limits.get("max_size", 6) + 1)
        for offered in combinations(EVERY, size)
        if "keep" not in limits or (2 in offered and space[list(offered)].sum() <= 9)
    )
    revenues, sizes = (dict(zip(known.products, x[1:], strict=True)) for x in (earned, space))
    limits = limits | ({"space": sizes} if "keep" in limits else {})
    found = cc.optimize(known.model(), revenues, **limits)
    assert (found.revenue, found.gap) == (pytest.approx(best), 0)
    hurried = cc.optimize(known.model(), revenues, **limits, time_limit=1e-9)
    assert hurried.revenue + abs(hurried.revenue) * hurried.gap >= best * (1 - 1e-5)


def test_a_plan_keeps_to_products_that_some_store_lists_together(caplog):
    known = Known.random(stores=2, products=5, listed=1)
    known.wanted[:] = [[0, 0.2, 0.3, 0.5, 0, 0], [0, 0.4, 0, 0, 0.3, 0.3]]
    known.visits[:] = 300, 100
    for model, limits, expected in [
        (known.model(), {}, {"p1", "p2", "p3"}),
        (known.model(), {"always_offer": ["p5"]}, {"p1", "p4", "p5"}),
        (at_store(known.model(), "s0001"), {}, {"p1", "p4", "p5"}),
    ]:
        plan = cc.plan(model, 2, 10_000, **limits)
        assert {name for offered in plan["offered"] for name in offered} == expected
    assert 'for 1 store: "s0000". It leaves out what is not listed there: "p4", "p5"' in caplog.text


def test_a_lone_product_loses_all_its_demand():
    model = Known.random(stores=3, products=1).model()
    change = cc.delist(model, ["p1"], revenues={"p1": 2})
    assert (change.share_retained.value, change.revenue_change.value) == pytest.approx((0, -2))
    assert cc.rank_delistings(model).products["lost_sales"].to_list() == pytest.approx([1])
    assert cc.optimize(model, {"p1": 2}).offered == ("p1",)
    assert demand_transfer("all", model).select("probability", "share_retained").rows() == [(1, 0)]
    assert not any("purchases only" in warning for warning in change.warnings)
