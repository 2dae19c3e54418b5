"""What absences say of ρ, as normal readings that owe nothing to its prior.

Only a shortage that was known when the period opened teaches ρ. The demand behind it is the
instrument: at the true ρ, it says nothing of the other products' scores.
"""

from dataclasses import dataclass
from functools import reduce
from math import exp, sqrt
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Floats, Ints, Singles
from choicechain.numerics.stores.compiled import compiled, in_parts, sum_by
from choicechain.numerics.stores.destinations import MoveReadings
from choicechain.numerics.stores.flows import Flows, Noise
from choicechain.numerics.stores.level import Level
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.numerics.stores.parameters import Parameters
from choicechain.numerics.stores.retention import RetentionReading
from choicechain.numerics.stores.tuning import SHELVES, STORES


@dataclass(frozen=True, eq=False)
class Shortages:
    """By cell: how `certain` it was to be short, and the demand that was then `missing`.

    `instruments` is that demand over the demand for what was there. `unsure` is each period's
    demand for what may or may not have been there.
    """

    certain: Floats
    missing: Floats
    instruments: Floats
    unsure: Floats

    @classmethod
    def of(cls, flows: Flows, demand: Floats, found: Parameters, noise: Noise) -> Self:
        certain, missing, instruments = np.empty((3, *demand.shape))
        _find_shortages(
            *(flows.shelf.known, flows.sold, demand, found.shocks),
            *(noise.clumps, noise.spread + found.shock_variance, STORES.certain_shortfall),
            *(certain, missing, instruments),
        )
        empty = flows.shelf.empty
        unsure = np.einsum("ti,ti->t", demand, empty * (1 - empty))
        return cls(certain, missing, instruments, unsure)


@compiled
def _find_shortages(
    known: Singles,
    sold: Floats,
    demand: Floats,
    shocks: Floats,
    clumps: Floats,
    spread: float,
    certain_shortfall: float,
    certain: Floats,
    missing: Floats,
    instruments: Floats,
) -> None:
    for t in range(len(known)):
        shock, there, whole = exp(shocks[t]), 0.0, 1e-300
        for i in range(known.shape[1]):
            sure, usual = 1.0 * known[t, i], demand[t, i] / shock
            if sure > 0 and sold[t, i] > 0:
                # What sold is the stock that it opened with. A count's root is nearly normal.
                shortfall = 2 * (sqrt(usual) - sqrt(sold[t, i])) / sqrt(clumps[i] + spread * usual)
                sure *= min(max(shortfall - certain_shortfall + 0.5, 0.0), 1.0)
            certain[t, i] = sure
            missing[t, i] = sure * (demand[t, i] - sold[t, i] * shock)
            there, whole = there + (1 - sure) * demand[t, i], whole + demand[t, i]
        # What is left on a nearly bare shelf cannot take up all the rest.
        scale = 1 / max(there, whole / 5)
        for i in range(known.shape[1]):
            instruments[t, i] = missing[t, i] * scale


class Clusters:
    """Days, stores, and stores' weeks, wherever there are enough of them."""

    def __init__(self, panel: Panel) -> None:
        self._days = panel.store_days
        firsts = np.flatnonzero(np.diff(self._days, prepend=-1))
        days, stores = panel.days[firsts], panel.stores[firsts]
        weeks = (days - 1) // (28 if panel.grain is Grain.WEEK else 7)
        keys = days, stores, stores * (weeks.max() + 1) + weeks
        ways = [np.unique(each, return_inverse=True)[1] for each in keys]
        self._ways = [way for way in ways if way.max() + 1 >= STORES.least_clusters]

    def inflation(self, level: Level, left: Floats, scores: Floats) -> Floats:
        """Return how many times the model's variance each column's product with the scores has."""
        # Fitted effects have taken up some of the scores' variance.
        spent = level.effective_dof[0].sum() / max(np.count_nonzero(level.weights), 1)
        weights = level.weights * max(1 - spent, 0.1)
        sums, expected = np.zeros((2, self._days[-1] + 1, left.shape[1]))
        _sum_by_day(self._days, left, scores, weights, sums, expected)
        found, more = [], STORES.least_clusters
        for way in self._ways:
            parts = sum_by(way, expected)
            whole = parts.sum(axis=0) + 1e-300
            ratios = (sum_by(way, sums) ** 2).sum(axis=0) / whole
            clusters = 1 / (((parts / whole) ** 2).sum(axis=0) + 1e-9) * (whole > 1e-9)
            usual = (clusters @ ratios + more) / (clusters.sum() + more)
            found.append((clusters * ratios + 3 * more * usual) / (clusters + 3 * more))
        return np.asarray(np.max(found, axis=0)) if found else np.ones(left.shape[1])


