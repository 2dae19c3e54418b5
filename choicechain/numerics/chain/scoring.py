"""How well chains predict visits. A loss is the mean negative log-likelihood of a visit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.tuning import LIKELIHOOD

LEAST_P_VALUE = 1e-3


@dataclass(frozen=True)
class Comparison:
    """Two chains' losses on the same visits, and the standard error of the difference."""

    visits: int
    loss: float
    other_loss: float
    std_error: float


def log_losses(probabilities: Floats) -> Floats:
    return -np.log(np.maximum(probabilities, LIKELIHOOD.least_probability))


def compare_losses(own: Floats, others: Floats, counts: Floats) -> Comparison:
    visits = counts.sum()
    loss, other_loss = counts @ own / visits, counts @ others / visits
    variance = counts @ (own - others - (loss - other_loss)) ** 2 / max(visits - 1, 1)
    return Comparison(
        int(visits), float(loss), float(other_loss), float(np.sqrt(variance / visits))
    )


def goodness_of_fit(probabilities: Floats, observations: Observations) -> float | None:
    """Return Pearson's p-value, or None where no assortment has the visits for a test.

    No degree of freedom is taken off for the fit, as shrinkage and the simplex leave their number
    unknown: so the value errs on the high side.
    """
    statistic, freedom = _pearson(probabilities, observations)
    return float(chdtrc(freedom, statistic)) if freedom else None


def dispersion(probabilities: Floats, observations: Observations) -> float:
    """Return how many times more the counts vary than independent visits would, or else 1."""
    statistic, freedom = _pearson(probabilities, observations)
    if not freedom or chdtrc(freedom, statistic) >= LEAST_P_VALUE:
        return 1.0
    # The fit has used up to n² degrees of freedom; fewer where entries are open or at zero.
    return statistic / max(freedom - observations.products**2, freedom / 2)


def _pearson(probabilities: Floats, observations: Observations) -> tuple[float, int]:
    """Return the statistic and its degrees of freedom. An assortment's rare outcomes are pooled."""
    owners, counts = observations.assortments.owners, observations.counts
    size = len(observations.assortments)
    expected = probabilities * observations.visits[owners]
    is_rare = expected < LIKELIHOOD.least_expected
    cell_owners = np.concatenate([owners[~is_rare], np.arange(size)])

    def pooled(values: Floats) -> Floats:
        return np.concatenate([values[~is_rare], np.bincount(owners, values * is_rare, size)])

    expected, seen = pooled(expected), pooled(counts)
    is_tested = expected >= 1
    freedom = np.maximum(np.bincount(cell_owners[is_tested], minlength=size) - 1, 0)
    is_tested &= freedom[cell_owners] > 0
    statistic = np.sum((seen - expected)[is_tested] ** 2 / expected[is_tested])
    return float(statistic), int(freedom.sum())
