"""Fitting the structured chain to any likelihood, in its few coefficients and λ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np
import scipy
from scipy.special import expit, logit

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.structure import (
    BROWSING,
    LEVEL,
    POPULARITY,
    TRAITS,
    Exceptions,
    Spread,
)
from choicechain.numerics.attributes.traits import Likeness, Similarities, Trait, destinations
from choicechain.numerics.chain.pooled import Pooled
from choicechain.numerics.chain.shares import DESTINATIONS, centred, part_sums
from choicechain.numerics.tuning import PRIOR, STRUCTURE

_LARGEST_LOG = 40


class Surface(Protocol):
    """A likelihood at one chain, as `Point` is."""

    @property
    def loss(self) -> float: ...

    @property
    def gradient(self) -> Floats: ...

    def curvature(self, step: Floats) -> Floats: ...


SurfaceType = TypeVar("SurfaceType", bound=Surface)


@dataclass(frozen=True, eq=False)
class Guess:
    """The structured chain's parameters. `leaving_offsets` are log-odds, and are given."""

    log_weights: Floats
    coefficients: Floats
    leaving_offsets: Floats
    exceptions: Exceptions


@dataclass(frozen=True, eq=False)
class Curvature:
    """The information on the coefficients, while the log-weights move by `giving_way` to suit.

    `scatter` is the variance that the rows' departures add to the coefficients' score.
    """

    information: Floats
    scatter: Floats
    giving_way: Floats


