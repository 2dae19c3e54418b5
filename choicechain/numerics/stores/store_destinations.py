"""Where those who stay go: each share is its target times a gamma variable of a learned shape."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.store_tuning import SUBSTITUTION

RETENTIONS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1])
# A row's shares are drawn apart, so their expected sum may be these multiples of their sum.
_SCALES = 1.5 ** np.arange(-2.0, 3.0)
_ENTRIES_AT_ONCE = 2000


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


def retention_by_mix(readings: Floats, precisions: Floats, target: Floats) -> Floats:
    """Return the likelihood of each row's retention, shape (rows, RETENTIONS, kinds of shopper).

    `readings` are of Q less retention times the target. No destination can lose sales, so one that
    gains much less than its target shows that many stayed. How much that says depends on how choosy
    shoppers are. The last kinds follow the target exactly, and then it says nothing.
    """
    tuning = SUBSTITUTION
    ratios, masses = _mixtures(len(target) - 1)
    # Beyond this, a reading is more likely to be off because the model is.
    noise = 1 / np.maximum(precisions, 1e-9) + (tuning.least_mix_error * target) ** 2
    logs = np.empty((len(target), len(RETENTIONS), len(masses) + 1))
    size = max(_ENTRIES_AT_ONCE // len(target), 1)
    for rows in (slice(start, start + size) for start in range(0, len(target), size)):
        scale = 1 / np.sqrt(noise[rows])
        aims, found = ((each[rows] * scale).astype(np.float32) for each in (target, readings))
        logs[rows, :, -1] = -np.minimum(found**2 / 2, 60).sum(axis=1)[:, None]
        for place, retention in enumerate(RETENTIONS.tolist()):
            multiples = (retention * _SCALES[:, None] * ratios).astype(np.float32)
            means = multiples[:, :, None, None] * aims
            variances = 1 + (tuning.component_spread * means) ** 2
            squares = np.minimum((found + retention * aims - means) ** 2 / variances, 120)
            densities = (np.exp(-squares / 2) / np.sqrt(variances)).reshape(*means.shape[:2], -1)
            by_entry = np.log(np.float32(masses) @ densities).reshape(len(means), -1, *aims.shape)
            by_scale = by_entry.sum(axis=3, dtype=np.float64)
            weights = (
                np.exp(by_scale - by_scale.max(axis=0)) * (_SCALES / _SCALES.sum())[:, None, None]
            )
            logs[rows, place, :-1] = (np.log(weights.sum(axis=0)) + by_scale.max(axis=0)).T
    # Those were means over the scales. An integral needs their reach, or the noise's if wider.
    blur = 2 * np.pi * (noise * (target > 0)).sum(axis=1, keepdims=True)
    reach = RETENTIONS * _SCALES.sum() * np.log(_SCALES[1] / _SCALES[0])
    logs[:, :, :-1] += np.log1p(reach**2 / blur)[:, :, None] / 2
    return _with_outliers(logs)


def _with_outliers(logs: Floats) -> Floats:
    """Fill in kinds between those tried, and let any row be of another kind, or fit none."""
    tuning, kinds = SUBSTITUTION, logs.shape[2] - 1
    between = np.linspace(0, kinds - 1, 3 * kinds - 2)
    steps = np.array([np.interp(between, np.arange(kinds), each) for each in np.eye(kinds)])
    logs = np.concatenate([logs[:, :, :-1] @ steps, logs[:, :, -1:].repeat(kinds, axis=2)], axis=2)
    likelihoods = np.exp(logs - logs.max(axis=(1, 2), keepdims=True))
    odd = (
        likelihoods.mean(axis=2, keepdims=True) + likelihoods.mean(axis=(1, 2), keepdims=True)
    ) / 2
    return np.asarray((1 - tuning.odd_rows) * likelihoods + tuning.odd_rows * odd)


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
