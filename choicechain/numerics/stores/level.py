"""The effects that all of a period's products share, as one linear system over the periods."""

from functools import cached_property

import numpy as np
import scipy.sparse

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.compiled import compiled
from choicechain.numerics.stores.demand import Terms, indicators
from choicechain.numerics.stores.parameters import Parameters
from choicechain.numerics.stores.tuning import STORES

_PROBES = 8


class LevelDesign:
    """The unknowns are the rows of `Terms`, and then the slopes of periods.

    They are eliminated in three stages: stores' `days`, which touch no other of their kind; each
    store's `own`, which touch no other store's; and the `shared`.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms, self._covariates = terms, terms.of_periods.values
        self._blocks = indicators(terms.blocks, terms.members.shape[0])
        size, days = terms.differences.shape[0], terms.family("store_day")
        own = [each.rows for each in terms.families if each.is_by_store and each is not days]
        self.days = days.rows.ravel() if days else np.zeros(0, np.int64)
        self.own = np.hstack(own) if own else np.zeros((1, 0), np.int64)
        self.shared = np.setdiff1d(np.arange(size), np.append(self.days, self.own))
        self.rest = np.append(self.own, self.shared)
        parts = [self._blocks @ terms.members, scipy.sparse.csr_array(self._covariates.T)]
        whole = scipy.sparse.hstack(parts, "csr")
        self.of_days = scipy.sparse.csr_array(whole[:, self.days].T)
        self.of_rest = scipy.sparse.csr_array(whole[:, self.rest])
        self.prior_of_rest = scipy.sparse.csr_array(terms.differences[self.rest][:, self.rest])

    def sums(self, by_period: Floats) -> Floats:
        by_row = self.terms.members.T @ (self._blocks.T @ by_period)
        return np.concatenate([by_row, self._covariates @ by_period])

    def fitted(self, effects: Floats) -> Floats:
        rows = len(self.terms.classes)
        fitted: Floats = self._blocks @ (self.terms.members @ effects[:rows])
        if len(self._covariates):
            fitted += self._covariates.T @ effects[rows:]
        return fitted


class Level:
    """The mean of a row's products moves with its level, so the two make one unknown, a total.

    `information` is by period. The periods' shocks are integrated out, which leaves `weights`.
    `variances` are the unknowns' priors, and `own_shares` the level's part of a total's.
    """

    def __init__(self, design: LevelDesign, found: Parameters, information: Floats) -> None:
        self._design, self._terms = design, design.terms
        self.information, self.shock_variance = information, found.shock_variance
        self.weights = information / (1 + self.shock_variance * information)
        of_level, of_mix = np.exp(found.log_variances[self._terms.classes]).T
        self._counts = np.maximum(self._terms.has_evidence.sum(axis=1), 1)
        totals = of_level + of_mix / self._counts
        self.own_shares = of_level / totals
        self.variances = np.append(totals, np.full(len(found.period_slopes), STORES.wide_std**2))
        self._factor()

    def _factor(self) -> None:
        design, (stores, width) = self._design, self._design.own.shape
        self._days = design.of_days @ self.weights + 1 / self.variances[design.days]
        self._links = scipy.sparse.csr_array(design.of_days * self.weights @ design.of_rest)
        # A store's rows of the matrix are kept without the other stores' columns.
        columns = np.append(
            np.tile(np.arange(width), stores), width + np.arange(len(design.shared))
        )
        matrix = np.zeros((len(design.rest), width + len(design.shared)))
        for rows, weights in (
            (design.of_rest, self.weights),
            (design.prior_of_rest, 1 / self.variances[design.rest]),
            (self._links, -1 / self._days),
        ):
            starts, indices = (x.astype(np.int64, copy=False) for x in (rows.indptr, rows.indices))
            _add_outer_products(starts, indices, rows.data, weights, columns, matrix)
        own = matrix[: stores * width].reshape(stores, width, matrix.shape[1])
        self._own = np.linalg.inv(own[:, :, :width])
        self._leaning = (self._own @ own[:, :, width:]).reshape(stores * width, len(design.shared))
        shared = (
            matrix[stores * width :, width:] - matrix[: stores * width, width:].T @ self._leaning
        )
        self._shared = np.linalg.inv(shared)

    def solve(self, sums: Floats) -> Floats:
        """Return the inverse of the unknowns' posterior precision, times each column."""
        design, found = self._design, np.empty(sums.shape)
        days = sums[design.days] / self._days[:, None]
        own, shared = np.split(sums[design.rest] - self._links.T @ days, [design.own.size])
        found[design.shared] = shared = self._shared @ (shared - self._leaning.T @ own)
        own = self._own @ own.reshape(*design.own.shape, sums.shape[1])
        found[design.own] = own - (self._leaning @ shared).reshape(own.shape)
        found[design.days] = days - self._links @ found[design.rest] / self._days[:, None]
        return found

    def unexplained(self, columns: Floats) -> Floats:
        """Return what the effects would leave of each column, if it were added to log demand."""
        fitted = self._design.fitted(self.solve(self._design.sums(columns * self.weights[:, None])))
        return np.subtract(columns, fitted, out=fitted)

    def totals(self, found: Parameters) -> Floats:
        means = np.einsum("ri,ri->r", found.mix, self._terms.has_evidence) / self._counts
        return np.append(found.level + means, found.period_slopes)

    def step(self, found: Parameters, gradient: Floats) -> Floats:
        """Move the totals and the shocks, and return the change in each period's log demand."""
        rows, before, differences = len(self._counts), self.totals(found), self._terms.differences
        scores = gradient + self.information * found.shocks
        scores /= 1 + self.shock_variance * self.information
        pull = differences.T @ (before / self.variances)
        effects = self.solve((self._design.sums(scores) - pull)[:, None])[:, 0]
        effects /= max(np.abs(effects).max() / STORES.largest_step, 1)
        changes, fitted = differences @ effects, self._design.fitted(effects)
        level = self.own_shares * (before + changes)[:rows]
        found.mix += (changes[:rows] + found.level - level)[:, None] * self._terms.has_evidence
        found.level, found.period_slopes = level, found.period_slopes + changes[rows:]
        shocks = self.shock_variance * (scores - self.weights * fitted) - found.shocks
        shocks = shocks.clip(-STORES.largest_step, STORES.largest_step)
        found.shocks += shocks
        return np.asarray(fitted + shocks)

    @cached_property
    def effective_dof(self) -> tuple[Floats, Floats]:
        """By unknown, the diagonals of the hat matrix and of its square, by Hutchinson's method."""
        stds, differences = np.sqrt(self.variances)[:, None], self._terms.differences
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(stds), _PROBES))
        hat = probes - differences @ self.solve(differences.T @ (probes / stds)) / stds
        return (probes * hat).mean(axis=1), (hat * hat).mean(axis=1)


@compiled
def _add_outer_products(
    starts: Ints, indices: Ints, values: Floats, weights: Floats, columns: Ints, matrix: Floats
) -> None:
    """Add those of a sparse matrix's rows, with each unknown's column at its place in `columns`."""
    places = np.empty(len(columns), np.uint32)
    for row in range(len(weights)):
        first, size = starts[row], starts[row + 1] - starts[row]
        entries = values[first : first + size]
        for b in range(size):
            places[b] = columns[indices[first + b]]
        for a in range(size):
            line, weight = matrix[indices[first + a]], weights[row] * entries[a]
            for b in range(size):
                line[places[b]] += weight * entries[b]
