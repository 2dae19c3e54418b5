"""The stock that earns one store most, when those who find a shelf empty may take a substitute.

Arrays are by draw of demand and product. With stock k, sales are min(m, k), where the arrivals m
satisfy m = d + (m − k)₊Q.
"""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.tuning import FORECAST

_MOST_SWEEPS = 200
# Each round tries so many cases more and fewer.
_STRIDES = np.array([0, -1, 1, -2, 2, -4, 4, -8, 8, -32, 32, -256, 256])


@dataclass(frozen=True, eq=False)
class Worth:
    """By product: what a unit earns if it is `sold`, and costs if it is `left` or `missed`."""

    sold: Floats
    left: Floats
    missed: Floats


def arrivals(demand: Floats, stock: Floats, moves: Floats) -> Floats:
    found = demand
    for _ in range(_MOST_SWEEPS):
        found, before = demand + np.maximum(found - stock, 0) @ moves, found
        if (found - before).sum() <= FORECAST.flow_tolerance * demand.sum():
            break
    return found


def carried(stock: Floats, demand: Floats, coming: Floats, keeps: Floats, moves: Floats) -> Floats:
    """Return what is left after the periods of `demand`. `coming` is there as each one opens."""
    stock = np.broadcast_to(stock * keeps, (len(demand), len(stock)))
    for wanted, delivered in zip(demand.swapaxes(0, 1), coming, strict=True):
        stock = stock + delivered
        stock = np.maximum(stock - arrivals(wanted, stock, moves), 0) * keeps
    return stock


@dataclass(frozen=True, eq=False)
class Shop:
    """`opening` is the stock without an order, which is of whole `cases`, and `most` at most."""

    demand: Floats
    opening: Floats
    moves: Floats
    worth: Worth
    cases: Floats
    most: Floats

    def outcome(self, quantities: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean units sold, left, and missed as a first choice."""
        stock = self.opening + quantities
        came = arrivals(self.demand, stock, self.moves)
        sold = np.minimum(came, stock)
        missed = (came - sold) * self.demand / (came + 1e-300)
        return sold.mean(axis=0), (stock - sold).mean(axis=0), missed.mean(axis=0)

    def lost(self, quantities: Floats) -> Floats:
        """Return the mean first choices that buy nothing."""
        came = arrivals(self.demand, stock := self.opening + quantities, self.moves)
        turned_away = np.maximum(came - stock, 0) / (came + 1e-300)
        buys = _onward(1 - turned_away, turned_away, self.moves)
        return np.asarray((self.demand * turned_away * (1 - buys)).mean(axis=0))

    def profit(self, quantities: Floats) -> float:
        sold, left, missed = self.outcome(quantities)
        return float(self.worth.sold @ sold - self.worth.left @ left - self.worth.missed @ missed)

    def alone(self) -> Self:
        return replace(self, moves=0 * self.moves)

    def best(self, start: Floats) -> Floats:
        """Climb from `start`. Only a step that raises the profit is taken."""
        found, profit, share = start, self.profit(start), 1.0
        for _ in range(FORECAST.most_rounds):
            wishes, gains = self._best_replies(found)
            order = np.argsort(-gains)[: np.count_nonzero(gains > 1e-9 * abs(profit))]
            if not len(order):
                break
            # Substitutes must not all give way to one another at once.
            moved, trial = order[: int(np.ceil(share * len(order)))], found.copy()
            trial[moved] = wishes[moved]
            if (earned := self.profit(trial)) > profit:
                found, profit, share = trial, earned, min(2 * share, 1)
            elif len(moved) == 1:
                break
            else:
                share /= 4
        is_small = len(found) <= FORECAST.most_polished and self.moves.any()
        return self._polished(found, profit) if is_small else found

    def _best_replies(self, quantities: Floats) -> tuple[Floats, Floats]:
        """Return each product's best quantity, and its gain, if the others' stay as they are."""
        worth, stock = self.worth, self.opening + quantities
        came = arrivals(self.demand, stock, self.moves)
        is_out = came > stock
        # One more shopper buys a unit that would be left, or crowds out a first choice.
        crowding = worth.missed * self.demand * stock / (came**2 + 1e-300)
        onward = _onward(np.where(is_out, -crowding, worth.sold + worth.left), is_out, self.moves)
        short = worth.sold + worth.missed * self.demand / (came + 1e-300) - onward
        trials = np.vstack([quantities + _STRIDES[:, None] * self.cases, 0 * quantities])
        trials = trials.clip(0, self.most)
        needs = came - self.opening
        costs = np.array(
            [
                np.einsum("ri,ri->i", short + worth.left, np.maximum(needs - trial, 0)) / len(needs)
                + worth.left * trial
                for trial in trials
            ]
        )
        return trials[costs.argmin(axis=0), np.arange(len(quantities))], costs[0] - costs.min(
            axis=0
        )

    def _polished(self, found: Floats, profit: float) -> Floats:
        """Among few products, try exactly to trade cases of one for another, or all of them."""
        steps = np.diag(self.cases)
        while True:
            trials = [found + sign * step for step in steps for sign in (-1, 1)]
            for i, j in permutations(range(len(found)), 2):
                trials.append(found - steps[i] + steps[j])
                for given in (found[i], found[i] / 2):
                    given = given // self.cases[i] * self.cases[i]
                    taken = np.round(given * self.moves[i, j] / self.cases[j])
                    trials.append(found - given * (steps[i] > 0) + taken * steps[j])
            allowed = np.unique(np.clip(trials, 0, self.most), axis=0)
            profits = [self.profit(trial) for trial in allowed]
            if max(profits) <= profit + 1e-9 * abs(profit):
                return found
            found, profit = allowed[np.argmax(profits)], max(profits)


def _onward(values: Floats, passing: np.ndarray, moves: Floats) -> Floats:
    """Return the worth of a shopper whom each product turns away, given that of an arrival."""
    found = values @ moves.T
    for _ in range(_MOST_SWEEPS):
        found, before = (values + passing * found) @ moves.T, found
        if np.abs(found - before).sum() <= FORECAST.flow_tolerance * np.abs(found).sum():
            break
    return np.asarray(found)
