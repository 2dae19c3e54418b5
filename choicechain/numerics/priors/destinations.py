"""Where those who stay go: each share is its target times a gamma variable of a learned shape."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from choicechain.numerics.arrays import Floats
from choicechain.numerics.store_tuning import SUBSTITUTION


@dataclass(frozen=True, eq=False)
class Destinations:
    """Posterior means, whose rows sum to 1, and variances before the sum is imposed."""

    mean: Floats
    variances: Floats


def popular_destinations(popularity: Floats) -> Floats:
    """Return the target of shoppers who move on in proportion to first choices."""
    target = np.maximum(popularity, 1e-12) * (1 - np.eye(len(popularity)))
    return np.asarray(target / np.maximum(target.sum(axis=1, keepdims=True), 1e-300))


def shrink_destinations(measured: Floats, precisions: Floats, target: Floats) -> Destinations:
    """`measured` are noisy and independent readings of the shares, with these `precisions`."""
    ratios, masses = _mixtures(len(target) - 1)
    means = ratios[:, None, None] * target
    variances = (SUBSTITUTION.component_spread * means) ** 2
    kept = 1 / (1 + precisions * variances)
    logs = (np.log(kept) - precisions * kept * (measured - means) ** 2) / 2
    likelihoods = np.exp(logs - logs.max(axis=0))
    log_evidence = np.log(np.tensordot(masses, likelihoods, 1)).sum(axis=(1, 2))
    shapes = np.exp(log_evidence - log_evidence.max())
    weights = likelihoods * (shapes @ masses)[:, None, None]
    weights /= weights.sum(axis=0)
    found = np.clip(measured + kept * (means - measured), means / 10, np.maximum(means, 1))
    mean = (weights * found).sum(axis=0)
    spread = (weights * (variances * kept + (found.clip(0, 1) - mean) ** 2)).sum(axis=0)
    return Destinations(_summing_to_one(mean, spread), spread)


def _mixtures(others: int) -> tuple[Floats, Floats]:
    """Return the components' means over the target, and their masses under each shape."""
    tuning = SUBSTITUTION
    reach = np.log(np.array([tuning.least_component, 3.0 * max(others, 1)]))
    steps = np.arange(*np.round(reach / np.log(tuning.component_ratio)) + np.array([0, 1]))
    ratios = tuning.component_ratio**steps
    edges = np.concatenate([[0], np.sqrt(ratios[1:] * ratios[:-1]), [np.inf]])
    # Even the choosiest shoppers have one substitute.
    least = max(tuning.least_shape, 1 / max(others, 1))
    shapes = np.geomspace(least, tuning.most_shape, tuning.shapes)[:, None]
    return ratios, np.maximum(np.diff(gammainc(shapes, shapes * edges)), 1e-12)


def _summing_to_one(mean: Floats, variances: Floats) -> Floats:
    """The least certain shares give way most, and none by so much that it changes sign."""
    give = variances / np.maximum(mean, 1e-300)
    for _ in range(3):
        slope = np.maximum((mean * give).sum(axis=1, keepdims=True), 1e-12)
        mean = mean * np.exp(((1 - mean.sum(axis=1, keepdims=True)) / slope * give).clip(-1, 1))
    return np.asarray(mean / np.maximum(mean.sum(axis=1, keepdims=True), 1e-300))
