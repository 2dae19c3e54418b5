"""Filling limited room: the problem in its simplest form, and a quick local search for it."""

import time
from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.absorption import walk_through

# The search only proposes, so it may trade a little accuracy for an inverse that always exists.
_LEAK = 1e-6
_SMALLEST_GAIN = 1e-9


@dataclass(frozen=True, eq=False)
class Packing:
    """Choose among m products, each with a positive revenue, so that `takes @ offered <= room`.

    There is no state 0: `arrivals` (m,) and the rows of `moves` (m, m) may sum to less than 1.
    `takes` has one row for each limit.
    """

    arrivals: Floats
    moves: Floats
    revenues: Floats
    takes: Floats
    room: Floats

    def fits(self, offered: Bools) -> bool:
        return bool(np.all(self.takes @ offered <= self.room))


@dataclass(frozen=True, eq=False)
class _Filling:
    """An assortment, with the expected visits to each product from each: (I − moves)⁻¹ with the
    offered rows of `moves` zeroed."""

    packing: Packing
    offered: Bools
    visits: Floats

    @property
    def revenue(self) -> float:
        return float(self.packing.arrivals @ self.visits @ (self.packing.revenues * self.offered))

    def toggled(self, product: int) -> "_Filling":
        """Add or remove one product, by the Sherman-Morrison formula."""
        sign = -1 if self.offered[product] else 1
        row = sign * (1 - _LEAK) * self.packing.moves[product] @ self.visits
        offered = self.offered.copy()
        offered[product] = sign > 0
        visits = self.visits - np.outer(self.visits[:, product], row / (1 + row[product]))
        return _Filling(self.packing, offered, visits)

    def filled(self, costs: Floats) -> "_Filling":
        """Add the product with the best gain for its cost, while any fits and gains."""
        trial, packing = self, self.packing
        while True:
            reached = packing.arrivals @ trial.visits / trial.visits.diagonal()
            gains = reached * (packing.revenues - trial.visits @ (packing.revenues * trial.offered))
            room = packing.room - packing.takes @ trial.offered
            gains[trial.offered | np.any(packing.takes > room[:, None], axis=0)] = 0
            if gains.max() <= 0:
                return trial
            trial = trial.toggled(int(np.argmax(gains / costs)))


def search(packing: Packing, deadline: float) -> Bools:
    """Return a good assortment: fill greedily, then swap products while that gains."""
    count = len(packing.arrivals)
    visits = walk_through((1 - _LEAK) * packing.moves)
    empty = _Filling(packing, np.zeros(count, dtype=bool), visits)
    shares_of_room = packing.takes / np.maximum(packing.room, _SMALLEST_GAIN)[:, None]
    all_costs = np.ones(count), shares_of_room.sum(axis=0) + _SMALLEST_GAIN
    best = max((empty.filled(costs) for costs in all_costs), key=lambda trial: trial.revenue)
    is_improving = True
    while is_improving:
        is_improving = False
        for product in np.flatnonzero(best.offered).tolist():
            if time.monotonic() > deadline:
                return best.offered
            without = best.toggled(product)
            for trial in map(without.filled, all_costs):
                if trial.revenue > best.revenue * (1 + _SMALLEST_GAIN):
                    best, is_improving = trial, True
    return best.offered
