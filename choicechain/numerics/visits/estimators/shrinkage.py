"""`auto`: a climb that chooses the strengths of its prior on the way, by empirical Bayes.

Under Laplace's approximation the evidence is greatest where 2 · strength · divergence from the
target equals the number of unknowns that the visits decide (MacKay's rule). Rich data decides them
all, so the strengths stay bounded and their pull fades.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.coordinates import target_from_coordinates
from choicechain.numerics.attributes.learning import learn_structure, refit_target
from choicechain.numerics.attributes.structured_chain import StructuredChain
from choicechain.numerics.attributes.traits import Trait
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.pooled import Pooled, fit_pooled
from choicechain.numerics.chain.shares import shares_of
from choicechain.numerics.chain.strengths import Strengths
from choicechain.numerics.tuning import AUTO, OPTIMIZER, STRUCTURE
from choicechain.numerics.visits.estimators.climbing import climb, estimate_of
from choicechain.numerics.visits.estimators.problem import Estimate, Problem
from choicechain.numerics.visits.likelihoods.readings import read_visits
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Point
from choicechain.numerics.visits.optimizer.ascent import Ascent, Progress
from choicechain.numerics.visits.priors.towards_pooled import Prior, Priors


def shrink(problem: Problem) -> Estimate:
    return climb(problem, partial(_ascend, problem))


def _ascend(
    problem: Problem, likelihood: Likelihood, pooled: Pooled, start: Point | None
) -> Estimate:
    """Shrink towards the structured chain; failing that the coordinates', or the pooled one."""
    structure, target = None, pooled.shares
    if problem.traits is not None and likelihood.assortments.products > 1:
        head = problem.head if start else None
        chain = _structured_chain(likelihood, pooled, problem.traits)
        structure, target = learn_structure(chain, read_visits, head)
        del chain  # It holds a whole pass.
        if structure.is_informative != (head is not None):
            start = None  # It and its strengths belong to another kind of target.
    told = structure if structure and structure.is_informative else None
    grouped = None if told else _from_coordinates(likelihood, pooled)
    shrinkage = Shrinkage(likelihood, replace(pooled, shares=target) if told else grouped or pooled)
    # Over so many rows MacKay's rule rests on one noisy probe, and the readings say more.
    if told and len(target) > OPTIMIZER.probed_rows:
        fitted = shrinkage.fit_at(told.strengths, start, problem.progress)
    else:
        fitted = shrinkage.fit(start, problem)
    prior = fitted.prior and replace(
        fitted.prior, structure=structure, has_coordinates=bool(grouped)
    )
    return replace(fitted, prior=prior)


def refit_shrunk(fitted: Estimate, observations: Observations) -> Chain:
    """Keep the prior's strengths, but fit its target again: it must not tell of other visits."""
    if fitted.prior is None:
        return shrink(Problem(observations)).chain
    likelihood, pooled = Likelihood(observations), fit_pooled(observations)
    if (structure := fitted.prior.structure) and structure.is_informative:
        target = refit_target(_structured_chain(likelihood, pooled, structure.traits), structure)
        pooled = replace(pooled, shares=target)
    elif fitted.prior.has_coordinates:
        pooled = _from_coordinates(likelihood, pooled) or pooled
    ascent = Shrinkage(likelihood, pooled).fit_with(fitted.prior, shares_of(fitted.chain.rows))
    return Chain.from_rows(ascent.point.rows)


def _from_coordinates(likelihood: Likelihood, pooled: Pooled) -> Pooled | None:
    if likelihood.assortments.products < STRUCTURE.least_for_coordinates:
        return None
    target = target_from_coordinates(read_visits(Point(likelihood, pooled.shares)), pooled.shares)
    return None if target is None else replace(pooled, shares=target)


def _structured_chain(
    likelihood: Likelihood, pooled: Pooled, traits: tuple[Trait, ...]
) -> StructuredChain[Point]:
    sales = likelihood.assortments.sum_by_state(likelihood.counts)[1:]
    return StructuredChain(partial(Point, likelihood), pooled, traits, sales)


