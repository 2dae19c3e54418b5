"""Each product's retention, shrunk towards the segment's by as much as the evidence asks."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.store_tuning import SUBSTITUTION


@dataclass(frozen=True, eq=False)
class Retention:
    """The posterior. `mean` may lie outside 0 to 1: bounds would bias a truth that is on one."""

    mean: Floats
    covariance: Floats


def shrink_retention(
    information: Floats, shift: Floats, *, kinship: Floats | None = None
) -> Retention:
    """The log-likelihood of retention r is shift · r - r · information · r / 2."""
    count, tuning = len(shift), SUBSTITUTION
    centre = np.full(count, tuning.usual_retention)
    gradient = shift - information @ centre
    means, covariances, log_evidence = [], [], []
    for spread in tuning.retention_spreads:
        prior = (
            spread**2 * (np.eye(count) if kinship is None else kinship) + tuning.retention_doubt**2
        )
        system = np.eye(count) + prior @ information
        covariances.append(np.linalg.solve(system, prior))
        means.append(covariances[-1] @ gradient)
        log_evidence.append((gradient @ means[-1] - np.linalg.slogdet(system)[1]) / 2)
    weights = np.exp(np.array(log_evidence) - max(log_evidence))
    weights /= weights.sum()
    mean = weights @ np.array(means)
    apart = np.array(means) - mean
    within = np.tensordot(weights, np.array(covariances), 1)
    return Retention(centre + mean, (within + within.T) / 2 + (weights * apart.T) @ apart)
