from itertools import combinations

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.answers.delist import delist, rank_delistings
from choicechain.answers.predict import predict
from choicechain.modelling.transfer import demand_transfer

SHOPPERS = 200_000
REVENUES = {"a": 4.0, "b": 1.0, "c": 3.0, "d": 2.5, "e": 6.0}
SMALL_SETS = [names for size in (1, 2, 3) for names in combinations("abcde", size)]


def purchases(model, *assortments):
    """Walk shoppers one step at a time, and return what each would buy from each assortment."""
    rng = np.random.default_rng(0)
    names = np.array([cc.NO_PURCHASE, *model.products])
    bought = np.full((len(assortments), SHOPPERS), -1)
    stops = [np.isin(names, [cc.NO_PURCHASE, *offered]) for offered in assortments]
    states = rng.choice(len(names), SHOPPERS, p=model.arrivals)
    walking = np.arange(SHOPPERS)
    while len(walking):
        for outcomes, is_stop in zip(bought, stops, strict=True):
            is_ending = is_stop[states] & (outcomes[walking] < 0)
            outcomes[walking[is_ending]] = states[is_ending]
        is_undecided = (bought[:, walking] < 0).any(axis=0)
        walking, states = walking[is_undecided], states[is_undecided]
        thresholds = model.transitions.cumsum(axis=1)[states, :-1]
        states = (rng.random((len(states), 1)) > thresholds).sum(axis=1)
    return names[bought]


def takings(bought):
    return sum(revenue * np.mean(bought == product) for product, revenue in REVENUES.items())


def test_removing_products_agrees_with_simulated_shoppers(shop):
    model = shop(5)
    before, after = purchases(model, "abcd", "cd")
    change = delist(model, ["a", "b"], base=list("abcd"), revenues=REVENUES)
    moved = after[np.isin(before, ["a", "b"])]
    assert change.displaced == pytest.approx(len(moved) / SHOPPERS, abs=0.005)
    assert change.share_retained.value == pytest.approx(np.mean(moved != "__none__"), abs=0.007)
    assert change.revenue_change.value == pytest.approx(takings(after) - takings(before), abs=0.02)
    transfers = dict(change.shares.select("product", "transfer").drop_nulls().rows())
    simulated = {outcome: np.mean(moved == outcome) for outcome in ("__none__", "c", "d")}
    assert transfers == pytest.approx(simulated, abs=0.007)


def test_a_swap_agrees_with_simulated_shoppers(shop):
    model = shop(5)
    before, after = purchases(model, "abc", "bce")
    change = delist(model, ["a"], add=["e"], base=list("abc"), revenues=REVENUES)
    assert change.offered == ("b", "c", "e")
    for row in change.shares.iter_rows(named=True):
        assert row["before"] == pytest.approx(np.mean(before == row["product"]), abs=0.005)
        assert row["after"] == pytest.approx(np.mean(after == row["product"]), abs=0.005)
    assert change.revenue_change.value == pytest.approx(takings(after) - takings(before), abs=0.03)


@pytest.mark.parametrize("current_range", ["abcde", "abd"])
def test_demand_transfer_agrees_with_simulated_shoppers(shop, fitted, current_range):
    model = fitted(shop(5), SMALL_SETS, 2_000, current_range=current_range)
    table = demand_transfer("all", model)
    before, *afters = purchases(
        model, current_range, *(current_range.replace(name, "") for name in current_range)
    )
    assert set(table["to_product"]) == {"__none__", *current_range}
    for product, after in zip(current_range, afters, strict=True):
        moved, rows = after[before == product], table.filter(from_product=product)
        simulated = [np.mean(moved == outcome) for outcome in rows["to_product"]]
        assert rows["probability"].to_list() == pytest.approx(simulated, abs=0.015)
        assert rows["probability"].sum() == pytest.approx(1)
        assert rows["share_retained"][0] == pytest.approx(np.mean(moved != "__none__"), abs=0.015)