@compiled
def _sum_by_day(
    days: Ints, left: Floats, scores: Floats, weights: Floats, sums: Floats, expected: Floats
) -> None:
    for t in range(len(days)):
        day = days[t]
        for i in range(left.shape[1]):
            sums[day, i] += left[t, i] * scores[t]
            expected[day, i] += left[t, i] ** 2 * weights[t]


@dataclass(frozen=True, eq=False)
class Substitution:
    """The totals of the periods read retention, and their mix reads the destinations."""

    retention: RetentionReading
    moves: MoveReadings


def read_substitution(
    shortages: Shortages,
    lift: Floats,
    level: Level,
    clusters: Clusters,
    found: Parameters,
    cells: tuple[Floats, Floats, Floats, Floats],
) -> Substitution:
    """`lift` is the derivative of each period's log sales in each retention.

    `cells` has their sales and demand, the gradient in its logarithm, and the weights of `Flows`.
    """
    sold, demand, gradient, weights = cells
    # Only products that were ever short have anything to say, and a wide range has few.
    count, is_short = demand.shape[1], shortages.certain.any(axis=0)
    short = slice(None) if is_short.all() else np.flatnonzero(is_short)
    instruments, scores = shortages.instruments, gradient.sum(axis=1)
    left = level.unexplained(instruments)
    inflation = clusters.inflation(level, left, scores)

    def of_part(rows: slice) -> Floats:
        weighted = (left[rows, short] * level.weights[rows, None]).T
        missing = shortages.missing[rows, short].T
        # With realised sell-outs in the Jacobian, a wide range has many weak instruments.
        pairs = (
            (weighted, instruments[rows]),
            (weighted, lift[rows] * np.where(sold[rows] > 0, shortages.certain[rows], 1)),
            (missing**2, weights[rows]),
            (missing, gradient[rows] / (demand[rows] + 1e-300)),
        )
        return np.array([first @ second for first, second in pairs])

    sums = reduce(np.add, in_parts(of_part, *left.shape))
    variance, jacobian = sums[0][:, short], sums[1][:, short]
    raw = np.einsum("ti,ti,t->i", instruments, instruments, level.weights)
    kept = variance.diagonal().clip(0) / (raw[short] + 1e-300)
    variance = (variance + variance.T) / 2 * np.sqrt(np.outer(inflation[short], inflation[short]))
    # A reading does not depend on its instrument's scale, so one that fades must be made to fade.
    whole = np.einsum("ti,t->i", instruments, level.weights) * demand.sum(axis=0) / demand.sum()
    ridge = SHELVES.least_instrument * whole / (shortages.certain.sum(axis=0) + 1e-300)
    ridge = 1e-6 * variance.diagonal() + ridge[short] + 1e-9
    scaled = np.linalg.solve(variance + np.diag(ridge), jacobian).T
    information, shift, own = np.zeros((count, count)), np.zeros(count), scaled @ jacobian
    information[np.ix_(is_short, is_short)] = (own + own.T) / 2
    # A silence is both why an absence is inferred, and the product's own score.
    own_scores = np.einsum("ti,ti->i", instruments, gradient)
    shift[short] = scaled @ (scores @ instruments - own_scores)[short]
    shift += information @ found.retention
    reading = _allowing_for_doubt(RetentionReading(information, shift), shortages)

    # Each product's scores are regressed on one product's missing demand at a time.
    precisions, values = np.zeros((count, count)), found.moves
    precisions[short] = sums[2] * kept[:, None]
    np.fill_diagonal(precisions, 0)
    values[short] += sums[3] / np.where(precisions[short] > 1e-9, precisions[short], np.inf)
    # A rise in all products alike is the totals' to explain.
    wanted = demand.sum(axis=0) / np.count_nonzero(demand, axis=0).clip(1)
    along = precisions * wanted / (precisions @ wanted**2 + 1e-300)[:, None]
    moves = MoveReadings(
        contrasts=values - wanted * (along * values).sum(axis=1, keepdims=True),
        shares=wanted * (along * found.destinations).sum(axis=1, keepdims=True),
        precisions=precisions / np.maximum(inflation, 1)[:, None],
    )
    return Substitution(reading, moves)


def _allowing_for_doubt(reading: RetentionReading, shortages: Shortages) -> RetentionReading:
    """Products run out together, so an error in the others' inferred absences passes for leaving.

    That is one unknown shift of all the retentions, which is integrated out.
    """
    by_period = np.column_stack([shortages.unsure, shortages.missing.sum(axis=1)])
    unsure, missing = by_period.T @ shortages.instruments
    stds = SHELVES.leak * unsure / (missing + 1e-300)
    pulls = reading.information @ stds
    kept = 1 / (1 + pulls @ stds)
    return RetentionReading(
        reading.information - kept * np.outer(pulls, pulls),
        reading.shift - kept * pulls * (stds @ reading.shift),
    )
