"""Simulated ranges whose shoppers go by what the products are, with their product files."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
import polars as pl
from scipy.special import expit, softmax

from benchmarks.populations import Population, Rng, chain_shoppers, logit_mixture
from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.absorption import absorption
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import Chain

_SIZES = {"250ml": 250, "330 ml": 330, "50 cl": 500, "1.5 L": 1500, "6 x 330 ml": 1980}
_FLAVOURS = 6


@dataclass(frozen=True)
class Range:
    """`appeal` is each product's log-demand, and `sizes` and `prices` are standardised logs."""

    brands: Ints
    flavours: Ints
    sizes: Floats
    prices: Floats
    appeal: Floats
    file: pl.DataFrame


def random_range(products: int, rng: Rng, unexplained: float = 0.25) -> Range:
    """`unexplained` is the standard deviation of the log-demand that no attribute gives."""
    count = max(3, round(products**0.5 * 0.7))
    brands, flavours = rng.integers(count, size=products), rng.integers(_FLAVOURS, size=products)
    packs = rng.choice(list(_SIZES), products)
    sizes = np.log([_SIZES[pack] for pack in packs])
    prices = 0.4 * sizes + rng.normal(0, 0.25, count)[brands] + rng.normal(-2, 0.2, products)
    file = pl.DataFrame(
        {
            "product": [f"p{state:04}" for state in range(1, products + 1)],
            "name": [
                f"Brand{brand} flavour{flavour} {pack}"
                for brand, flavour, pack in zip(brands, flavours, packs, strict=True)
            ],
            "brand": [f"Brand{brand}" for brand in brands],
            "flavour": [f"flavour{flavour}" for flavour in flavours],
            "size": packs,
            "price": np.exp(prices).round(2),
            "colour": rng.choice(["red", "green", "blue"], products),  # Nobody cares.
        }
    )
    sizes, prices = ((each - each.mean()) / each.std() for each in (sizes, prices))
    appeal = rng.normal(0, 0.5, count)[brands] + rng.normal(0, 0.4, _FLAVOURS)[flavours]
    appeal += -0.2 * prices + rng.normal(0, unexplained, products)
    return Range(brands, flavours, sizes, prices, appeal, file)


def attribute_chain(shop: Range, rng: Rng, noise: float = 0.3) -> Population:
    """A chain that keeps to brand, flavour, size and price, with log-normal noise on each entry."""
    count = len(shop.appeal)
    logits = shop.appeal + rng.normal(0, noise, (count, count))
    logits += 2.0 * (shop.brands[:, None] == shop.brands)
    logits += 1.5 * (shop.flavours[:, None] == shop.flavours)
    logits -= 0.7 * np.abs(shop.sizes[:, None] - shop.sizes)
    logits -= 0.4 * np.abs(shop.prices[:, None] - shop.prices)
    np.fill_diagonal(logits, -np.inf)
    by_brand = rng.normal(-0.7, 0.35, shop.brands.max() + 1)
    leaving = np.append(0.2, expit(by_brand[shop.brands] + rng.normal(0, 0.25, count)))[:, None]
    staying = softmax(np.vstack([shop.appeal, logits]), axis=1)
    return chain_shoppers(Chain.from_rows(np.hstack([leaving, (1 - leaving) * staying])))


def true_chain(shop: Range, rng: Rng) -> Chain:
    return cast(Chain, attribute_chain(shop, rng).chain)


def nested_logit(shop: Range, rng: Rng) -> Population:
    """Each brand is a nest, within which tastes correlate."""
    scale = rng.uniform(0.3, 0.5)
    weights, nests = np.exp(np.append(0, shop.appeal)), np.append(0, shop.brands + 1)
    outside = 0.6 * (np.bincount(nests, weights)[1:] ** scale).sum()

    def probabilities(assortments: Assortments) -> Floats:
        width, offered = nests.max() + 1, weights[assortments.states]
        cells = assortments.owners * width + nests[assortments.states]
        sums = np.bincount(cells, offered, len(assortments) * width).reshape(-1, width)
        draws = sums**scale
        draws[:, 0] = outside
        draws /= draws.sum(axis=1, keepdims=True)
        return np.asarray(offered / sums.take(cells) * draws.take(cells))

    return Population(probabilities)


def mixed_logit(shop: Range, rng: Rng, classes: int = 300) -> Population:
    """Normal tastes for each brand and flavour, for size and price, and for buying at all."""
    tastes = shop.appeal + rng.normal(0, 1.8, (classes, shop.brands.max() + 1))[:, shop.brands]
    tastes += rng.normal(0, 1.4, (classes, _FLAVOURS))[:, shop.flavours]
    tastes += rng.normal(0, (0.9, 0.6), (classes, 2)) @ [shop.sizes, shop.prices]
    weights = np.exp(tastes)
    outside = np.median(weights.sum(axis=1)) * np.exp(rng.normal(-0.5, 0.5, (classes, 1)))
    return logit_mixture(np.full(classes, 1 / classes), np.hstack([outside, weights]))


SHOPPERS: dict[str, Callable[[Range, Rng], Population]] = {
    "chain": attribute_chain,
    "nested logit": nested_logit,
    "mixed logit": mixed_logit,
}


def true_transfers(shoppers: Population, products: int) -> Floats:
    """Return where each product's demand ends when it alone is missing, shape (n, n + 1)."""
    if shoppers.chain is not None:
        return shoppers.chain.transitions[1:]
    everything = range(1, products + 1)
    shelves = [everything, *([j for j in everything if j != i] for i in everything)]
    assortments = Assortments.of(products, shelves)
    shares = np.zeros((products + 1, products + 1))
    shares[assortments.owners, assortments.states] = shoppers.probabilities(assortments)
    return np.asarray(np.maximum(shares[1:] - shares[0], 0) / shares[0, 1:, None])


def on_sale(chain: Chain, products: int) -> Chain:
    """Return the chain as it looks where only its first products are ever offered."""
    rows = chain.rows[: products + 1] @ absorption(chain.transitions, range(1, products + 1))
    np.fill_diagonal(rows[1:, 1:], 0)
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def shuffled(file: pl.DataFrame, rng: Rng) -> pl.DataFrame:
    return file.with_columns(product=file["product"].gather(rng.permutation(len(file))))
