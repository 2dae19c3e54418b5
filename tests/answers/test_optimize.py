from itertools import combinations

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import choicechain as cc
from choicechain.numerics.assortment import programme
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.shops import random_chain
from tests.tuning import retune


def earned(model, revenues, offered):
    shares = model.probabilities(offered)
    return sum(revenues[product] * shares[product] for product in offered)


def awkward_shop(rng, products):
    """Half of these have zeros or traces in ρ, and so products that visitors never get out of."""
    rows = random_chain(products, rng).rows
    if rng.random() < 0.5:
        is_thinned = rng.random(rows.shape) < 0.6
        is_thinned[np.arange(products + 1), rows[:, 1:].argmax(axis=1) + 1] = False
        is_thinned[0, 0] = False
        rows[is_thinned] *= rng.choice([0, 1e-5, 1e-14])
    chain = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    names = [f"p{number}" for number in range(products)]
    return cc.MarkovChainModel(names, chain.arrivals, chain.transitions)


def check_against_brute_force(seed, kinds):
    rng = np.random.default_rng(seed)
    model = awkward_shop(rng, int(rng.integers(3, 8)))
    products, unit = model.products, 10.0 ** rng.integers(-3, 5)
    revenues = {product: unit * rng.uniform(-2, 10) for product in products}
    space = {product: int(rng.integers(0, 5)) for product in products}
    first, second = rng.permutation(products)[:2].tolist()
    keep, drop = {first} if "keep" in kinds else set(), {second} if "drop" in kinds else set()
    size = int(rng.integers(1, 4)) if "size" in kinds else None
    room = space[first] + int(rng.integers(1, 5)) if "space" in kinds else None
    feasible = [
        offered
        for count in range((size or len(products)) + 1)
        for offered in combinations(products, count)
        if keep <= set(offered) and not drop & set(offered)
        if room is None or sum(map(space.get, offered)) <= room
    ]
    # In tenths, so that sums such as 0.1 + 0.2 meet the limit only after rounding.
    tenths = {product: amount / 10 for product, amount in space.items()}
    limits = {"space": tenths, "max_space": room / 10} if room else {}

    best = cc.optimize(model, revenues, size, keep=keep, drop=drop, **limits)

    expected = max(earned(model, revenues, offered) for offered in feasible)
    assert best.offered in feasible
    assert best.revenue == pytest.approx(expected, abs=1e-8 * unit)
    assert earned(model, revenues, best.offered) == pytest.approx(expected, abs=1e-8 * unit)
    assert best.gain.value == pytest.approx(
        expected - earned(model, revenues, products), abs=1e-8 * unit
    )
    assert best.gap == 0


@pytest.mark.parametrize("kinds", ["", "size", "space", "keep", "drop", "size space keep drop"])
@given(seed=st.integers(0, 2**32))
def test_the_best_assortment_equals_brute_force(kinds, seed):
    check_against_brute_force(seed, kinds)


@pytest.mark.parametrize("seed", range(12))
def test_tightened_bounds_cut_off_no_optimum_even_from_a_poor_start(seed, monkeypatch):
    retune(monkeypatch, programme, "PACKING", easy_products=0)
    monkeypatch.setattr(
        "choicechain.numerics.assortment.best_assortment.search",
        lambda packing, deadline: np.arange(len(packing.arrivals)) == packing.arrivals.argmax(),
    )
    check_against_brute_force(seed, "size space keep")


def test_loss_makers_that_only_lead_to_each_other_are_all_dropped():
    model = cc.MarkovChainModel(["a", "b"], [0.2, 0.4, 0.4], [[1, 0, 0], [0, 0, 1], [0, 1, 0]])
    best = cc.optimize(model, {"a": -1, "b": -1})
    assert (best.offered, best.revenue) == ((), 0)


def test_a_search_that_runs_out_of_time_reports_a_gap_that_holds(shop):
    model = shop(10)
    revenues = dict(zip(model.products, np.linspace(5, 9, 10), strict=True))
    hurried = cc.optimize(model, revenues, 3, time_limit=1e-9)
    assert len(hurried.offered) == 3
    assert hurried.gap > 0
    assert hurried.revenue * (1 + hurried.gap) >= cc.optimize(model, revenues, 3).revenue
    assert "gap" in hurried.warnings[0]


def test_a_retired_product_is_chosen_only_when_asked_for(shop, fitted):
    model = fitted(shop(3), ["ab", "ac", "bc", "abc", "a"], 5_000, current_range="ab")
    assert set(cc.optimize(model, {"a": 1, "b": 1}).offered) == {"a", "b"}
    revenues = {"a": 1, "b": 1, "c": 100}
    assert "c" not in cc.optimize(model, revenues).offered
    assert cc.optimize(model, revenues, candidates=["a", "b", "c"]).added == ("c",)


def test_a_purchase_only_model_is_refused_with_the_reason(shop):
    with pytest.raises(cc.InputError, match="cannot see lost sales"):
        cc.optimize(shop(3, has_no_purchase=False), {"a": 1, "b": 2, "c": 3})


def test_made_up_lost_sales_are_warned_of_and_get_no_interval(shop, fitted):
    model = fitted(shop(3), ["ab", "ac", "bc", "abc"], 5_000, is_lost_sales_identified=False)
    best = cc.optimize(model, {"a": 1, "b": 2, "c": 3}, 1)
    assert "Lost sales are not identified" in best.warnings[0]
    assert (best.gain.low, best.gain.is_identified) == (None, False)


@pytest.mark.parametrize(
    ("revenues", "limits", "message"),
    [
        ({"a": 1, "b": 2}, {}, 'no revenue for 1 product: "c"'),
        ({"a": 1, "b": 2, "C": 3}, {}, 'no product "C". Did you mean "c"'),
        ({"a": 1, "b": 2, "c": float("nan")}, {}, "not a finite number"),
        ({"a": 1, "b": 2, "c": None}, {}, "not a finite number"),
        (None, {"max_size": 0}, "whole number"),
        (None, {"max_size": 1, "keep": ["a", "b"]}, "must stay take 2, and the limit is 1"),
        (None, {"keep": ["a"], "drop": ["a"]}, "both stay and go"),
        (None, {"max_space": 3}, "needs both"),
        (None, {"max_space": 3, "space": {"a": 1}}, "no space for 2 products"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(shop, revenues, limits, message):
    with pytest.raises(cc.InputError, match=message):
        cc.optimize(shop(3), revenues or {"a": 1, "b": 2, "c": 3}, **limits)


def test_keeping_the_range_on_a_guess_is_warned_of():
    rows = {"offered": "a|b|c", "chosen": ["a", "b", "c", None], "visits": [300, 200, 100, 400]}
    model = cc.fit(pl.DataFrame(rows)).model
    revenues = {"a": 1, "b": 1, "c": 1}
    best = cc.optimize(model, revenues, keep=["c"])
    assert best.offered == ("a", "b", "c")
    assert 'whether it would pay to remove "a", "b".' in " ".join(best.warnings)
