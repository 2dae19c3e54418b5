"""One list of products for stores with different ranges: a local search, then branch and bound.

For any values V by store and state, a list earns λ·V, plus x (r − V) at each product that a store
offers, plus x (ρV − V) at each that it does not, where x is the visits that reach the product.
Offering more never raises x. So between a least and a greatest list every x has known limits,
and the best that the products can add within them is a knapsack problem.
"""

import heapq
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.assortment.best_assortment import (
    ROUNDING,
    OfferLimits,
    Optimum,
    best_assortment,
)
from choicechain.numerics.assortment.bounds import packed
from choicechain.numerics.chain.offer import states_in
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.stores import Stores
from choicechain.numerics.chain.stores_offer import stores_offer
from choicechain.numerics.tuning import PACKING


def best_list(stores: Stores, revenues: Floats, limits: OfferLimits, seconds: float) -> Optimum:
    """Return the list that earns most, where each store offers what it lists of it."""
    widest = stores_offer(stores, states_in(limits.allowed))
    arrivals = np.array([group.arrivals for group in widest.groups])
    if (widest.shelves == widest.shelves[0]).all():
        chain = Chain(arrivals.sum(axis=0), stores.transitions)
        return best_assortment(chain, revenues, limits, seconds)
    can_offer = np.zeros(arrivals.shape, dtype=bool)
    for row, group in zip(can_offer, widest.groups, strict=True):
        row[group.offered] = True
    moves = stores.transitions.copy()
    moves[0], moves[:, 0], arrivals[:, 0] = 0, 0, 0
    problem = _Problem(arrivals, moves, can_offer, revenues, time.monotonic() + seconds)
    limits = replace(limits, allowed=limits.kept | (limits.allowed & _fits_alone(limits)))
    found = problem.improved(problem.trimmed(limits), limits)
    return problem.proved(found, limits, PACKING.branches_a_second * seconds)


