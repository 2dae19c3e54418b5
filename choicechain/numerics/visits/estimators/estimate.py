"""The estimators, behind one function."""

from dataclasses import replace

from choicechain.numerics.attributes.structure import Head
from choicechain.numerics.attributes.traits import Trait
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.strengths import Strengths
from choicechain.numerics.visits.estimators.problem import Estimate, Problem
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.numerics.visits.likelihoods.visits import Likelihood
from choicechain.numerics.visits.optimizer.ascent import Progress


def estimate(
    observations: Observations,
    method: str,
    start: Chain | None = None,
    progress: Progress | None = None,
    strengths: Strengths | None = None,
    likelihood: Likelihood | None = None,
    traits: tuple[Trait, ...] | None = None,
    head: Head | None = None,
) -> Estimate:
    problem = Problem(observations, start, strengths, progress, likelihood, traits, head)
    return replace(ESTIMATORS[method].fit(problem), method=method)


def refit(fitted: Estimate, observations: Observations) -> Chain:
    """Fit a subset of the same visits by the same method."""
    again = ESTIMATORS[fitted.method].refit
    return again(fitted, observations) if again else estimate(observations, fitted.method).chain
