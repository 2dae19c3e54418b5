"""Bounds for limited room that need only sorting, and so reach a thousand products.

With nothing offered, v visits reach each product. A sale of k takes away the visits that would
have followed it, so sales x leave v − x · later. Those sales must earn a known revenue within one
limit, which makes the most that can reach a product a knapsack problem with one side constraint.
"""

import time

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.assortment.limited import Packing
from choicechain.numerics.tuning import PACKING


def quick_bounds(
    packing: Packing, visits: Floats, known: float, deadline: float
) -> tuple[Floats, float]:
    """Return the most that each product sells in an assortment that earns `known` or more, and
    the most that any assortment earns. `visits` is (I − moves)⁻¹."""
    reached = packing.arrivals @ visits
    later = np.ascontiguousarray(visits.T) - np.eye(len(visits))
    most, gap = reached / visits.diagonal(), np.inf
    limits = list(zip(packing.takes, packing.room.tolist(), strict=True))
    while True:
        earnings = (most * packing.revenues)[None]
        bound = min(float(np.vdot(packed(earnings, *limit), earnings)) for limit in limits)
        last_gap, gap = gap, bound - known
        if gap <= 0 or gap > PACKING.least_progress * last_gap or time.monotonic() > deadline:
            return most, bound
        for limit in limits:
            # Any price on the side constraint gives a valid bound; bisection finds a good one.
            prices = later @ most / (packing.revenues @ most)
            for step in 0.5 ** np.arange(PACKING.bisections):
                values = (np.outer(prices, packing.revenues) - later) * most
                shares = packed(values, *limit)
                is_too_high = shares @ (most * packing.revenues) > known
                most = (reached - prices * known + (shares * values).sum(axis=1)).clip(0, most)
                prices = prices * np.exp(np.where(is_too_high, -step, step))


def packed(values: Floats, takes: Floats, room: float) -> Floats:
    """Return the share of each product in the best fractional knapsack, for each row of values."""
    takes = np.maximum(takes, 1e-12 * (room or 1))
    order = np.argsort(-values / takes, axis=1)
    sizes = takes[order]
    shares = np.clip((room + 1e-9 * (room or 1) - sizes.cumsum(axis=1)) / sizes + 1, 0, 1)
    filled = np.zeros_like(values)
    np.put_along_axis(filled, order, shares, axis=1)
    return np.where(values > 0, filled, 0)
