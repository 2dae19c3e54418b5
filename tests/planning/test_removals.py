import numpy as np
import polars as pl
import pytest

import choicechain as cc
from benchmarks.ranges import attribute_chain, random_range

PRODUCTS = 40


@pytest.fixture(scope="module")
def shop():
    """A range that has only ever been shown whole."""
    rng = np.random.default_rng(0)
    products = random_range(PRODUCTS, rng)
    chain = attribute_chain(products, rng).chain
    truth = cc.MarkovChainModel(products.file["product"], chain.arrivals, chain.transitions)
    log = cc.simulate(truth, [truth.products], 100_000)
    return truth, products.file, log, cc.fit(log, products=products.file).model


def test_a_handful_of_removals_teaches_about_products_that_stay(shop):
    truth, file, log, first = shop
    plan = cc.plan(first, None, 100_000, max_missing=2, max_assortments=5)
    assert (len(plan), plan["visits"].sum()) == (5, 100_000)
    assert plan["offered"].list.len().min() >= PRODUCTS - 2
    after = cc.fit(pl.concat([log, cc.simulate(truth, plan)]), products=file).model
    stayed = np.flatnonzero([plan["offered"].list.contains(each).all() for each in truth.products])
    before, now = (
        np.abs(each.transitions - truth.transitions)[stayed + 1] for each in (first, after)
    )
    assert len(stayed) >= 30
    assert now.sum() < 0.5 * before.sum()


def test_the_limits_hold(shop):
    model = shop[3]
    best_sellers = [model.products[place] for place in np.argsort(-model.arrivals[1:])[:30]]
    plan = cc.plan(model, PRODUCTS - 3, 1001, max_missing=4, always_offer=best_sellers)
    assert plan["visits"].sum() == 1001
    for offered in plan["offered"].to_list():
        assert PRODUCTS - 4 <= len(offered) <= PRODUCTS - 3
        assert set(best_sellers) <= set(offered)
