"""Whether days differ by more than chance: score tests of each family of shocks at zero."""

import numpy as np
from scipy.special import chdtrc

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.tuning import DRIFT
from choicechain.numerics.visits.drift.days import Days


def is_drifting(days: Days, pooled: Observations, probabilities: Floats, factors: Floats) -> bool:
    """`probabilities` are a pooled fit's, and `factors` scale the counts' variances, by outcome.

    An assortment that many saw, on several days, is compared with its own shares. So shoppers who
    are no Markov chain, but alike from day to day, do not pass for drift.
    """
    owners = pooled.assortments.owners
    is_repeated = np.bincount(days.visits.indices, minlength=len(pooled.visits)) > 1
    is_large = pooled.visits >= DRIFT.visits_for_own_shares * (pooled.assortments.sizes + 1)
    uses_own, visits = (is_repeated & is_large)[owners], pooled.visits[owners]
    shares = np.where(uses_own, pooled.counts / visits, probabilities)[days.outcomes]
    unfitted = np.maximum(1 - days.exposures * (uses_own / visits)[days.outcomes], 0)
    residuals = days.by_slot(days.counts - days.exposures * shares)
    by_cell = days.exposures * shares * (1 - shares) * unfitted * factors[days.outcomes]
    variances, kurtoses = days.by_slot(by_cell), days.by_slot(by_cell * factors[days.outcomes] ** 2)
    is_telling = variances.sum(axis=1) > 1
    if is_telling.sum() < 2:
        return False
    residuals, variances, kurtoses = (each[is_telling] for each in (residuals, variances, kurtoses))
    # The days of one assortment share its total, which correlates them.
    sharing = days.shape[1] / (days.shape[1] - 1)
    spreads = sharing * (2 * variances**2 + kurtoses).sum(axis=1)
    tests = [_p_value((residuals**2).sum(axis=1), variances.sum(axis=1), spreads)]
    for patterns in (days.trends, days.stock_outs):
        if patterns.size:
            covariances = (patterns.T * variances[:, None]) @ patterns
            lengths = (patterns**2).sum(axis=1)
            spreads = 2 * (covariances**2).sum(axis=(1, 2)) + kurtoses @ lengths**2
            squares = ((residuals @ patterns) ** 2).sum(axis=1)
            tests.append(_p_value(squares, sharing * variances @ lengths, sharing**2 * spreads))
    return min(tests) * len(tests) < DRIFT.false_alarms


def _p_value(squares: Floats, means: Floats, variances: Floats) -> float:
    """Test each state's sum of squares, and all together, by Satterthwaite's approximation."""
    means = np.maximum(means, 1e-12)
    ratios, spreads = squares / means, np.maximum(variances, 1e-24) / means**2
    states = len(ratios)
    freedom = 2 / np.append(spreads, spreads.mean() / (states - 1))
    values = chdtrc(freedom, freedom * np.append(ratios, ratios.mean()))
    return 2 * float(min(values[:-1].min() * states, values[-1]))
