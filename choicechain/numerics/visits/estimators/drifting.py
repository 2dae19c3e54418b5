"""Fitting with drift: the spreads of the shocks, and then the chain, in turns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.tuning import DRIFT
from choicechain.numerics.visits.drift.days import Days
from choicechain.numerics.visits.drift.likelihood import (
    DailyCounts,
    Demand,
    DriftingLikelihood,
    Shocks,
)
from choicechain.numerics.visits.drift.record import Drift
from choicechain.numerics.visits.drift.shocks import ShockPrior
from choicechain.numerics.visits.estimators.problem import Estimate
from choicechain.numerics.visits.likelihoods.visits import Likelihood

# Fits these counts by this likelihood, or by the plain one, starting from an earlier estimate.
Refit = Callable[[Observations, Likelihood | None, Estimate | None], Estimate]


def fit_drift(
    days: Days, pooled: Observations, fitted: Estimate, refit: Refit
) -> tuple[Estimate, Drift, Observations]:
    """Return the estimate, its drift, and the counts as if every day had been alike.

    The chain's λ is the mean of the days', weighted by their visits.
    """
    prior = ShockPrior(days, np.full((3, days.shape[0]), DRIFT.first_variance))
    shocks = Shocks(np.zeros(days.shape), np.zeros(days.shape), np.zeros(days.shape[1]))
    usual, steps = fitted.chain.arrivals, fitted.iterations
    for _ in range(DRIFT.most_rounds):
        prior, counts, chain = _learn(prior, fitted.chain, usual, shocks)
        adjusted = _adjusted(pooled, counts)
        likelihood = DriftingLikelihood(adjusted, counts, prior)
        before, fitted = fitted.chain, refit(adjusted, likelihood, replace(fitted, chain=chain))
        likelihood.score(np.maximum(choice_probabilities(fitted.chain, days.extended), 1e-100))
        shocks, steps = likelihood.latest.shocks, steps + fitted.iterations
        usual = counts.demand.lifts * fitted.chain.arrivals
        moves = np.abs(fitted.chain.rows - before.rows)[1:].sum(axis=1) / 2
        if moves @ chain.arrivals[1:] < DRIFT.settled_move * chain.arrivals[1:].sum():
            break
    prior, counts, chain = _learn(prior, fitted.chain, usual, shocks, updates=0)
    # The spreads were learned from what the fit left over, so for errors they are too small.
    unbiased = prior.variances * days.shape[1] / (days.shape[1] - days.spent_dof)
    drift = Drift(_daily(usual, counts.shocks), unbiased)
    return replace(fitted, chain=chain, iterations=steps), drift, _adjusted(pooled, counts)


def _learn(
    prior: ShockPrior,
    chain: Chain,
    usual: Floats,
    shocks: Shocks,
    updates: int = DRIFT.updates_a_round,
) -> tuple[ShockPrior, DailyCounts, Chain]:
    """Fit the shocks and their spreads under this ρ. The chain comes back with their mean λ."""
    days = prior.days

    def recentred(shocks: Shocks) -> tuple[DailyCounts, Chain]:
        mean = _daily(usual, shocks) @ days.totals / days.totals.sum()
        centred = Chain(mean, chain.transitions)
        probabilities = np.maximum(choice_probabilities(centred, days.extended), 1e-100)
        return DailyCounts(Demand(days, mean, usual, shocks.values), probabilities, shocks), centred

    counts = recentred(shocks)[0].settled(prior)
    if updates:
        counts = recentred(counts.shocks)[0].settled(prior)
        # A family that has vanished may be needed under the new ρ.
        prior = ShockPrior(days, np.maximum(prior.variances, DRIFT.least_restart))
    for update in range(updates):
        posterior = counts.posterior(prior)
        counts = counts.with_shocks(counts.improved(posterior)[0])
        if update < updates - 1:
            prior = prior.learned(counts.shocks.forces, posterior.precisions)
    counts, centred = recentred(counts.shocks)
    return prior, counts.settled(prior), centred


def _daily(usual: Floats, shocks: Shocks) -> Floats:
    wanted = usual[:, None] * np.exp(shocks.values)
    return np.asarray(wanted / wanted.sum(axis=0))


def _adjusted(pooled: Observations, counts: DailyCounts) -> Observations:
    days = counts.demand.days
    lifts = days.by_outcome(counts.expected) / counts.probabilities[: len(pooled.counts)]
    adjusted = replace(pooled, counts=pooled.counts / np.maximum(lifts, 1e-100))
    scales = pooled.visits / adjusted.visits
    return replace(pooled, counts=adjusted.counts * scales[pooled.assortments.owners])
