"""The prior of retention: products lie about their segment, and segments about the chain."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.tuning import STORES
from choicechain.numerics.threads import one_thread

_SPREADS = np.array(STORES.retention_spreads)


@dataclass(frozen=True, eq=False)
class RetentionReading:
    """A segment's log-likelihood of retention r is shift · r − r · information · r / 2."""

    information: Floats
    shift: Floats


@dataclass(frozen=True, eq=False)
class ChainPrior:
    """A mixture. Each part has the products' spread, and a normal prior of their mean."""

    spreads: Floats
    log_weights: Floats
    means: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Retention:
    """The posterior. `mean` may lie outside 0 to 1: bounds would bias a truth that is on one."""

    mean: Floats
    covariance: Floats


def chain_priors(readings: Sequence[RetentionReading | None]) -> list[ChainPrior]:
    """Return each segment's prior: what the others say, so that its own sales count once."""
    # The axes are the segment, the products' spread, the segments' spread and the chain's mean.
    means, between = np.linspace(-0.5, 1.5, 101), _SPREADS[:, None] ** 2
    of_means = np.array([[_of_mean(each, spread) for spread in _SPREADS] for each in readings])
    of_means = of_means.reshape(len(readings), len(_SPREADS), 3)
    precision, shift, rest = of_means.transpose(2, 0, 1)[..., None, None]
    kept = 1 / (1 + between * precision)
    logs = kept * (2 * shift * means - precision * means**2 + between * shift**2) + np.log(kept)
    logs = rest + logs / 2
    usual = -(((means - STORES.usual_retention) / STORES.retention_std) ** 2) / 2
    usual = np.broadcast_to(usual, logs.shape[1:]) - logsumexp(usual) - 2 * np.log(len(_SPREADS))
    # A segment may be unlike the rest of its chain, and then neither says anything of the other.
    odd, like = np.log([STORES.odd_segments, 1 - STORES.odd_segments])
    logs = np.logaddexp(like + logs, odd + logsumexp(logs + usual, axis=(1, 2, 3), keepdims=True))
    priors = []
    for others in logs.sum(axis=0) - logs + usual:
        parts = np.concatenate([like + others - logsumexp(others), odd + usual])
        weights = softmax(parts, axis=(1, 2))
        mean = (weights * means).sum(axis=(1, 2))
        variances = (weights * (means**2 + between)).sum(axis=(1, 2)) - mean**2
        priors.append(
            ChainPrior(np.tile(_SPREADS, 2), logsumexp(parts, axis=(1, 2)), mean, variances)
        )
    return priors


def _of_mean(reading: RetentionReading | None, spread: float) -> tuple[float, float, float]:
    """Integrate the products out: return the precision, shift and constant of their mean."""
    if reading is None:
        return 0.0, 0.0, 0.0
    system = np.eye(len(reading.shift)) + spread**2 * reading.information
    shift, ones = np.linalg.solve(
        system, np.column_stack([reading.shift, reading.information.sum(axis=1)])
    ).T
    rest = spread**2 * reading.shift @ shift - np.linalg.slogdet(system)[1]
    return ones.sum(), shift.sum(), rest / 2


# With no other segment, the mixture's two halves are the same.
NO_OTHER_SEGMENT = ChainPrior(*(x[: len(_SPREADS)] for x in astuple(chain_priors([None])[0])))


def shrink_retention(
    reading: RetentionReading, chain: ChainPrior, kinship: Floats | None = None
) -> Retention:
    """`kinship` is the prior correlation of the products' retentions.

    Along the `axes`, the products' own parts are independent under every spread. So one
    decomposition serves the whole mixture, and the common mean is added as one more axis.
    """
    information = reading.information
    if kinship is None:
        precisions, axes = _eigen(information)
    else:
        scales, root = _eigen(kinship)
        root *= np.sqrt(scales)
        precisions, axes = _eigen(root.T @ information @ root)
        axes = root @ axes
    # Each array has a row for each part of the mixture.
    variances = chain.spreads[:, None] ** 2 / (1 + chain.spreads[:, None] ** 2 * precisions)
    of_mean = information.sum(axis=1)
    shifts, ones = reading.shift @ axes, of_mean @ axes
    mean_precisions = of_mean.sum() - variances @ ones**2
    gradients = reading.shift.sum() - variances @ (ones * shifts) - chain.means * mean_precisions
    mean_variances = chain.variances / (1 + chain.variances * mean_precisions)
    logs = variances @ shifts**2 - np.log1p(np.outer(chain.spreads**2, precisions)).sum(axis=1)
    logs += chain.means * (2 * gradients + chain.means * mean_precisions)
    logs += mean_variances * gradients**2 - np.log1p(chain.variances * mean_precisions)
    weights = softmax(chain.log_weights + logs / 2)
    follows = 1 - (variances * ones) @ axes.T
    centres = chain.means + mean_variances * gradients
    means = (variances * shifts) @ axes.T + centres[:, None] * follows
    apart = means - weights @ means
    axes *= np.sqrt(weights @ variances)
    few = np.vstack(
        [follows * np.sqrt(weights * mean_variances)[:, None], apart * np.sqrt(weights)[:, None]]
    )
    covariance = axes @ axes.T
    covariance += few.T @ few
    return Retention(weights @ means, covariance)


def _eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """In a wide range most products were never missing, and their rows are empty."""
    values, axes = np.zeros(len(matrix)), np.eye(len(matrix))
    used = np.flatnonzero(matrix.any(axis=0))
    with one_thread():  # Its many small steps wait on each other wherever a core is busy.
        values[used], axes[np.ix_(used, used)] = np.linalg.eigh(matrix[np.ix_(used, used)])
    return values.clip(0), axes
