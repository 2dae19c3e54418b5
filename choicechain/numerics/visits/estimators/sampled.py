"""Any estimator, on visits with weights, customers or days."""

from dataclasses import replace

import numpy as np

from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.tuning import DRIFT
from choicechain.numerics.visits.drift.days import Days
from choicechain.numerics.visits.drift.detection import is_drifting
from choicechain.numerics.visits.estimators.drifting import Refit, fit_drift
from choicechain.numerics.visits.estimators.problem import Estimate
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.numerics.visits.inference.clustered import design_effect
from choicechain.numerics.visits.inference.sampling import Sampling
from choicechain.numerics.visits.sample import Sample


def estimate_sample(sample: Sample, fit: Refit) -> tuple[Estimate, Sampling | None]:
    """Return the estimate, and its sampling unless the visits are as good as independent."""
    worth = sample.worth
    fitted = fit(sample.scaled(worth), None, None)
    estimator = ESTIMATORS[fitted.method]
    if not sample.is_plain and estimator.is_regularised:
        # The prior must not give way to one customer's sixty visits as to sixty customers.
        effect = design_effect(Sampling(sample, worth, sample.scaled(worth)), fitted.chain)
        effect = max(effect, worth * sample.weights.sum() / sample.observations.counts.sum())
        if abs(np.log(effect)) > np.log(DRIFT.least_design_effect):
            worth /= effect
            fitted = fit(sample.scaled(worth), None, None)
    seen = sample.scaled(worth)
    sampling = Sampling(sample, worth, seen)
    if not estimator.newton_steps and _is_drifting(sample, fitted):
        with np.errstate(over="ignore", under="ignore"):
            fitted, drift, adjusted = fit_drift(sampling.days, seen, fitted, fit)
        return fitted, replace(sampling, effective=adjusted, drift=drift)
    return fitted, None if sample.is_plain else sampling


def _is_drifting(sample: Sample, pooled: Estimate) -> bool:
    if sample.days is None:
        return False
    seen = sample.scaled(sample.worth)
    shares = choice_probabilities(pooled.chain, seen.assortments)
    days = Days(seen.assortments, sample.days * sample.worth)
    return is_drifting(days, seen, shares, sample.variance_factors(shares) * sample.worth)
