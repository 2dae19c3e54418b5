"""Each product's retention, shrunk towards the segment's by as much as the evidence asks."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.store_destinations import RETENTIONS
from choicechain.numerics.stores.store_tuning import SUBSTITUTION

_COMMON_ERRORS = np.linspace(-4, 4, 33)
_OWN_ERRORS = np.linspace(-3.5, 3.5, 21)


@dataclass(frozen=True, eq=False)
class Retention:
    """The posterior. `mean` may lie outside 0 to 1: bounds would bias a truth that is on one."""

    mean: Floats
    covariance: Floats

    @property
    def capped_mean(self) -> Floats:
        """The mean once whatever lies above 1 counts as 1. A mean that is cut off loses no sale."""
        errors = np.sqrt(self.covariance.diagonal()) + 1e-12
        over = (self.mean - 1) / errors
        density = np.exp(-(over**2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(self.mean - errors * (over * ndtr(over) + density))


def shrink_retention(
    information: Floats,
    shift: Floats,
    by_mix: Floats | None = None,
    *,
    kinship: Floats | None = None,
) -> Retention:
    """The total sales' log-likelihood of retention r is shift · r - r · information · r / 2.

    `by_mix` is what the destinations add: see `retention_by_mix`. `kinship` is the prior
    correlation of the products' retentions.
    """
    count, tuning = len(shift), SUBSTITUTION
    centre = np.full(count, tuning.usual_retention)
    gradient = shift - information @ centre
    parts, log_evidence = [], []
    for spread in tuning.retention_spreads:
        prior = (
            spread**2 * (np.eye(count) if kinship is None else kinship) + tuning.retention_doubt**2
        )
        system = np.eye(count) + prior @ information
        covariance = np.linalg.solve(system, prior)
        found = Retention(centre + covariance @ gradient, (covariance + covariance.T) / 2)
        evidence = (gradient @ covariance @ gradient - np.linalg.slogdet(system)[1]) / 2
        if by_mix is not None:
            found, gain = _with_mix(found, by_mix)
            evidence += gain
        parts.append(found)
        log_evidence.append(evidence)
    weights = _normalised(np.array(log_evidence))[0]
    mean, between = _moments(weights, np.array([part.mean for part in parts]))
    within = np.tensordot(weights, np.array([part.covariance for part in parts]), 1)
    return Retention(mean, within + between)


def _with_mix(before: Retention, by_mix: Floats) -> tuple[Retention, float]:
    """Return the posterior and the log evidence gained. One error is common, the rest apart."""
    count = len(before.mean)
    common = before.covariance.sum(axis=1) / np.sqrt(before.covariance.sum())
    own = before.covariance - np.outer(common, common)
    errors = np.sqrt(np.maximum(own.diagonal(), 1e-12))
    centres = before.mean[:, None] + np.outer(common, _COMMON_ERRORS)
    tried = centres[:, :, None] + errors[:, None, None] * _OWN_ERRORS
    places = np.interp(tried, RETENTIONS, np.arange(len(RETENTIONS))) * (1 - 1e-9)
    below, part = places.astype(np.int64), places % 1
    kernel = np.zeros((3, count, len(_COMMON_ERRORS), len(RETENTIONS)))
    chances = _normalised(-(_OWN_ERRORS**2) / 2)[0]
    cells = (np.arange(count * len(_COMMON_ERRORS)) * len(RETENTIONS)).reshape(count, -1, 1) + below
    for power, sums in enumerate(kernel.reshape(3, -1)):
        for step, share in enumerate((1 - part, part)):
            sums += np.bincount(
                (cells + step).ravel(), (share * chances * tried**power).ravel(), len(sums)
            )
    masses, firsts, seconds = kernel @ by_mix
    # All entries rest on one assumed distribution, so of the mean, many tell no more than a few.
    trust = min(1, (SUBSTITUTION.most_telling_rows / count) ** 2)
    by_kind = np.log(masses).sum(axis=0)
    by_error = logsumexp(by_kind, axis=1, keepdims=True)
    logs = by_kind - (1 - trust) * by_error - _COMMON_ERRORS[:, None] ** 2 / 2
    weights, gain = _normalised(logs.ravel())
    means = (firsts / masses).reshape(count, -1).T
    mean, between = _moments(weights, means)
    variances = weights @ ((seconds / masses).reshape(count, -1).T - means**2)
    scales = np.sqrt(np.maximum(variances, 1e-12)) / errors
    return Retention(mean, between + own * np.outer(scales, scales)), gain


def _normalised(logs: Floats) -> tuple[Floats, float]:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum(), float(logs.max() + np.log(weights.sum()))


def _moments(weights: Floats, points: Floats) -> tuple[Floats, Floats]:
    mean = weights @ points
    return mean, (weights * (points - mean).T) @ (points - mean)
