"""`auto`: the likelihood with pseudo-counts that pull towards the pooled chain.

Each group of shares has one strength, its pseudo-counts per row, chosen by empirical Bayes. Under
Laplace's approximation the evidence is greatest where strength · 2 · divergence from the target
equals the number of unknowns that the visits decide (MacKay's rule). Rich data decides them all,
so the strengths stay bounded and their pull fades.
"""

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.ascent import Ascent, Progress, lifted
from choicechain.numerics.likelihood import Likelihood, Point
from choicechain.numerics.shares import DESTINATIONS, LEAVING, centred

# The groups: whether a visitor wants anything, what they want, whether they leave, where they go.
_GROUPS = np.s_[:1, LEAVING], np.s_[:1, DESTINATIONS], np.s_[1:, LEAVING], np.s_[1:, DESTINATIONS]
# The first group is a single number, which cannot tell its own strength.
_IS_LEARNED = np.array([False, True, True, True])
# Destinations are more skewed than Laplace's approximation allows, and do better held less firmly.
_CALIBRATION = np.array([1, 1, 1, 0.8])
_SETTLED_CHANGE = 0.03
_LARGEST_CHANGE = np.log(10)
_MOST_UPDATES = 25


class Shrinkage:
    """The prior of one log. `pooled` is the pooled chain's shares."""

    def __init__(self, likelihood: Likelihood, pooled: Floats) -> None:
        self._likelihood, self._pooled = likelihood, pooled
        self._states = states = len(pooled)
        self._target = pooled.copy()
        self._target[0, DESTINATIONS] = 1 / (states - 1)
        # The medians of a logistic prior on each log-strength, which decides if the visits cannot.
        self._usual = np.array([2, 1.5 * states, 40, 6 * states])

    def pseudo_counts(self, strengths: Floats) -> Floats:
        counts = self._target.copy()
        for group, strength in zip(_GROUPS, strengths, strict=True):
            counts[group] *= strength
        return counts

    def fit(self, start: Floats | None, progress: Progress | None) -> tuple[Ascent, Floats]:
        """Climb while choosing the strengths; return the finished climb, and the strengths."""
        ascent, strengths = self._begin(start, progress)
        strengths, decided = self._settle(ascent, strengths, 1.0)
        dispersion = self._dispersion(ascent.point.loss, decided)
        if dispersion > 1:
            strengths, _ = self._settle(ascent, strengths * dispersion, dispersion)
        ascent.converge()
        return ascent, strengths

    def fit_with(self, strengths: Floats, start: Floats) -> Ascent:
        """Climb with strengths that were chosen before."""
        ascent = Ascent(Point(self._likelihood, start), self.pseudo_counts(strengths), None)
        ascent.converge()
        return ascent

    def _begin(self, start: Floats | None, progress: Progress | None) -> tuple[Ascent, Floats]:
        if start is None:
            # Under a strong prior there is one optimum, which the climb follows as the prior fades.
            point, strengths = Point(self._likelihood, self._pooled), self._usual.copy()
            strengths[2:] = np.maximum(strengths[2:], self._likelihood.total / self._states / 100)
        else:
            weakest = self.pseudo_counts(self._usual / 1e3)
            point = Point(self._likelihood, lifted(start, weakest, self._likelihood))
            strengths = self._implied_strengths(point)
        return Ascent(point, self.pseudo_counts(strengths), progress), strengths

    def _implied_strengths(self, point: Point) -> Floats:
        """Guess an earlier fit's strengths: at an optimum, slope = strength · (shares − target)."""
        offsets = point.shares - self._target
        weighted = offsets / (point.shares + self._target + (self._target == 0))
        pulls = _group_sums(weighted * centred(point.slope, point.shares))
        implied = pulls / np.maximum(_group_sums(weighted * offsets), 1e-12)
        is_plausible = _IS_LEARNED & (implied > self._usual / 1e3) & (implied < self._usual * 1e3)
        return np.where(is_plausible, implied, self._usual)

    def _settle(self, ascent: Ascent, strengths: Floats, dispersion: float) -> tuple[Floats, float]:
        """Alternate steps and MacKay's rule; return the strengths, and the unknowns decided."""
        decided = np.zeros(len(_GROUPS))
        ascent.pseudo_counts = self.pseudo_counts(strengths)
        for _ in range(_MOST_UPDATES):
            system = ascent.approach(0.3 * ascent.pseudo_counts.sum() / self._states)
            if system is None:
                break
            decided = np.maximum(_group_sums(system.determined()), 0)
            del system  # It holds a whole pass.
            changes = self._log_changes(strengths / dispersion, ascent.point.shares, decided)
            strengths = strengths * np.exp(changes)
            ascent.pseudo_counts = self.pseudo_counts(strengths)
            if np.abs(changes).max() < _SETTLED_CHANGE:
                break
        return strengths, float(decided.sum())

    def _dispersion(self, loss: float, decided: float) -> float:
        """Return the deviance over a value that independent visits to a chain rarely exceed.

        Above one, the counts vary more than sampling explains, and are worth that many times less.
        """
        assortments = self._likelihood.assortments
        frequencies = np.count_nonzero(self._pooled[0, 0] + assortments.states) - len(assortments)
        freedom = max(frequencies - decided, 0)
        # A small count can add up to 1.2 to the deviance on average, where a large one adds 1.
        return float(2 * loss / (1.2 * freedom + 3 * np.sqrt(2 * freedom) + 5))

    def _log_changes(self, strengths: Floats, shares: Floats, decided: Floats) -> Floats:
        is_fixed = self._target == 0
        ratios = (self._target + is_fixed) / (shares + is_fixed)
        divergences = np.maximum(_group_sums(self._target * np.log(ratios)), 0)
        above = strengths / (strengths + self._usual)
        changes = np.log(
            (_CALIBRATION * decided / 2 + 1 - above) / (divergences * strengths + above)
        )
        return np.clip(changes, -_LARGEST_CHANGE, _LARGEST_CHANGE) * _IS_LEARNED


def _group_sums(values: Floats) -> Floats:
    return np.array([values[group].sum() for group in _GROUPS])
