"""Leaving in a wide range with attributes: of one product, of a brand, and of a third of all."""

import argparse
import logging

import numpy as np

import choicechain as cc
from benchmarks.attributes import coverage
from benchmarks.populations import counts_frame, observe, stock_outs
from benchmarks.ranges import SHOPPERS, random_range, true_transfers
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.tuning import Z_95

_MISSING = 0.05
_VISITS_A_PRODUCT = 10_000
_BRANDS = 4


def one_shop(kind: str, products: int, seed: int) -> Floats:
    rng = np.random.default_rng([seed, 18])
    shop = random_range(products, rng)
    shoppers, shelves = SHOPPERS[kind](shop, rng), stock_outs(products, 2 * products, _MISSING, rng)
    counts = counts_frame(observe(shoppers, shelves, products * _VISITS_A_PRODUCT, rng))
    model, truth = cc.fit(counts, products=shop.file).model, true_transfers(shoppers, products)
    misses = model.transitions[1:, 0] - truth[:, 0]
    scores = []
    for goes in (*(shop.brands == brand for brand in range(_BRANDS)), rng.random(products) < 1 / 3):
        both = Assortments.of(products, [range(1, products + 1), 1 + np.flatnonzero(~goes)])
        shares = shoppers.probabilities(both)
        retained = 1 - (shares[products + 1] - shares[0]) / shares[1 : products + 1][goes].sum()
        found = cc.delist(model, np.array(model.products)[goes].tolist()).share_retained
        assert found is not None
        assert found.high is not None
        scores.append(abs(found.value - retained) / (found.high - found.value) * Z_95)
    held = np.array(scores) <= Z_95
    own = [misses.mean(), np.sqrt(np.mean(misses**2)), coverage(model, truth)[2]]
    squares = np.square(scores)
    return np.array([*own, held[:-1].mean(), held[-1], squares[:-1].mean(), squares[-1]])


if __name__ == "__main__":
    logging.getLogger("choicechain").setLevel(logging.ERROR)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shoppers", choices=SHOPPERS, default="chain")
    parser.add_argument("--products", type=int, default=200)
    parser.add_argument("--shops", type=int, default=10)
    given = parser.parse_args()
    rows = np.array([one_shop(given.shoppers, given.products, n) for n in range(given.shops)])
    shared, miss, single, brand, third, *squares = rows.mean(axis=0)
    print(f"bias {shared:+.3f}; a shop's own has a deviation of {rows[:, 0].std():.3f}")
    print(f"a product's leaving misses by {miss:.3f} (root mean square)")
    print(f"covered: a product {single:.0%} (worst shop {rows[:, 2].min():.0%}), ", end="")
    print(f"a brand {brand:.0%}, a third {third:.0%}")
    print("misses over standard errors, for those two:", np.sqrt(squares).round(2))
