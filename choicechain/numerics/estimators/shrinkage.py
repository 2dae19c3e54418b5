"""`auto`: a climb that chooses the strengths of its prior on the way, by empirical Bayes.

Under Laplace's approximation the evidence is greatest where 2 · strength · divergence from the
target equals the number of unknowns that the visits decide (MacKay's rule). Rich data decides them
all, so the strengths stay bounded and their pull fades.
"""

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.likelihoods.visits import Likelihood, Point
from choicechain.numerics.optimizer.ascent import Ascent, Progress
from choicechain.numerics.priors.pooled import Pooled
from choicechain.numerics.priors.towards_pooled import Prior, Priors

# Each log-strength has a logistic prior around the usual one, which decides when the visits
# cannot. This is its shape: smaller is wider.
_USUAL_WEIGHT = 0.5
# Changes are in the logarithm of a strength.
_SETTLED_CHANGE = 0.05
_LARGEST_CHANGE = np.log(10)
_LARGEST_STRIDE = 50
# In nats. A warm start's strengths were settled before, so only a clear sign moves them.
_SETTLED_EVIDENCE = 0.03
_SETTLED_EVIDENCE_WHEN_WARM = 0.2
_SETTLED_SHARE_OF_REWARDS = 0.03
_SETTLED_REWARD_A_ROW = 0.1
_MOST_UPDATES = 25
# What a climb may leave to gain before the strengths are judged, in nats for each pseudo-count on
# a row. While they fall fast, a rough fit says as much. The last is in nats a parameter.
_CLOSE, _ROUGH, _ALWAYS_CLOSE = 0.3, 10, 1e-3
_FAST_FALL = -1
# In nats a parameter: the first is a two-hundredth of a standard error. A refit is only scored.
_TOLERANCE = 1e-5
_REFIT_TOLERANCE = 3e-4