@dataclass(frozen=True, eq=False)
class _Problem:
    """Tables are by group of stores and state. A list is a mask by state."""

    arrivals: Floats
    moves: Floats
    can_offer: Bools
    revenues: Floats
    deadline: float

    def reach(self, offered: Bools) -> Floats:
        passing = ~(self.can_offer & offered)
        return _settled(lambda x: self.arrivals + (x * passing) @ self.moves, self.arrivals)

    def values(self, offered: Bools) -> Floats:
        stops = self.can_offer & offered
        return _settled(
            lambda v: np.where(stops, self.revenues, v @ self.moves.T), stops * self.revenues
        )

    def revenue(self, offered: Bools) -> float:
        return float(np.vdot(self.arrivals, self.values(offered)))

    def margins(self, offered: Bools) -> Floats:
        """Return about how much more the list earns with each product than without it."""
        gains = self.revenues - self.values(offered) @ self.moves.T
        return np.asarray((self.reach(offered) * gains * self.can_offer).sum(axis=0))

    def trimmed(self, limits: OfferLimits) -> Bools:
        """Return the widest list, less what earns least for its room until the rest fits."""
        offered = limits.allowed.copy()
        while not limits.admit(offered):
            if time.monotonic() < self.deadline or (offered == limits.allowed).all():
                margins = self.margins(offered)
            is_over = limits.takes @ (offered & ~limits.kept) > limits.spare
            sizes = (limits.takes[is_over] / limits.room[is_over, None]).sum(axis=0)
            optional = states_in(offered & ~limits.kept & (sizes > 0))
            offered[optional[(margins[optional] / sizes[optional]).argmin()]] = False
        return offered

    def improved(self, offered: Bools, limits: OfferLimits) -> Bools:
        """Add, drop or swap a product while that gains."""
        revenue = self.revenue(offered)
        while True:
            for trial in self._neighbours(offered, limits):
                if (earned := self.revenue(trial)) > revenue + ROUNDING * abs(revenue):
                    offered, revenue = trial, earned
                    break
            else:
                return offered

    def _neighbours(self, offered: Bools, limits: OfferLimits) -> Iterator[Bools]:
        """Yield the likeliest moves that fit, while time lasts. State 0 stands for no product."""
        margins = self.margins(offered)
        outs = np.append(0, states_in(offered & ~limits.kept))
        ins = np.append(0, states_in(limits.allowed & ~offered))
        takes = limits.takes * limits.allowed
        room = limits.spare - takes @ (offered & ~limits.kept)
        needs = takes[:, None, ins] - takes[:, outs, None]
        rows, columns = np.nonzero(np.all(needs <= room[:, None, None], axis=0))
        order = np.argsort(margins[outs[rows]] - margins[ins[columns]], kind="stable")
        for move in order[: PACKING.moves_tried]:
            if time.monotonic() > self.deadline:
                return
            trial = offered.copy()
            trial[ins[columns[move]]], trial[outs[rows[move]]], trial[0] = True, False, False
            yield trial

    def proved(self, offered: Bools, limits: OfferLimits, branches: float) -> Optimum:
        """Split the lists by one product at a time, the part with the highest bound first."""
        revenue, numbers = self.revenue(offered), count()
        references = [self.values(offered), self.values(limits.kept), self._own_best(limits)]
        parts = [(-np.inf, next(numbers), limits)]
        while parts and -parts[0][0] > revenue + PACKING.proven_gap * abs(revenue):
            is_spent = branches <= 0 or time.monotonic() > self.deadline
            if is_spent and np.isfinite(parts[0][0]):
                return Optimum(offered, revenue, -parts[0][0])
            ceiling, _, part = heapq.heappop(parts)
            bound, trial, product = self._bounded(part, references)
            branches -= 1
            if limits.admit(trial) and self.revenue(trial) > revenue + ROUNDING * abs(revenue):
                offered = self.improved(trial, limits)
                revenue, references[0] = self.revenue(offered), self.values(offered)
            for half in _halves(part, product):
                heapq.heappush(parts, (max(ceiling, -bound), next(numbers), half))
        return Optimum(offered, revenue, revenue)

    def _own_best(self, limits: OfferLimits) -> Floats:
        """Return the values if each store could choose its own list, of any size."""
        must, may = self.can_offer & limits.kept, self.can_offer & limits.allowed

        def step(values: Floats) -> Floats:
            onward = values @ self.moves.T
            return np.where(must | (may & (self.revenues > onward)), self.revenues, onward)

        return _settled(step, must * self.revenues)

    def _bounded(self, part: OfferLimits, references: list[Floats]) -> tuple[float, Bools, int]:
        """Return a bound on these lists, a likely one, and the product that is most in doubt."""
        least, most = self.reach(part.allowed), self.reach(part.kept)
        is_free, found = part.allowed & ~part.kept, []
        for values in references:
            passed = values @ self.moves.T - values
            sold = np.where(self.can_offer, self.revenues - values, passed)
            within, without = (np.maximum(least * x, most * x).sum(axis=0) for x in (sold, passed))
            gains = (within - without) * is_free
            fillings = [
                packed(gains[None], *x)[0] for x in zip(part.takes, part.spare, strict=True)
            ]
            filling = min([(gains > 0) * 1.0, *fillings], key=lambda shares: float(shares @ gains))
            fixed = np.vdot(self.arrivals, values) + np.where(part.kept, within, without).sum()
            found.append((float(fixed + filling @ gains), filling))
        bound, filling = min(found, key=lambda each: each[0])
        doubts = (most * self.can_offer).sum(axis=0) * (np.abs(self.revenues) + ROUNDING)
        product = int(np.where(is_free, doubts, -1).argmax())
        return bound, part.kept | (filling > 1 - ROUNDING), product


def _halves(part: OfferLimits, product: int) -> Iterator[OfferLimits]:
    """Yield the lists with the product, and those without. State 0 means that none is left."""
    if product:
        is_it = np.arange(len(part.kept)) == product
        inside = replace(part, kept=part.kept | is_it)
        yield replace(inside, allowed=inside.kept | (part.allowed & _fits_alone(inside)))
        yield replace(part, allowed=part.allowed & ~is_it)


def _fits_alone(limits: OfferLimits) -> Bools:
    return np.asarray(np.all(limits.takes <= limits.spare[:, None], axis=0))


def _settled(step: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Return the fixed point. A sweep of all stores is one product of matrices, unlike a solve."""
    for _ in range(PACKING.most_sweeps):
        start, last = step(start), start
        if np.abs(start - last).max() <= PACKING.settled * np.abs(start).max():
            break
    return start
