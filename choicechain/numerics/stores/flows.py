"""Where shoppers flow within a period, given what was absent and what ran out.

Arrivals m, first choices d and the excess e that each product passes on satisfy m = d + eQ. The
shoppers N who come to a product are negative binomial, with the variance κm + φm².
"""

from dataclasses import dataclass, replace
from math import exp, lgamma, log, sqrt
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Singles
from choicechain.numerics.stores.compiled import compiled, in_parts
from choicechain.numerics.stores.tuning import STORES

_MOST_SWEEPS = 200


@dataclass(frozen=True, eq=False)
class Noise:
    """κ by product in units, which is at least its quantum; φ; and the variance of the shocks."""

    clumps: Floats
    spread: float
    quanta: Floats
    shock_variance: float = 0.0

    def variance(self, means: Floats) -> Floats:
        return means * (self.clumps + self.spread * means)


@dataclass(frozen=True, eq=False)
class Shelf:
    """Chances by cell. One that ended `empty` ran out if it sold, and was otherwise absent.

    One that is `mute` says nothing and passes nothing on. `known` is the part of `empty` that may
    teach ρ.
    """

    empty: Singles
    mute: Singles
    known: Singles

    def select(self, periods: Bools | slice) -> Self:
        return replace(self, **{name: cells[periods] for name, cells in vars(self).items()})

    def hiding(self, periods: Bools) -> Self:
        is_seen = ~periods[:, None]
        mute = np.where(is_seen, self.mute, np.float32(1))
        return replace(self, empty=self.empty * is_seen, mute=mute, known=self.known * is_seen)


class Flows:
    """By cell. Each `settle` starts from the excess that the last one left.

    `arrivals` leaves out what returns of a product's own excess, which cannot be why it ran out.
    `scores` and `weights` are the first and minus the second derivative of a cell's log-likelihood
    in its arrivals. `passing` is the share of one more arrival that it would pass on.
    """

    def __init__(
        self, shelf: Shelf, sold: Floats, tolerance: float = STORES.flow_tolerance
    ) -> None:
        self.shelf, self.sold, self._tolerance = shelf, sold, tolerance
        self.excess, self.arrivals, self.scores, self.weights = np.zeros((4, *sold.shape))
        self.passing, self._onward = (
            np.where(sold > 0, np.zeros(1), shelf.empty),
            np.zeros(sold.shape),
        )

    def settle(self, demand: Floats, moves: Floats, noise: Noise) -> Self:
        returns = moves * moves.T  # They are followed for two steps.
        shape = noise.clumps, noise.spread, noise.quanta, noise.shock_variance
        found = self.excess, self.passing, self.arrivals, self.scores, self.weights

        def of_part(rows: slice) -> None:
            coming = demand[rows] + self.excess[rows] @ moves
            given = (
                self.shelf.empty[rows],
                self.shelf.mute[rows],
                self.sold[rows],
                demand[rows],
                coming,
                self.passing[rows] @ returns,
            )
            limits = self._tolerance, STORES.largest_residual
            _settle(*given, moves, *shape, *limits, *(each[rows] for each in found))

        list(in_parts(of_part, *demand.shape))
        return self

    def by_retention(self, values: Floats, destinations: Floats, retention: Floats) -> Floats:
        """Return, by period, the derivative of Σ `values` · `arrivals` in each retention."""
        moves, found = retention[:, None] * destinations, np.empty(values.shape)
        returns, back = moves * moves.T, moves * destinations.T

        def of_part(rows: slice) -> None:
            passing, excess, onward = self.passing[rows], self.excess[rows], self._onward[rows]
            direct = values[rows] * (1 - passing * (passing @ returns))
            follow_onward(passing, direct, destinations, retention, self._tolerance, onward)
            found[rows] = np.maximum(
                excess * onward - passing * ((excess * values[rows]) @ back), 0
            )

        list(in_parts(of_part, *values.shape))
        return found


def passed_through(demand: Floats, is_missing: Bools, moves: Floats) -> Floats:
    """Return the arrivals by cell, if the missing products pass on all of theirs."""
    empty, ones = is_missing.astype(np.float32), np.ones(len(moves))
    flows = Flows(Shelf(empty, 1 - empty, empty), np.zeros(demand.shape), STORES.flow_tolerance**2)
    return np.asarray(flows.settle(demand, moves, Noise(ones, 0.0, ones)).arrivals)


@compiled
def beyond_stock(stock: float, mean: float, variance: float) -> tuple[float, float]:
    """Return the mean and variance of a negative binomial count N, given that N ≥ `stock`.

    The variance is kept below that of N, so that no sell-out has a negative weight.
    """
    p = mean / variance
    size, q = mean * p / (1 - p), 1 - p
    hazard = -1.0  # stock · P(N = stock) / P(N ≥ stock)
    if stock <= 64 and stock == int(stock):
        mass, tail = exp(size * log(p)), 1.0
        for count in range(int(stock)):
            tail -= mass
            mass *= q * (size + count) / (count + 1)
        if tail > 1e-6:
            hazard = stock * mass / tail
    if hazard < 0:
        is_far = q * (stock + size + 2) < stock + 1
        a, b, x = (stock, size, q) if is_far else (size, stock, p)
        # The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method.
        upper, lower = 1.0, 1 / (1 - (a + b) * x / (a + 1))
        fraction = lower
        for term in range(2, 2000):
            m = term // 2
            factor = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
            factor *= x / ((a + term - 1) * (a + term))
            upper, lower = 1 + factor / upper, 1 / (1 + factor * lower)
            fraction *= upper * lower
            if term % 2 and abs(upper * lower - 1) < 1e-9:
                break
        hazard = stock / fraction
        if not is_far:
            edge = exp(stock * log(q) + size * log(p) + lgamma(a + b) - lgamma(a) - lgamma(b))
            hazard = edge / (1 - edge * fraction / size)
    rise = max(hazard / p, stock - mean)
    left = (mean + rise + hazard * (stock - mean - 1)) / p - rise * rise
    return mean + rise, min(max(left, 0.0), variance)


