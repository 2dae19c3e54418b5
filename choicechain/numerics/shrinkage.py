"""`auto`: the likelihood with pseudo-counts that pull towards the pooled chain.

The strengths are the pseudo-counts on each row of ρ: one for whether to leave, and one for where
else to go. They are chosen by empirical Bayes. Under Laplace's approximation the evidence is
greatest where 2 · strength · divergence from the target equals the number of unknowns that the
visits decide (MacKay's rule). Rich data decides them all, so the strengths stay bounded and their
pull fades.
"""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.ascent import Ascent, Progress, lifted
from choicechain.numerics.likelihood import Likelihood, Point
from choicechain.numerics.preconditioner import Preconditioner
from choicechain.numerics.shares import DESTINATIONS, LEAVING, by_part, centred, over_parts

# The medians of a logistic prior on each log-strength, which decides when the visits cannot.
_USUAL_LEAVING = 30
_USUAL_PER_DESTINATION = 3
# Changes are in the logarithm of a strength.
_SETTLED_CHANGE = 0.05
_SETTLED_EVIDENCE = 0.01
_LARGEST_CHANGE = np.log(10)
_LARGEST_STRIDE = 5
_MOST_UPDATES = 25


@dataclass(frozen=True, eq=False)
class Prior:
    """What `auto` chose. `overfit` is how many destinations the visits decide, by row of ρ."""

    strengths: Floats
    overfit: Floats


