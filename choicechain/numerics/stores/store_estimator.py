"""The store model's fit: effects, substitution and noise in turn, each allowing for the effects."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.attributes.readings import Readings
from choicechain.numerics.attributes.traits import Trait
from choicechain.numerics.stores.panel import Panel
from choicechain.numerics.stores.store_destinations import (
    Destinations,
    popular_destinations,
    retention_by_mix,
)
from choicechain.numerics.stores.store_likelihood import Scores, StoreLikelihood, StoreParameters
from choicechain.numerics.stores.store_noise import ShockVariances, first_noise, next_noise
from choicechain.numerics.stores.store_readings import (
    RetentionReading,
    clusterings,
    read_moves,
    read_retention,
)
from choicechain.numerics.stores.store_retention import Retention, shrink_retention
from choicechain.numerics.stores.store_system import EffectSystem, is_learned
from choicechain.numerics.stores.store_target import StoreTarget
from choicechain.numerics.stores.store_terms import Terms, sum_by
from choicechain.numerics.stores.store_tuning import EFFECTS, STORE_FIT, SUBSTITUTION


@dataclass(frozen=True, eq=False)
class Substitution:
    """What the sales say, and what is believed after them. `move_precisions` are of Q's entries."""

    reading: RetentionReading
    move_precisions: Floats
    retention: Retention
    destinations: Destinations


