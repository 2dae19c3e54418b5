"""Random shops, and the visits they would see."""

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import Chain, free_entries
from choicechain.numerics.tuning import DESIGN


def random_chain(products: int, rng: np.random.Generator, can_leave: bool = True) -> Chain:
    """Return a shop in which each product has a few strong substitutes. Needs two products.

    λ₀ = 0.1 and the rest of λ is Dirichlet(3). A row of ρ leaves with probability U(0.15, 0.5)
    and spreads the rest by Dirichlet(0.3).
    """
    rows = np.zeros((products + 1, products + 1))
    if can_leave:
        rows[:, 0] = [0.1, *rng.uniform(0.15, 0.5, products)]
    rows[0, 1:] = rng.dirichlet(np.full(products, 3.0))
    spreads = rng.dirichlet(np.full(products - 1, 0.3), products)
    rows[1:, 1:][~np.eye(products, dtype=bool)] = spreads.ravel()
    rows[:, 1:] *= 1 - rows[:, :1]
    return Chain.from_rows(rows)


def even_chain(products: int, can_leave: bool) -> Chain:
    """Return a shop in which all products are alike."""
    rows = free_entries(products, can_leave).astype(np.float64)
    if products > 1:
        rows[:, 0] *= (
            rows[:, 1:].sum(axis=1) * DESIGN.guessed_leaving / (1 - DESIGN.guessed_leaving)
        )
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def random_stock_outs(
    products: int, count: int, missing_share: float, rng: np.random.Generator
) -> Assortments:
    """Return `count` assortments, not all distinct, with products missing independently."""
    is_offered = rng.random((count, products)) >= missing_share
    empty = np.flatnonzero(~is_offered.any(axis=1))
    is_offered[empty, rng.integers(products, size=len(empty))] = True
    return Assortments.of(products, ((np.flatnonzero(row) + 1).tolist() for row in is_offered))


def draw_counts(
    assortments: Assortments, probabilities: Floats, visits: Ints, rng: np.random.Generator
) -> Ints:
    """Return visits by outcome, given probabilities by outcome and each assortment's visits."""
    counts = np.zeros(len(probabilities), dtype=np.int64)
    for size in np.unique(assortments.sizes):
        batch = np.flatnonzero(assortments.sizes == size)
        cells = assortments.starts[batch, None] + np.arange(size + 1)
        shares = np.maximum(probabilities[cells], 0)
        counts[cells] = rng.multinomial(visits[batch], shares / shares.sum(axis=1, keepdims=True))
    return counts