class Shrinkage:
    """The priors of one log. `pooled` is the pooled chain's shares."""

    def __init__(self, likelihood: Likelihood, pooled: Floats) -> None:
        self._likelihood, self._pooled = likelihood, pooled
        self._products = products = len(pooled) - 1
        self._target = pooled.copy()
        self._target[0, DESTINATIONS] = 1 / products
        self._usual = np.array([_USUAL_LEAVING, _USUAL_PER_DESTINATION * len(pooled)])

    def fit(self, start: Floats | None, progress: Progress | None) -> tuple[Ascent, Prior]:
        """Climb while choosing the prior; return the finished climb, and the prior."""
        ascent, prior = self._begin(start, progress)
        prior, decided = self._settle(ascent, prior, 1.0)
        dispersion = self._dispersion(ascent.point.loss, decided)
        if dispersion > 1:
            prior = Prior(prior.strengths * dispersion, prior.overfit * dispersion)
            prior, _ = self._settle(ascent, prior, dispersion)
        ascent.converge()
        return ascent, prior

    def fit_with(self, prior: Prior, start: Floats) -> Ascent:
        """Climb with a prior that was chosen before."""
        ascent = Ascent(Point(self._likelihood, start), self._pseudo_counts(prior), None)
        ascent.converge()
        return ascent

    def _pseudo_counts(self, prior: Prior) -> Floats:
        # Every visit tells on λ, so it gets no more than about one pseudo-count an entry.
        by_row = np.vstack([[2, self._products], np.tile(prior.strengths, (self._products, 1))])
        counts = self._target * over_parts(by_row)
        # The more visitors stay, the more noise their destinations can fit, so a joint optimum
        # has too few leave. Integrating the destinations out would add −overfit · log(staying).
        # Pseudo-counts are moved to pull as hard, while those on staying remain positive.
        leaving, staying = self._target[1:, LEAVING].T
        taken = np.minimum(prior.overfit * leaving, 0.75 * counts[1:, 1])
        counts[1:, 0] += (prior.overfit - taken) * leaving / np.maximum(staying, 0.25)
        counts[1:, 1] -= taken
        return counts

    def _begin(self, start: Floats | None, progress: Progress | None) -> tuple[Ascent, Prior]:
        if start is None:
            # Under a strong prior there is one optimum, which the climb follows as the prior fades.
            point = Point(self._likelihood, self._pooled)
            strong = np.maximum(self._usual, self._likelihood.total / len(self._pooled) / 100)
            prior = Prior(strong, np.zeros(self._products))
        else:
            weakest = self._pseudo_counts(Prior(self._usual / 1e3, np.zeros(self._products)))
            point = Point(self._likelihood, lifted(start, weakest, self._likelihood))
            prior = self._implied_prior(point)
        return Ascent(point, self._pseudo_counts(prior), progress), prior

    def _implied_prior(self, point: Point) -> Prior:
        """Guess an earlier fit's prior: the one that leaves the least to gain by moving."""
        divergences = self._divergences(point.shares)[:, 1]

        def settled(strengths: Floats) -> Prior:
            return Prior(strengths, np.minimum(2 * strengths[1] * divergences, self._products))

        strengths = self._usual.astype(float)
        inverse = Preconditioner(point, self._pseudo_counts(Prior(strengths, 0 * divergences)))
        # The slope is all but linear in the strengths, so this is a least-squares problem.
        for _ in range(3):
            here, *nudged = (
                centred(point.slope + self._pseudo_counts(settled(strengths * scale)), point.shares)
                for scale in 1 + np.eye(3, 2, k=-1) / 10
            )
            pulls = 10 * (np.array(nudged) - here)
            moves = np.array([inverse.solve(pull).ravel() for pull in pulls])
            growth = np.linalg.lstsq(moves @ pulls.reshape(2, -1).T, -moves @ here.ravel())[0]
            implied = strengths * (1 + growth)
            is_plausible = (implied > self._usual / 1e3) & (implied < self._usual * 1e3)
            strengths = np.where(is_plausible, implied, self._usual)
        return settled(strengths)

    def _settle(self, ascent: Ascent, prior: Prior, dispersion: float) -> tuple[Prior, float]:
        """Alternate steps and MacKay's rule; return the prior, and the unknowns decided."""
        decided, search = np.zeros(2), _RootSearch()
        ascent.change_prior(self._pseudo_counts(prior))
        for _ in range(_MOST_UPDATES):
            system = ascent.approach(0.3 * ascent.pseudo_counts.sum() / len(self._target))
            if system is None:
                break
            decided = np.maximum(system.decided(), 0)
            del system  # It holds a whole pass.
            strengths = prior.strengths / dispersion
            divergences = self._divergences(ascent.point.shares)
            above = strengths / (strengths + self._usual)
            excess = np.log(
                (strengths * divergences.sum(axis=0) + above) / (decided / 2 + 1 - above)
            )
            change = search.next_change(excess)
            evidence = np.abs(change * excess) * (decided + 1) / 4
            portions = divergences[:, 1] / max(divergences[:, 1].sum(), 1e-300)
            overfit = dispersion * np.minimum(decided[1] * portions, self._products)
            prior = Prior(prior.strengths * np.exp(change), overfit)
            ascent.change_prior(self._pseudo_counts(prior))
            if np.all((np.abs(change) < _SETTLED_CHANGE) | (evidence < _SETTLED_EVIDENCE)):
                break
        return prior, float(decided.sum())

    def _divergences(self, shares: Floats) -> Floats:
        """Return the Kullback-Leibler divergence from the target of each part of each row of ρ."""
        is_fixed = self._target == 0
        ratios = (self._target + is_fixed) / (shares + is_fixed)
        return np.maximum(by_part(self._target * np.log(ratios))[1:], 0)

    def _dispersion(self, loss: float, decided: float) -> float:
        """Return the deviance over a value that independent visits to a chain rarely exceed.

        Above one, the counts vary more than sampling explains, and are worth that many times less.
        """
        assortments = self._likelihood.assortments
        frequencies = np.count_nonzero(self._pooled[0, 0] + assortments.states) - len(assortments)
        freedom = max(frequencies - decided - self._products, 0)
        # A small count can add up to 1.2 to the deviance on average, where a large one adds 1.
        return float(2 * loss / (1.2 * freedom + 3 * np.sqrt(2 * freedom) + 5))


class _RootSearch:
    """Secant steps on each log-strength. MacKay's own update creeps where the visits say little."""

    def __init__(self) -> None:
        self._change, self._excess = np.zeros((2, 2))
        self._reach = np.full(2, _LARGEST_CHANGE)

    def next_change(self, excess: Floats) -> Floats:
        """`excess` is the logarithm of each strength over what the rule asks for."""
        is_known = self._change != 0
        slopes = np.divide(excess - self._excess, self._change, out=np.ones(2), where=is_known)
        # Turning back shortens the reach, so that noise cannot keep the search going.
        has_turned = excess * self._change > 0
        self._reach = np.where(has_turned, self._reach / 2, self._reach)
        change = -excess / np.clip(slopes, 1 / _LARGEST_STRIDE, 1)
        self._change, self._excess = np.clip(change, -self._reach, self._reach), excess
        return np.asarray(self._change)