class Shrinkage:
    """The fits of one log."""

    def __init__(self, likelihood: Likelihood, pooled: Pooled) -> None:
        self._likelihood, self._pooled, self._priors = likelihood, pooled.shares, Priors(pooled)

    def fit(self, start: Point | None, progress: Progress | None) -> tuple[Ascent, Prior]:
        """Climb while choosing the prior; return the finished climb, and the prior."""
        if start is None:
            # Under a strong prior there is one optimum, which the climb follows as the prior fades.
            strong = self._likelihood.total / len(self._pooled) / 100
            strengths = np.maximum(self._priors.usual, strong)
            ascent = self._begin(Point(self._likelihood, self._pooled), strengths, progress)
            # Until the prior has faded, a misfit is no sign that the counts are overdispersed.
            strengths, dispersion = self._settle(ascent, strengths, _SETTLED_EVIDENCE, False)
            if dispersion > 1:
                ascent.change_prior(self._priors.pseudo_counts(strengths * dispersion))
                strengths, dispersion = self._settle(
                    ascent, strengths * dispersion, _SETTLED_EVIDENCE, True
                )
        else:
            strengths = self._priors.implied_strengths(start)
            ascent = self._begin(start, strengths, progress)
            # The target moved with the new visits. Until the shares follow, their distance from it
            # would pass for a divergence.
            ascent.approach(np.inf)
            ascent.rewards = self._priors.rewards(strengths, ascent.point.shares)
            strengths, dispersion = self._settle(
                ascent, strengths, _SETTLED_EVIDENCE_WHEN_WARM, True
            )
        ascent.converge(_TOLERANCE * dispersion * len(self._pooled) ** 2)
        return ascent, Prior(strengths, ascent.rewards)

    def fit_with(self, prior: Prior, start: Floats) -> Ascent:
        """Climb with a prior that was chosen before."""
        ascent = self._begin(Point(self._likelihood, start), prior.strengths, None)
        ascent.rewards = prior.rewards
        ascent.converge(_REFIT_TOLERANCE * len(self._pooled) ** 2)
        return ascent

    def _begin(self, point: Point, strengths: Floats, progress: Progress | None) -> Ascent:
        ascent = Ascent(point, self._priors.pseudo_counts(strengths), progress)
        ascent.rewards = self._priors.rewards(strengths, point.shares)
        return ascent

    def _settle(
        self, ascent: Ascent, strengths: Floats, enough_nats: float, allows_dispersion: bool
    ) -> tuple[Floats, float]:
        """Alternate steps and MacKay's rule; return the strengths, and the counts' dispersion."""
        priors, states = self._priors, len(self._pooled)
        search, dispersion = _RootSearch(), 1.0
        is_falling = not allows_dispersion
        for _ in range(_MOST_UPDATES):
            nats = (_ROUGH if is_falling else _CLOSE) * ascent.pseudo_counts.sum() / states
            system = ascent.approach(max(nats, _ALWAYS_CLOSE * dispersion * states**2))
            if system is None:
                break
            effective_dof, squares = np.maximum(system.effective_dof(), 0)
            del system  # It holds a whole pass.
            shares, before = ascent.point.shares, ascent.rewards.sum()
            dispersion = max(self._dispersion(ascent.point.loss, effective_dof.sum()), 1)
            # Taking the prior away could gain no more nats than it has pseudo-counts.
            least_loss = ascent.point.loss - ascent.pseudo_counts.sum()
            lasting = self._dispersion(least_loss, effective_dof.sum())
            if not allows_dispersion and lasting > max(1, dispersion / 2):
                return strengths / dispersion, dispersion
            plain = strengths / dispersion if allows_dispersion else strengths
            above = plain / (plain + priors.usual)
            asked = effective_dof / 2 + _USUAL_WEIGHT * (1 - above)
            excess = np.log((plain * priors.divergences(shares) + _USUAL_WEIGHT * above) / asked)
            curvature = squares / 2 + 2 * _USUAL_WEIGHT * above * (1 - above)
            change = search.next_change(excess, curvature / asked)
            is_falling = bool(change.min() < _FAST_FALL)
            evidence = np.abs(change * excess) * asked / 2
            # The shares answer to the strengths that they were fitted under, not to the next.
            rewards = priors.rewards(strengths, shares)
            slack = _SETTLED_SHARE_OF_REWARDS * before + _SETTLED_REWARD_A_ROW * states
            is_steady = abs(rewards.sum() - before) < slack
            if is_steady and np.all((np.abs(change) < _SETTLED_CHANGE) | (evidence < enough_nats)):
                break
            ascent.rewards, strengths = rewards, strengths * np.exp(change)
            ascent.change_prior(priors.pseudo_counts(strengths))
        return strengths, dispersion

    def _dispersion(self, loss: float, effective_dof: float) -> float:
        """Return the deviance over a value that independent visits to a chain rarely exceed.

        Above one, the counts vary more than sampling explains, and are worth that many times less.
        """
        assortments = self._likelihood.assortments
        frequencies = np.count_nonzero(self._pooled[0, 0] + assortments.states) - len(assortments)
        freedom = max(frequencies - effective_dof - assortments.products, 0)
        # A small count can add up to 1.2 to the deviance on average, where a large one adds 1.
        return float(2 * loss / (1.2 * freedom + 3 * np.sqrt(2 * freedom) + 5))


class _RootSearch:
    """Newton steps on each log-strength. MacKay's own update creeps where the visits say little."""

    def __init__(self) -> None:
        self._change = np.zeros(2)
        self._reach = np.full(2, _LARGEST_CHANGE)

    def next_change(self, excess: Floats, slopes: Floats) -> Floats:
        """`excess` is the logarithm of each strength over what the rule asks for."""
        # Turning back shortens the reach, so that noise cannot keep the search going.
        has_turned = excess * self._change > 0
        self._reach = np.where(has_turned, self._reach / 2, self._reach)
        change = -excess / np.clip(slopes, 1 / _LARGEST_STRIDE, 1)
        self._change = np.clip(change, -self._reach, self._reach)
        return self._change