@compiled
def _sell_out(
    sold: float, mean: float, variance: float, unknown: float, quantum: float, clump: float
) -> tuple[float, float]:
    """Return how many more than `mean` came, and the share of `variance` that is left.

    The period's shock leaves `mean` itself `unknown` by that variance, which widens the tail. The
    sell-out has already moved the shock, so that part is taken back (expectation propagation).
    """
    unit = max(quantum, clump - quantum)  # Weighed goods come in lumps.
    whole = variance + unknown
    came, left = beyond_stock((sold - quantum / 2) / unit + 0.5, mean / unit, whole / unit**2)
    told = max(1 - left * unit**2 / whole, 0.0)
    share = variance / (whole - told * unknown)
    return (came * unit - mean) * share, 1 - told * share


@compiled
def _settle(
    empty: Singles,
    mute: Singles,
    sold: Floats,
    demand: Floats,
    all_coming: Floats,
    returning: Floats,
    moves: Floats,
    clumps: Floats,
    spread: float,
    quanta: Floats,
    shock_variance: float,
    tolerance: float,
    largest_residual: float,
    excess: Floats,
    passing: Floats,
    arrivals: Floats,
    scores: Floats,
    weights: Floats,
) -> None:
    count = empty.shape[1]
    out, coming, surplus = np.empty(count, np.int64), np.empty(count), np.zeros(count)
    beyond = np.empty(count)
    for t in range(len(empty)):
        outs, whole, information = 0, 0.0, 0.0
        for i in range(count):
            coming[i], out[outs], passing[t, i] = all_coming[t, i], i, empty[t, i]
            outs += (empty[t, i] > 0) | (excess[t, i] != 0)
            whole += demand[t, i]
            information += demand[t, i] * arrivals[t, i] * weights[t, i]
        unknown = shock_variance / (1 + shock_variance * information)
        for sweep in range(_MOST_SWEEPS):
            moved = 0.0
            for i in out[:outs]:
                passed = mean = coming[i]
                if sold[t, i] > 0:
                    mean = max(mean - returning[t, i] * excess[t, i], demand[t, i], 1e-12)
                    if sweep == 0 or abs(mean - arrivals[t, i]) > tolerance * mean:
                        variance = mean * (clumps[i] + spread * mean)
                        surplus[i], beyond[i] = _sell_out(
                            sold[t, i], mean, variance, unknown * mean**2, quanta[i], clumps[i]
                        )
                        passing[t, i] = empty[t, i] * beyond[i]
                    else:
                        surplus[i] -= (1 - beyond[i]) * (mean - arrivals[t, i])
                    passed += max(surplus[i] - sold[t, i], -mean)
                passed *= empty[t, i]
                change, excess[t, i], arrivals[t, i] = passed - excess[t, i], passed, mean
                moved += abs(change)
                for j in range(count):
                    coming[j] += change * moves[i, j]
            if moved <= tolerance * whole:
                break
        for i in range(count):
            has_sold = sold[t, i] > 0
            ran_out = empty[t, i] * has_sold
            mean = arrivals[t, i] if ran_out > 0 else max(coming[i], 1e-12)
            lasted = max(1.0 - empty[t, i] - mute[t, i], 0.0)
            above = ran_out * surplus[i] + lasted * (sold[t, i] - mean)
            variance = mean * (clumps[i] + spread * mean)
            limit = largest_residual * (sqrt(variance) + clumps[i])
            arrivals[t, i], scores[t, i] = mean, min(above, limit) / variance
            weights[t, i] = max(1 - passing[t, i] - mute[t, i], 0.0) / variance


@compiled
def follow_onward(
    passing: Floats,
    values: Floats,
    destinations: Floats,
    retention: Floats,
    tolerance: float,
    found: Floats,
) -> None:
    """Improve `found`: the value of a shopper who stays, and moves on from each cell that is out.

    `values` is what one more arrival at a cell is worth there.
    """
    count = values.shape[1]
    out, worth = np.empty(count, np.int64), np.empty(count)
    for t in range(len(values)):
        outs = 0
        for i in range(count):
            worth[i], out[outs] = values[t, i] + passing[t, i] * retention[i] * found[t, i], i
            outs += passing[t, i] > 0
        for _ in range(_MOST_SWEEPS):
            moved = whole = 0.0
            for i in out[:outs]:
                onward = 0.0
                for j in range(count):
                    onward += destinations[i, j] * worth[j]
                moved, whole = moved + abs(onward - found[t, i]), whole + abs(onward)
                found[t, i] = onward
                worth[i] = values[t, i] + passing[t, i] * retention[i] * onward
            if moved <= tolerance * whole:
                break
