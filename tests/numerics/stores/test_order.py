from itertools import product

import numpy as np
import pytest

from choicechain.numerics.stores.order import Shop, Worth, arrivals, carried

MOVES = np.array([[0, 0.7, 0.1], [0.4, 0, 0.2], [0.5, 0.3, 0]])


def shop(seed, cases=(1, 1, 1), most=(99, 99, 99), *, charges_misses=False):
    rng = np.random.default_rng(seed)
    demand = rng.poisson(rng.uniform(1, 5, 3) * rng.lognormal(0, 0.2, (300, 1))).astype(float)
    sold, left, none = *rng.uniform(0.3, 2, (2, 3)), np.zeros(3)
    worth = Worth(none, left / 4, sold) if charges_misses else Worth(sold, left, none)
    opening = rng.integers(0, 3, demand.shape) * float(seed % 2)
    return Shop(demand, opening, MOVES, worth, np.array(cases, float), np.array(most, float))


@pytest.mark.parametrize(
    "given",
    [
        *(shop(seed) for seed in range(4)),
        shop(4, cases=(2, 3, 4)),
        shop(5, most=(1, 99, 2)),
        shop(6, charges_misses=True),
    ],
)
def test_three_products_match_brute_force(given):
    grids = (np.arange(0, min(y, 12) + 1, x) for x, y in zip(given.cases, given.most, strict=True))
    best = max(given.profit(np.array(each)) for each in product(*grids))
    found = given.best(given.alone().best(np.zeros(3)))
    assert given.profit(found) == pytest.approx(best, rel=1e-4)
    assert not (found % given.cases).any()
    assert (found <= given.most).all()


def test_alone_each_product_gets_the_newsvendors_quantile():
    given = shop(0).alone()
    fractiles = given.worth.sold / (given.worth.sold + given.worth.left)
    expected = [
        np.quantile(x, q, method="inverted_cdf")
        for x, q in zip(given.demand.T, fractiles, strict=True)
    ]
    assert given.best(np.zeros(3)).tolist() == expected


def test_every_shopper_buys_or_is_lost():
    given, quantities = shop(1), np.array([1.0, 4, 2])
    sold, lost = given.outcome(quantities)[0], given.lost(quantities)
    assert sold.sum() + lost.sum() == pytest.approx(given.demand.mean(axis=0).sum(), rel=1e-3)


def test_stock_is_carried_through_the_stock_outs_before_a_delivery():
    demand, coming = np.array([[[5.0, 1, 0], [2, 1, 0]]]), np.array([[0.0, 0, 9], [3, 0, 4]])
    assert arrivals(demand[:, 0], np.array([3, 9, 9]), MOVES).tolist() == [[5, 2.4, 0.2]]
    left = carried(np.array([3.0, 9, 9]), demand, coming, np.array([True, True, False]), MOVES)
    assert left[0] == pytest.approx([1, 9 - 2.4 - 1, 0])
