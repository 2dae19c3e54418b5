"""A noisy number for each product, regressed on the traits: a Gaussian process.

Each trait has random effects whose variance is learned, so that a useless one vanishes, a rare
label is shrunk, and two that say the same share one effect (Rasmussen and Williams, chapter 5).
"""

from dataclasses import dataclass

import numpy as np
import scipy

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.traits import Trait
from choicechain.numerics.tuning import STRUCTURE

_LEVEL_VARIANCE = 25.0


@dataclass(frozen=True, eq=False)
class Regression:
    """What the traits say of every product, and the covariance of the truth around that.

    The covariance includes a product's own part. `kinship` is the products' correlation before any
    is seen, and `evidence` the gain in nats over a regression with no traits.
    """

    means: Floats
    covariance: Floats
    kinship: Floats
    evidence: float


def regress(
    traits: tuple[Trait, ...], values: Floats, precisions: Floats, usual_spread: float
) -> Regression:
    """A product whose precision is 0 is only predicted."""
    seen = np.flatnonzero(precisions > 1e-6)
    if not len(seen):
        apart = np.eye(len(values))
        return Regression(np.zeros(len(values)), usual_spread**2 * (1 + apart), apart, 0.0)
    level = np.average(values[seen], weights=1 / (1 / precisions[seen] + usual_spread**2))
    # The well measured tell most. To choose further among them would pick the best sellers.
    mixed = np.random.default_rng(0).permutation(seen)
    telling = np.minimum(precisions[mixed] * usual_spread**2, 4)
    sample = mixed[np.argsort(-telling, kind="stable")[: STRUCTURE.most_tuning_products]]
    kernels = [kernel for trait in traits for kernel in trait.take(sample).kernels()]
    data = values[sample] - level, 1 / precisions[sample], usual_spread
    (own, *variances), evidence = _variances(kernels, *data)
    # The most likely variance is often too small, so it is raised by most of its own error.
    information = np.sum((own / (own + data[1])) ** 2) / 2
    raised = own * np.exp(0.7 / np.sqrt(information + 1))

    prior, weights = np.full((len(values),) * 2, _LEVEL_VARIANCE), iter(variances)
    for trait in traits:
        for kernel in trait.kernels():
            prior += next(weights) * kernel
    noisy = prior[np.ix_(seen, seen)] + np.diag(own + 1 / precisions[seen])
    gains = np.linalg.solve(noisy, prior[seen]).T
    covariance = prior - gains @ prior[seen] + raised * np.eye(len(values))
    means = level + gains @ (values[seen] - level)
    related = prior - _LEVEL_VARIANCE + own * np.eye(len(values))
    kinship = related / related.diagonal().mean()
    return Regression(means, covariance, kinship, evidence - _variances([], *data)[1])


def _variances(
    kernels: list[Floats], values: Floats, noise: Floats, usual_spread: float
) -> tuple[Floats, float]:
    """Return the variance of a product's own part and of each kernel, and the log-evidence."""
    families = np.array([np.eye(len(values)), *kernels])
    usual = np.log(usual_spread**2 / np.array([2, *[4 * len(kernels)] * len(kernels)]))
    doubt = STRUCTURE.variance_doubt**2

    def loss(logs: Floats) -> tuple[float, Floats]:
        matrix = np.tensordot(np.exp(logs), families, axes=1) + np.diag(noise) + _LEVEL_VARIANCE
        inverse = np.linalg.inv(matrix)
        scaled = inverse @ values
        value = np.linalg.slogdet(matrix)[1] + values @ scaled + np.sum((logs - usual) ** 2) / doubt
        gradient = np.exp(logs) * np.tensordot(families, inverse - np.outer(scaled, scaled))
        return value / 2, gradient / 2 + (logs - usual) / doubt

    bounds = [(-14, 4)] * len(usual)
    found = scipy.optimize.minimize(loss, usual, jac=True, bounds=bounds, options={"ftol": 1e-5})
    return np.exp(found.x), -float(found.fun)