class StructuredChain(Generic[SurfaceType]):
    """`surface` gives the likelihood at some shares, and `sales` each product's purchases."""

    def __init__(
        self,
        surface: Callable[[Floats], SurfaceType],
        pooled: Pooled,
        traits: tuple[Trait, ...],
        sales: Floats,
    ) -> None:
        self._surface, self._pooled, self._likeness = surface, pooled, Likeness(traits)
        self.traits, self.sales = traits, sales
        self._weight_information = sales + pooled.first_choices + 1e-3
        self._discount = min(1.0, PRIOR.most_visits_per_state / max(sales.mean(), 1))
        scales = [STRUCTURE.level_scale] * 2 + [STRUCTURE.popularity_scale]
        self.wide_precisions = np.append(scales, [STRUCTURE.coefficient_scale] * len(traits)) ** -2
        self._last: tuple[Floats, SurfaceType] | None = None

    def plain(self) -> Guess:
        """Return the pooled chain."""
        weights = self._pooled.shares[0, DESTINATIONS]
        coefficients = np.zeros(len(self.wide_precisions))
        return Guess(np.log(weights), coefficients, np.zeros(len(weights)), Exceptions.none())

    def shares(self, guess: Guess) -> Floats:
        return self._shares_and_slopes(guess)[0]

    def at(self, shares: Floats) -> SurfaceType:
        """Return the surface there. The last is kept, as each costs a pass."""
        if self._last is None or not np.array_equal(self._last[0], shares):
            self._last = None
            self._last = shares, self._surface(shares)
        return self._last[1]

    def curvature(self, guess: Guess, giving_way: Floats, spread: Spread | None) -> Curvature:
        """Refine `giving_way`, shape (n, coefficients). With no spread, one rough product will do.

        Where most sales are substitutes, λ can take up nearly all that a coefficient moves, and
        what is left is lost in any error of `giving_way`.
        """
        shares, slopes = self._shares_and_slopes(guess)
        surface, count = self.at(shares), len(guess.coefficients)
        giving_way = giving_way.copy()
        by_weight, by_coefficient = np.zeros(giving_way.shape), np.zeros((count, count))
        forces = np.zeros((count, *shares[1:, DESTINATIONS].shape), dtype=np.float32)

        def pull(weights: Floats, change: Floats) -> tuple[Floats, Floats]:
            step = self._step(guess, shares, slopes, weights, change)
            force = centred(surface.curvature(step), shares)
            return force, self._pulled(guess, slopes, force)[
                0
            ] + self._pooled.first_choices * weights

        for place, unit in enumerate(np.eye(count)):
            force, by_weight[:, place] = pull(giving_way[:, place], unit)
            # Conjugate gradients on the log-weights.
            direction, last_size = np.zeros(len(giving_way)), np.inf
            for _ in range(STRUCTURE.most_refinements if spread else 0):
                downhill = -by_weight[:, place] / self._weight_information
                size = float(-downhill @ by_weight[:, place])
                own = self._pulled(guess, slopes, force)[1][place]
                own += giving_way[:, place] @ by_weight[:, place] + self.wide_precisions[place]
                if size <= STRUCTURE.unsettled_share * own:
                    break
                direction, last_size = downhill + size / last_size * direction, size
                more, bent = pull(direction, 0 * unit)
                length = size / (direction @ bent)
                giving_way[:, place] += length * direction
                by_weight[:, place] += length * bent
                force += length * more
            by_coefficient[:, place] = self._pulled(guess, slopes, force)[1]
            forces[place] = force[1:, DESTINATIONS]
        further = -by_weight / self._weight_information[:, None]
        information = by_coefficient + (giving_way + further).T @ by_weight
        values, vectors = np.linalg.eigh((information + information.T) / 2)
        scatter = np.zeros((count, count))
        if spread is not None:
            entries = np.maximum(shares[1:, DESTINATIONS] * shares[1:, 1:2], 1e-30)
            forces *= np.sqrt(spread.variances(entries)) / entries
            flat = forces.reshape(count, -1)
            scatter = np.einsum("ak,bk->ab", flat, flat, dtype=np.float64)
        return Curvature(vectors * np.abs(values) @ vectors.T, scatter, giving_way + further)

    def maximise(self, start: Guess, curvature: Curvature) -> Guess:
        """Climb by L-BFGS, in units in which the Hessian is near the identity."""
        discount, products, count = self._discount, len(start.log_weights), len(start.coefficients)
        precision = discount * curvature.information + np.diag(self.wide_precisions)
        whitening = np.linalg.inv(np.linalg.cholesky(precision)).T
        weight_units = 1 / np.sqrt(discount * self._weight_information + self._pooled.first_choices)
        exceptions = start.exceptions
        units = 1 / np.sqrt(discount * exceptions.precisions + 1)

        def guess_of(scaled: Floats) -> Guess:
            weights, coefficients, offsets = np.split(scaled, [products, products + count])
            change = whitening @ coefficients
            weights = start.log_weights + weights * weight_units + curvature.giving_way @ change
            moved = replace(exceptions, offsets=exceptions.offsets + offsets * units)
            return Guess(weights, start.coefficients + change, start.leaving_offsets, moved)

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, by_weight, by_coefficient, by_offset = self._log_density(guess_of(scaled))
            by_coefficient += curvature.giving_way.T @ by_weight
            parts = by_weight * weight_units, whitening.T @ by_coefficient, by_offset * units
            return -value, -np.concatenate(parts)

        return guess_of(_minimise(loss, products + count + len(units)))

    def _log_density(self, guess: Guess) -> tuple[float, Floats, Floats, Floats]:
        """Return it, and its gradients in the log-weights, coefficients and exceptions."""
        shares, slopes = self._shares_and_slopes(guess)
        surface, first_choices = self.at(shares), self._pooled.first_choices
        gradient = self._discount * surface.gradient
        gradient[0, DESTINATIONS] += first_choices
        gradient = centred(gradient, shares)
        by_weight, by_coefficient = self._pulled(guess, slopes, gradient)
        exceptions, pull = guess.exceptions, self.wide_precisions * guess.coefficients
        held = exceptions.offsets / STRUCTURE.exception_scale**2
        value = first_choices @ np.log(shares[0, DESTINATIONS]) - self._discount * surface.loss
        value -= (pull @ guess.coefficients + held @ exceptions.offsets) / 2
        by_offset = gradient[exceptions.rows + 1, exceptions.columns + (exceptions.columns > 0)]
        return float(value), by_weight, by_coefficient - pull, by_offset - held

    def _shares_and_slopes(self, guess: Guess) -> tuple[Floats, list[Similarities]]:
        coefficients, exceptions = guess.coefficients, guess.exceptions
        logs = np.maximum(guess.log_weights - guess.log_weights.max(), -_LARGEST_LOG)
        offsets = np.zeros((len(logs), len(logs) + 1))
        offsets[exceptions.rows, exceptions.columns] = exceptions.offsets
        affinities, slopes = self._likeness.affinities(coefficients[TRAITS])
        shares = np.empty(self._pooled.shares.shape)
        shares[0, DESTINATIONS] = np.exp(logs) / np.exp(logs).sum()
        attractions = (1 + coefficients[POPULARITY]) * logs
        shares[1:, DESTINATIONS] = destinations(attractions, affinities + offsets[:, 1:])
        moves = coefficients[LEVEL] + guess.leaving_offsets + offsets[:, 0]
        moves = np.clip(np.append(coefficients[BROWSING], moves), -15, 15)
        odds = logit(self._pooled.shares[:, 0]) + moves
        shares[:, 0], shares[:, 1] = expit(odds), expit(-odds)
        return shares, slopes

    @staticmethod
    def _step(
        guess: Guess, shares: Floats, slopes: list[Similarities], weights: Floats, change: Floats
    ) -> Floats:
        """Return the relative step in the shares for a change in log-weights and coefficients."""
        logits = np.zeros(shares.shape)
        logits[0, 0], logits[1:, 0] = change[BROWSING], change[LEVEL]
        logits[0, DESTINATIONS] = weights
        logits[1:, DESTINATIONS] = (1 + guess.coefficients[POPULARITY]) * weights
        logits[1:, DESTINATIONS] += change[POPULARITY] * guess.log_weights
        for size, slope in zip(change[TRAITS], slopes, strict=True):
            if size:
                logits[1:, DESTINATIONS] += size * slope
        return logits - part_sums(logits * shares)

    @staticmethod
    def _pulled(guess: Guess, slopes: list[Similarities], force: Floats) -> tuple[Floats, Floats]:
        """The transpose of `_step`, for a centred force."""
        moves = force[1:, DESTINATIONS]
        inflows = moves.sum(axis=0)
        by_weight = force[0, DESTINATIONS] + (1 + guess.coefficients[POPULARITY]) * inflows
        by_trait = [np.einsum("ij,ij->", moves, slope) for slope in slopes]
        own = [force[0, 0], force[1:, 0].sum(), inflows @ guess.log_weights]
        return by_weight, np.array([*own, *by_trait])


def _minimise(loss: Callable[[Floats], tuple[float, Floats]], unknowns: int) -> Floats:
    """L-BFGS-B's first step has length 1, so the unit is set to make that Newton's step."""
    first = loss(np.zeros(unknowns))
    unit = max(float(np.linalg.norm(first[1])), 1e-9)

    def scaled(point: Floats) -> tuple[float, Floats]:
        value, gradient = loss(point * unit) if point.any() else first
        return value / unit**2, gradient / unit

    found = scipy.optimize.minimize(
        scaled,
        np.zeros(unknowns),
        jac=True,
        method="L-BFGS-B",
        options={
            "ftol": 0,
            "gtol": STRUCTURE.tolerance / unit,
            "maxcor": 20,
            "maxls": 8,
            "maxfun": STRUCTURE.most_iterations,
        },
    )
    return np.asarray(found.x * unit)