class StoreEstimator:
    """One panel's parameters, and the last scores and systems that they were moved by."""

    scores: Scores
    system: EffectSystem
    substitution: Substitution

    def __init__(self, panel: Panel, traits: tuple[Trait, ...] | None = None) -> None:
        self.panel, self.ways = panel, clusterings(panel)
        self.is_carried = sum_by(panel.stores, panel.is_offered) > 0
        self.noise = first_noise(panel)
        self._least_amounts = self.noise.clump
        exposure = np.maximum(panel.is_offered.sum(axis=0), 1)
        self.rates = (panel.units.sum(axis=0) + self.noise.clump / 2) / exposure
        most = EFFECTS.most_demand * (panel.units.max(axis=0) + self.noise.clump)
        self._ceilings = np.log(most / self.rates)
        purchases = self.rates / self.noise.clump * self.is_carried.mean(axis=0) + 1e-9
        self.terms = Terms(panel, purchases / purchases.sum())
        self.target = StoreTarget(traits, panel.units.sum(axis=0) / self.noise.clump)
        self.coefficients = self._first_coefficients()
        self.variances = np.where(
            is_learned(self.terms), EFFECTS.first_variance, EFFECTS.free_variance
        )
        self.shocks, self._level_doubt = ShockVariances(panel), 0.0
        self.retention = np.full(panel.products, SUBSTITUTION.usual_retention)
        self.destinations = popular_destinations(self.rates)
        self._likelihood = StoreLikelihood(panel, np.ones(len(panel), dtype=bool))
        self._by_mix: Floats | None = None
        self._readings, self._is_learning = 0, True
        self._reach, self._last_logs = 1.0, np.zeros(panel.units.shape)
        self.iterations, self.change, self.is_converged = 0, np.inf, False

    def learned(self) -> dict[str, Floats]:
        """Return what a later fit can start from, beside Q."""
        names = (f"variances:{family.name}" for family in self.terms.families)
        found = dict(zip(names, self.variances, strict=True))
        return found | {"shocks": self.shocks.weights, "spread": np.array([self.noise.spread])}

    def start_from(self, moves: Floats, learned: Mapping[str, Floats]) -> None:
        """A row of zeros in `moves` stands for a new product."""
        staying = moves.sum(axis=1)
        self.retention = _within_bounds(np.where(staying > 0, staying, self.retention))
        moves = moves + SUBSTITUTION.least_retention * self.destinations
        self.destinations = moves / moves.sum(axis=1, keepdims=True)
        for family, variances in zip(self.terms.families, self.variances, strict=True):
            variances[:] = learned.get(f"variances:{family.name}", variances)
        self.shocks.weights = learned["shocks"]
        self.noise = replace(self.noise, spread=float(learned["spread"][0]))

    def usual_demand(self) -> Floats:
        """Return first-choice demand by cell, before the periods' shocks."""
        return np.asarray(
            self.rates * np.exp(self.terms.jvp(self.coefficients).clip(-30, self._ceilings))
        )

    def parameters(self) -> StoreParameters:
        # What a store never carried has no effect of its own to tell its demand by.
        demand = self.usual_demand() * self.is_carried[self.panel.stores]
        shocks = self.shocks.of(demand, self.noise)
        return StoreParameters(
            demand, self.retention, self.destinations, self.noise, shocks, self._level_doubt
        )

    def fit(
        self,
        progress: Callable[[str], None] | None = None,
        *,
        moves_substitution: bool = True,
        slack: float = 1,
    ) -> None:
        reach, last = np.ones(self.panel.products), np.zeros(self.panel.products)
        self.is_converged, largest = False, STORE_FIT.largest_retention_step
        for iteration in range(STORE_FIT.most_iterations):
            self.iterations += 1
            parameters = self.parameters()
            relief, self.change = self._move_effects(parameters)
            if self._is_learning and iteration < STORE_FIT.learning_iterations:
                self._learn_variances()
            # Far from the effects' optimum, what is read of substitution is mostly their error.
            is_near = (
                self.change < STORE_FIT.near_demand or self.iterations > STORE_FIT.most_waiting
            )
            if moves_substitution and self.iterations > 2 and (is_near or self._readings):
                self.substitution = found = self._read_substitution(parameters, relief)
                step = _within_bounds(found.retention.capped_mean) - self.retention
                # Turning back shortens the steps, so that no cycle can last.
                reach = np.where(step * last < 0, reach * 0.6, np.minimum(reach * 1.2, 1))
                self._move_retention(reach * step.clip(-largest, largest))
                last = step
                self.destinations = self.destinations + STORE_FIT.destination_reach * (
                    found.destinations.mean - self.destinations
                )
                errors = np.sqrt(found.retention.covariance.diagonal()) + 0.01
                moved = np.abs(step / errors).max() / STORE_FIT.settled_retention
                self.change = max(self.change, float(moved))
            if progress:
                progress(f"iteration {self.iterations}, {self.change:.1f} times the tolerance")
            wobble = min((iteration - STORE_FIT.learning_iterations) / 4, STORE_FIT.most_wobble)
            if self.change < max(slack, wobble) and self.iterations > 3:
                self.is_converged = True
                break

    def without(self, is_hidden: Bools) -> "StoreEstimator":
        """Return a copy to fit again, from here, with the same variances and some sales hidden."""
        other = copy(self)
        other.shocks, other._by_mix, other._readings = copy(self.shocks), None, 0
        other._is_learning = False
        other._likelihood = StoreLikelihood(self.panel, ~is_hidden)
        return other

    def _move_effects(self, parameters: StoreParameters) -> tuple[Floats, float]:
        """Return what the step takes from the gradient by cell, and its size in tolerances."""
        self.scores = scores = self._likelihood.scores(parameters)
        self.system = EffectSystem(self.terms, scores, parameters.shock_variances, self.variances)
        step = self.system.step(self.coefficients, scores.demand_gradient)
        logs = self.terms.jvp(step)
        relief = self.system.response(logs, scores.information)
        is_turning = np.vdot(relief, self._last_logs) < -np.vdot(relief, logs) / 2
        self._reach = np.clip(self._reach * (0.7 if is_turning else 1.1), STORE_FIT.least_reach, 1)
        self.coefficients, self._last_logs = self.coefficients + self._reach * step, logs
        squares = np.vdot(logs**2, scores.information) / max(scores.information.sum(), 1e-300)
        nats = np.vdot(relief, logs) / 2
        sizes = np.sqrt(squares) / STORE_FIT.settled_demand, nats / STORE_FIT.settled_nats
        return relief, float(min(sizes))

    def _move_retention(self, step: Floats) -> None:
        """The effects give way at once, as the next reading is good only near their optimum."""
        self.retention, self.coefficients = self.retention + step, self.coefficients.copy()
        lift = self.scores.lift @ step[:, None]
        self.coefficients[: self.terms.groups, :1] -= self.system.level.coefficients(lift)

    def _learn_variances(self) -> None:
        level_dof, mix_dof = self.system.effective_dof
        self.variances = self.system.next_variances(self.coefficients)
        # Shelves that mostly empty show their stock, and any noise could be read into it.
        if self.iterations > 1 and self.panel.emptied_share <= STORE_FIT.most_emptied:
            self.noise = next_noise(
                self.noise, self._least_amounts, self.scores, mix_dof.sum(axis=0), self._level_doubt
            )
            self.shocks.learn(self.scores)
        self._level_doubt = min(level_dof.sum() / self.system.level.weights.sum(), 0.1)

    def _read_substitution(self, parameters: StoreParameters, relief: Floats) -> Substitution:
        scores, system = self.scores, self.system
        reading = read_retention(scores, relief, system.level, self.retention, self.ways)
        target = self.target.destinations(demand := parameters.demand.sum(axis=0))
        staying = np.maximum(self.retention, 0.05)[:, None]
        departures = self.retention[:, None] * (self.destinations - target)
        spreads = staying**2 * target / np.sqrt(self.panel.products)
        readings, precisions = read_moves(scores, relief, system, departures, spreads)
        precisions /= reading.inflation[:, None]
        if self.panel.emptied_share > STORE_FIT.most_emptied:
            reading = replace(reading, information=0 * reading.information, shift=0 * reading.shift)
            readings, precisions = 0 * readings, 0 * precisions
        # A rise in all destinations alike is retention's to explain.
        weights = precisions * target
        level = (weights * readings).sum(axis=1) / np.maximum(
            (weights * target).sum(axis=1), 1e-300
        )
        readings -= level[:, None] * target
        if self._by_mix is None or self._readings in STORE_FIT.mix_iterations:
            self._by_mix = retention_by_mix(readings, precisions, target)
        self._readings += 1
        retention = shrink_retention(
            reading.information, reading.shift, self._by_mix, kinship=self.target.kinship
        )
        moves = Readings(target + readings / staying, precisions * staying**2)
        self.target = self.target.taught(
            demand, retention.mean, reading.information, reading.shift, moves
        )
        destinations = self.target.shrunk(demand, moves)
        return Substitution(reading, precisions, retention, destinations)

    def _first_coefficients(self) -> Floats:
        """Start from the stores' and the hours' own rates, which may differ by a large factor."""
        terms, panel = self.terms, self.panel
        coefficients = np.zeros(terms.shape)
        sold = panel.units @ (1 / self.noise.clump)
        expected = panel.is_offered @ (self.rates / self.noise.clump)
        for family in terms.families:
            if family.name in ("store", "hour", "day"):
                members = terms.transposed[family.rows]
                ratios = (members @ sold + 10) / (members @ expected + 10)
                coefficients[family.rows, 0] = np.log(ratios)
                expected = expected * (members.T @ ratios)
        return coefficients


def _within_bounds(retention: Floats) -> Floats:
    return retention.clip(SUBSTITUTION.least_retention, SUBSTITUTION.most_retention)