def test_the_ranking_and_the_table_equal_one_removal_at_a_time(shop, fitted):
    model = fitted(shop(5), SMALL_SETS, 20_000, current_range="abcd")
    ranking = rank_delistings(model, revenues=REVENUES).products
    table = demand_transfer("all", model)
    assert ranking["revenue_change"].is_sorted(descending=True)
    for row in ranking.iter_rows(named=True):
        change = delist(model, [row["product"]], revenues=REVENUES)
        lost = change.shares.row(0, named=True)
        assert (row["lost_sales"], row["lost_sales_high"]) == pytest.approx(
            (lost["change"], lost["high"]), rel=1e-4
        )
        for name in ("share_retained", "revenue_change"):
            figure = getattr(change, name)
            expected = pytest.approx((figure.value, figure.low), rel=1e-3)
            assert (row[name], row[f"{name}_low"]) == expected
        substitute = change.shares.filter(product=row["substitute"]).row(0, named=True)
        assert substitute["transfer"] == change.shares["transfer"][1:].max()
        assert row["transfer_high"] == pytest.approx(substitute["transfer_high"], rel=1e-3)
        published = table.filter(from_product=row["product"], to_product="__none__")
        assert 1.96 * published["std_error"].item() == pytest.approx(
            lost["transfer_high"] - lost["transfer"], rel=1e-3
        )


def test_intervals_are_as_wide_as_the_scatter_of_refits(shop, fitted):
    truth, estimates, margins = shop(5), [], []
    for seed in range(40):
        model = fitted(truth, SMALL_SETS, 20_000, seed, current_range="abcd")
        change = delist(model, ["a"], revenues=REVENUES)
        share = predict(model, ["a", "b", "c", "d"]).shares.row(1, named=True)
        figures = [(f.value, f.high) for f in (change.share_retained, change.revenue_change)]
        values, highs = np.array([*figures, (share["probability"], share["high"])]).T
        estimates.append(values)
        margins.append(highs - values)
    ratios = np.mean(margins, axis=0) / (1.96 * np.std(estimates, axis=0, ddof=1))
    assert np.all((ratios > 0.75) & (ratios < 1.5))


def test_removing_a_product_that_was_never_missing_is_not_identified(shop, fitted):
    model = fitted(shop(3), ["abc", "ab", "ac"], 20_000)
    unknown, known = delist(model, ["a"]), delist(model, ["b"])
    assert unknown.share_retained.is_identified is False
    assert "Not identified" in unknown.warnings[0]
    assert (known.share_retained.is_identified, known.warnings) == (True, ())
    assert '"a"' in rank_delistings(model).warnings[0]


def test_a_removal_is_identified_exactly_where_the_published_table_says(shop, fitted):
    model = fitted(shop(5), SMALL_SETS, 20)
    table = demand_transfer("all", model)
    assert 0 < table["is_identified"].mean() < 1
    for product in model.products:
        flags = delist(model, [product]).shares["transfer_is_identified"].drop_nulls()
        assert flags.to_list() == table.filter(from_product=product)["is_identified"].to_list()


def test_a_purchase_only_model_claims_no_share_retained(shop, fitted):
    model = fitted(shop(3, has_no_purchase=False), ["abc", "ab", "ac", "bc"], 5_000)
    change, ranking = delist(model, ["a"]), rank_delistings(model)
    assert change.share_retained is None
    assert "share_retained" not in ranking.products
    assert "cannot see lost sales" in change.warnings[0]
    assert "cannot see lost sales" in ranking.warnings[0]
    assert demand_transfer("all", model)["share_retained"].is_null().all()


def test_the_last_product_loses_all_its_demand(shop, fitted):
    model = fitted(shop(3), ["abc", "ab", "ac", "bc"], 5_000, current_range="a")
    table = demand_transfer("all", model).select("to_product", pl.col("probability").round(9))
    assert table.rows() == [("__none__", 1)]
    assert delist(model, ["a"]).share_retained.value == pytest.approx(0)
    assert rank_delistings(model).products["substitute"].to_list() == [None]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"remove": ["c"], "base": ["a", "b"]}, 'Cannot remove "c": not in the base'),
        ({"add": ["a"]}, 'Cannot add "a": already in the base'),
        ({"remove": ["A"]}, 'Did you mean "a"'),
        ({}, "Name a product"),
    ],
)
def test_an_impossible_change_says_why(shop, arguments, message):
    with pytest.raises(cc.InputError, match=message):
        delist(shop(3), **arguments)
