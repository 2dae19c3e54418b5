"""Where those who stay go: each share is its target times a gamma variable of a learned shape."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, logsumexp, softmax

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.compiled import in_parts
from choicechain.numerics.stores.retention import Retention, RetentionReading
from choicechain.numerics.stores.tuning import STORES

# The integrals are taken on grids. The gamma prior is a mixture of normals whose means double, and
# a row's retention is tried at these multiples of its standard error.
_WIDTH = np.log(2) / 2
_NODES = np.linspace(-2.2, 2.2, 5)


@dataclass(frozen=True, eq=False)
class MoveReadings:
    """If a row's retention is r, the mix reads its entries of Q as `contrasts` + r · `shares`."""

    contrasts: Floats
    shares: Floats
    precisions: Floats


@dataclass(frozen=True, eq=False)
class Destinations:
    """Posterior means, whose rows sum to 1, and variances before that sum is imposed."""

    mean: Floats
    variances: Floats


def popular_destinations(popularity: Floats) -> Floats:
    """Return the target of shoppers who move on in proportion to first choices."""
    target = np.maximum(popularity, 1e-12) * (1 - np.eye(len(popularity)))
    return np.asarray(target / np.maximum(target.sum(axis=1, keepdims=True), 1e-300))


def shrink_destinations(
    readings: MoveReadings, target: Floats, retention: Retention
) -> tuple[Destinations, RetentionReading]:
    """Return the posterior, and what the same readings add to the totals' account of `retention`.

    No destination can lose sales, so an uneven shift in the mix shows that many stayed.
    """
    count, stds = len(target), np.sqrt(retention.covariance.diagonal())
    tried = (retention.mean + stds * _NODES[:, None]).clip(1 - STORES.most_retention, 1)
    ratios = np.exp2(np.arange(-5, np.log2(3 * count)), dtype=np.float64)
    edges = np.concatenate([[0], ratios[1:] / np.sqrt(2), [np.inf]])
    # Even the choosiest shoppers have one substitute.
    shapes = np.maximum(STORES.destination_shapes, 1 / (count - 1))[:, None]
    masses = np.diff(gammainc(shapes, shapes * edges)) + 1e-9
    prior = softmax(-(_NODES**2) / 2)
    # A wide range has many rows that were missing too seldom to move from their prior.
    signals = np.einsum("ij,ij,ij->i", readings.precisions, target, target) / shapes.min()
    is_idle = (signals < STORES.least_signal) & (target.max(axis=1) < STORES.small_share)
    rows = np.flatnonzero(~is_idle)

    def of_part(part: slice) -> tuple[Floats, Floats, Floats]:
        """The axes are the shape, the retention tried, the row and the destination."""
        logs, means, variances = _posteriors(readings, target, tried, rows[part], ratios, masses)
        weights = np.float32(softmax(logs + np.log(prior)[:, None], axis=1))
        mean = np.einsum("ski,skij->sij", weights, means)
        return (
            logs,
            mean,
            np.einsum("ski,skij->sij", weights, variances + (means - mean[:, None]) ** 2),
        )

    logs = np.zeros((len(shapes), len(_NODES), count))
    means, variances = np.empty((2, len(shapes), len(rows), count), np.float32)
    first = 0
    for found in in_parts(of_part, len(rows), count * len(ratios), least=1):
        part = slice(first, first := first + found[0].shape[2])
        logs[..., rows[part]], means[:, part], variances[:, part] = found
    logs += np.log(prior)[:, None]
    of_shapes = softmax(logsumexp(logs, axis=1).sum(axis=1))
    weights = softmax(logs, axis=1) * of_shapes[:, None, None]
    mean, variance = target.copy(), target**2 * (of_shapes @ (1 / shapes))
    mean[rows] = np.einsum("s,sij->ij", of_shapes, means)
    variance[rows] = np.einsum("s,sij->ij", of_shapes, variances + (means - mean[rows]) ** 2)

    by_node = weights.sum(axis=0)
    shift = _NODES @ by_node
    # So few nodes cannot show a posterior that is much narrower than their steps.
    narrowed = np.clip((_NODES**2 @ by_node - shift**2) / (_NODES**2 @ prior), 0.25, 1)
    information = (1 / narrowed - 1) / stds**2
    shift = information * retention.mean + shift / narrowed / stds
    return Destinations(mean, variance), RetentionReading(np.diag(information), shift)


def _posteriors(
    readings: MoveReadings,
    target: Floats,
    tried: Floats,
    rows: Ints,
    ratios: Floats,
    masses: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return the rows' log-evidence, and their shares' means and variances. Singles are faster."""
    staying = tried[:, rows, None]
    values = np.float32(readings.contrasts[rows] / staying + readings.shares[rows])
    precisions = np.float32(readings.precisions[rows] * staying**2)
    centres = np.float32(np.minimum(ratios[:, None, None, None] * target[rows], 1))
    spreads = (np.float32(_WIDTH) * centres) ** 2
    kept = 1 / (1 + precisions * spreads)
    misfits = precisions * kept * (values - centres) ** 2 / 2
    least = misfits.min(axis=0)
    heights = np.exp(np.maximum(least - misfits, -30)) * np.sqrt(kept)
    firsts = np.clip(values + kept * (centres - values), centres / 10, 1)
    seconds = firsts**2 + kept * spreads
    whole, first, second = (
        np.tensordot(np.float32(masses), x, 1)
        for x in (heights, heights * firsts, heights * seconds)
    )
    means = first / whole
    variances = np.maximum(second / whole - means**2, 0)
    # The shares must sum to 1. The least certain give way most.
    short, spread = 1 - means.sum(axis=3), variances.sum(axis=3) + 1e-12
    before = masses @ (centres**2 + spreads).sum(axis=3)[:, 0]
    before -= (np.tensordot(masses, centres, 1) ** 2).sum(axis=3)[:, 0]
    logs = (np.log(whole) - least).sum(axis=3, dtype=np.float64)
    logs -= (short**2 / spread + np.log(spread / before[:, None])) / 2
    logs *= readings.precisions[rows].any(axis=1)
    means *= np.exp(np.clip((short / spread)[..., None] * variances / (means + 1e-30), -1, 1))
    return logs, means / means.sum(axis=3, keepdims=True), variances
