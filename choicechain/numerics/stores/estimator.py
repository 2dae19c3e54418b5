"""The store model's fit: one iteration over all its equations, and one rule for stopping."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.anderson import Anderson
from choicechain.numerics.stores.availability import Availability
from choicechain.numerics.stores.cells import Cells
from choicechain.numerics.stores.compiled import in_parts
from choicechain.numerics.stores.demand import Terms
from choicechain.numerics.stores.destinations import Destinations
from choicechain.numerics.stores.effects import step_mix, step_slopes
from choicechain.numerics.stores.flows import Flows, Shelf
from choicechain.numerics.stores.level import Level, LevelDesign
from choicechain.numerics.stores.panel import Panel
from choicechain.numerics.stores.parameters import Parameters, log_shares
from choicechain.numerics.stores.prior import SubstitutionPrior
from choicechain.numerics.stores.retention import Retention
from choicechain.numerics.stores.substitution import (
    Clusters,
    Shortages,
    Substitution,
    read_substitution,
)
from choicechain.numerics.stores.tuning import STORES
from choicechain.numerics.stores.variances import step_noise, step_variances


class StoreEstimator:
    """One panel's `parameters`, and what the last iteration found at them.

    `demand` is by cell, and 0 where a product is not listed. `gradient` and `information` are in
    its logarithm. A lone product has no `substitution`, and all its shoppers leave.
    After a fit, `panel` no longer lists what was found to be dormant.
    """

    demand: Floats
    gradient: Floats
    information: Floats
    level: Level
    substitution: Substitution | None = None

    def __init__(self, panel: Panel, cells: Cells | None = None) -> None:
        self.panel, self.cells = panel, cells or Cells.of(panel)
        self.terms, self.clusters = Terms(panel, self.cells), Clusters(panel)
        self._design = LevelDesign(self.terms)
        self.availability = Availability(panel, self.cells)
        self.flows, self.prior = Flows(self.shelf, self.cells.sold), SubstitutionPrior()
        self.parameters = Parameters.first(self.terms, self.cells)
        none = np.zeros((panel.products,) * 2)
        self.retention, self.destinations = Retention(none[0], none), Destinations(none, none)
        self.iterations, self.gradient_norm = 0, np.inf
        self._learns_variances, self._learns_substitution = True, panel.products > 1

    @property
    def shelf(self) -> Shelf:
        return self.availability.shelf

    @property
    def is_converged(self) -> bool:
        return self.gradient_norm < STORES.tolerance

    def fit(
        self, progress: Callable[[str], None] | None = None, tolerance: float = STORES.tolerance
    ) -> Self:
        anderson = Anderson(STORES.remembered_steps)
        for left in reversed(range(STORES.most_iterations)):
            found = self.parameters.copy()
            misfits = self._iterate(found)
            self.iterations += 1
            self.gradient_norm = float(np.max([self._of_shelf, *map(np.linalg.norm, misfits)]))
            if progress:
                progress(f"iteration {self.iterations}, gradient {self.gradient_norm:.2g}")
            if not np.isfinite(self.gradient_norm):
                raise ArithmeticError("its equations overflowed")
            if self.gradient_norm < tolerance or not left:
                break
            residual = np.concatenate(misfits, dtype=np.float32)
            del misfits
            found = Parameters(**anderson.next(vars(self.parameters), vars(found), residual))
            found.retention = found.retention.clip(0, STORES.most_retention)
            found.log_noise[:-1] = np.maximum(found.log_noise[:-1], np.log(self.cells.least_clumps))
            self.parameters = found
        if self._learns_variances:
            self.panel = self.availability.ranged()
        return self

    def keep_only_flows(self) -> None:
        """Free the arrays by cell that only checks and errors need: about half of the memory."""
        excess, none = self.flows.excess, slice(0)
        self.flows = Flows(self.shelf.select(none), self.cells.sold[none])
        self.flows.excess, self.gradient, self.information = excess, np.empty(0), np.empty(0)
        self.substitution = None

    def without(self, is_hidden: Bools, *, substitutes: bool = True) -> Self:
        """Return a copy to fit again from here, with the same variances and shelf."""
        other = copy(self)
        other.flows = Flows(self.shelf.hiding(is_hidden), self.cells.sold)
        other.parameters = self.parameters.copy()
        other.parameters.retention *= substitutes
        other.parameters.shocks[is_hidden] = 0
        other._learns_variances = False
        other._learns_substitution &= substitutes
        return other

    def _iterate(self, found: Parameters) -> list[Floats]:
        """Take a Newton step on each block of `found`, and return its misfits in standard errors.

        Each block is scaled, so that its norm is their root mean square.
        """
        terms, noise = self.terms, found.noise(self.cells)
        self.demand = self.gradient = self.information = np.empty(0)  # Their memory is needed.
        self.demand = found.demand(terms)
        self.demand *= terms.has_demand
        if not self.flows.weights.any():  # Settling goes by what the last one left.
            self.flows.settle(self.demand, found.moves, noise)
        self._of_shelf = self._step_availability(found) if self._learns_variances else 0.0
        flows = self.flows.settle(self.demand, found.moves, noise)
        self.gradient, self.information = self.demand * flows.scores, self.demand * flows.weights
        self.information *= flows.arrivals
        cells = self.gradient, self.information
        of_slopes = step_slopes(terms, found, *cells)
        mix_dof = step_mix(terms, found, *cells)
        self.level = level = Level(self._design, found, self.information.sum(axis=1))
        self.gradient -= self.information * level.step(found, self.gradient.sum(axis=1))[:, None]

        whole = self.information.sum(axis=0) + 1e-300
        shared = level.effective_dof[0].sum() + level.shock_variance * level.weights.sum()
        dof = mix_dof.sum(axis=0) + max(shared, 0) * whole / whole.sum()
        of_effects = self._newton_decrement(found) / np.float32(np.sqrt(max(dof.sum(), 1)))
        misfits = []
        # Far from the effects' solution, what is read of substitution is mostly their error.
        is_near = np.linalg.norm(of_effects) < STORES.near_enough or self.iterations > 2
        if self._learns_substitution and is_near:
            misfits += self._step_substitution(found)
        if self._learns_variances:
            spent = dof / np.maximum(len(self.panel) - flows.passing.sum(axis=0), 1)
            leverages = dof / whole / np.maximum(1 - spent, 0.2)
            squares = np.vdot(self.information, self.information)
            overlap = squares / (level.information @ level.information) * (len(dof) > 1)
            misfits.append(step_variances(terms, found, level, mix_dof, of_slopes, overlap))
            misfits.append(step_noise(found, flows, self.cells, leverages, overlap))
        return [of_effects, *(each.ravel() / np.sqrt(each.size) for each in misfits)]

    def _step_availability(self, found: Parameters) -> float:
        """Its steps are far from linear, and would only mislead Anderson's method."""
        arrivals = self.flows.excess @ found.moves
        arrivals += self.demand
        return self.availability.step(arrivals, found.noise(self.cells))

    def _newton_decrement(self, found: Parameters) -> np.ndarray:
        """Return the effects' step in the metric of the data and of the prior, in singles."""
        before = self.parameters
        of_level, of_mix = np.exp(before.log_variances[self.terms.classes].T / 2)

        def of_cells(rows: slice) -> np.ndarray:
            explained = self.demand[rows] * self.flows.scores[rows] - self.gradient[rows]
            return np.asarray(explained / np.sqrt(self.information[rows] + 1e-300), np.float32)

        parts = (
            *in_parts(of_cells, *self.demand.shape),
            (found.level - before.level) / of_level,
            (found.mix - before.mix) / np.maximum(of_mix, STORES.least_std)[:, None],
            (found.shocks - before.shocks) / np.exp(before.log_shock_variance / 2),
        )
        return np.concatenate([each.ravel() for each in parts], dtype=np.float32)

    def _step_substitution(self, found: Parameters) -> list[Floats]:
        flows, level, destinations = self.flows, self.level, found.destinations
        lift = flows.by_retention(self.demand * flows.weights, destinations, found.retention)
        lift /= level.information[:, None] + 1e-9
        shortages = Shortages.of(flows, self.demand, self.parameters, found.noise(self.cells))
        cells = flows.sold, self.demand, self.gradient, flows.weights
        self.substitution = None  # Its memory is needed.
        self.substitution = read_substitution(shortages, lift, level, self.clusters, found, cells)
        popularity = self.demand.sum(axis=0)
        self.retention, self.destinations = self.prior.posterior(self.substitution, popularity)

        step = self.retention.mean.clip(0, STORES.most_retention) - found.retention
        taken = step / max(np.abs(step).max() / STORES.retention_std, 1)
        found.retention += taken
        # The effects give way at once. Products that are out together would each explain the
        # same shift in the mix, so the destinations go half the way.
        level.step(found, self.gradient.sum(axis=1) - level.information * (lift @ taken))
        found.log_destinations = log_shares((self.destinations.mean + destinations) / 2)
        moved = (self.destinations.mean - destinations) / np.sqrt(
            self.destinations.variances + 1e-8
        )
        return [step / np.sqrt(self.retention.covariance.diagonal()), moved]