class Shrinkage:
    """The fits of one log."""

    def __init__(self, likelihood: Likelihood, pooled: Pooled) -> None:
        self._likelihood, self._pooled, self._priors = likelihood, pooled.shares, Priors(pooled)
        # Under a strong prior there is one optimum, which the climb follows as the prior fades.
        self._strong = likelihood.total / len(self._pooled) / 100

    def fit(self, start: Point | None, problem: Problem) -> Estimate:
        """Climb while choosing the prior."""
        known, progress = problem.strengths, problem.progress
        if start is None:
            strengths = np.maximum(self._priors.usual, self._strong)
            ascent = self._begin(Point(self._likelihood, self._pooled), strengths, progress)
            # Until the prior has faded, a misfit is no sign that the counts are overdispersed.
            strengths, dispersion = self._settle(ascent, strengths, AUTO.settled_evidence, False)
            if dispersion > 1:
                ascent.change_prior(self._priors.pseudo_counts(strengths * dispersion))
                strengths, dispersion = self._settle(
                    ascent, strengths * dispersion, AUTO.settled_evidence, True
                )
        else:
            strengths = np.array(known) if known else self._priors.implied_strengths(start)
            ascent = self._begin(start, strengths, progress)
            # The target moved with the new visits. Until the shares follow, their distance from it
            # would pass for a divergence.
            ascent.approach(np.inf)
            ascent.rewards = self._priors.rewards(strengths, ascent.point.shares)
            strengths, dispersion = self._settle(ascent, strengths, AUTO.settled_when_warm, True)
        ascent.converge(AUTO.tolerance * dispersion * len(self._pooled) ** 2)
        return estimate_of(ascent, Prior(Strengths(*strengths.tolist()), ascent.rewards))

    def fit_at(self, strengths: Floats, start: Point | None, progress: Progress | None) -> Estimate:
        """Climb while the prior fades to these strengths, and then while the rewards settle."""
        states = len(self._pooled)
        now = strengths if start else np.maximum(strengths, self._strong)
        ascent = self._begin(start or Point(self._likelihood, self._pooled), now, progress)
        for _ in range(AUTO.most_updates):
            is_falling, before = (now > strengths).any(), ascent.rewards.sum()
            nats = (AUTO.rough if is_falling else AUTO.close) * now.sum()
            ascent.approach(max(nats, AUTO.always_close * states**2))
            rewards = self._priors.rewards(now, ascent.point.shares)
            if not is_falling and self._is_steady(before, rewards.sum()):
                break
            ascent.rewards, now = rewards, np.maximum(strengths, now / np.exp(AUTO.largest_change))
            ascent.change_prior(self._priors.pseudo_counts(now))
        dispersion = max(self._dispersion(ascent.point.loss, 0), 1)
        ascent.converge(AUTO.tolerance * dispersion * states**2)
        return estimate_of(ascent, Prior(Strengths(*now.tolist()), ascent.rewards))

    def fit_with(self, prior: Prior, start: Floats) -> Ascent:
        """Climb with a prior that was chosen before."""
        ascent = self._begin(Point(self._likelihood, start), np.array(prior.strengths), None)
        ascent.rewards = prior.rewards
        ascent.converge(AUTO.refit_tolerance * len(self._pooled) ** 2)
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
        for _ in range(AUTO.most_updates):
            nats = (AUTO.rough if is_falling else AUTO.close) * ascent.pseudo_counts.sum() / states
            system = ascent.approach(max(nats, AUTO.always_close * dispersion * states**2))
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
            asked = effective_dof / 2 + AUTO.usual_weight * (1 - above)
            excess = np.log(
                (plain * priors.divergences(shares) + AUTO.usual_weight * above) / asked
            )
            curvature = squares / 2 + 2 * AUTO.usual_weight * above * (1 - above)
            change = search.next_change(excess, curvature / asked)
            is_falling = bool(change.min() < AUTO.fast_fall)
            evidence = np.abs(change * excess) * asked / 2
            # The shares answer to the strengths that they were fitted under, not to the next.
            rewards = priors.rewards(strengths, shares)
            if self._is_steady(before, rewards.sum()) and np.all(
                (np.abs(change) < AUTO.settled_change) | (evidence < enough_nats)
            ):
                break
            ascent.rewards, strengths = rewards, strengths * np.exp(change)
            ascent.change_prior(priors.pseudo_counts(strengths))
        return strengths, dispersion

    def _is_steady(self, rewards_before: float, rewards: float) -> bool:
        slack = AUTO.settled_rewards * rewards_before + AUTO.settled_reward_a_row * len(
            self._pooled
        )
        return abs(rewards - rewards_before) < slack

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
        self._reach = np.full(2, AUTO.largest_change)

    def next_change(self, excess: Floats, slopes: Floats) -> Floats:
        """`excess` is the logarithm of each strength over what the rule asks for."""
        # Turning back shortens the reach, so that noise cannot keep the search going.
        has_turned = excess * self._change > 0
        self._reach = np.where(has_turned, self._reach / 2, self._reach)
        change = -excess / np.clip(slopes, 1 / AUTO.largest_stride, 1)
        self._change = np.clip(change, -self._reach, self._reach)
        return self._change
