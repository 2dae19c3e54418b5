"""Whether a log's no-purchase visits can be believed."""

from typing import Literal

import numpy as np
from scipy.special import chdtr

from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.tuning import LIKELIHOOD

Doubt = Literal["too few", "constant"]


def doubt_about_no_purchase(observations: Observations) -> Doubt | None:
    left = observations.counts[observations.assortments.starts[:-1]]
    share = left.sum() / observations.visits.sum()
    if share in (0, 1):
        return None
    if share < (
        LIKELIHOOD.least_leaving_of_a_handful
        if left.sum() <= LIKELIHOOD.handful
        else LIKELIHOOD.least_leaving
    ):
        return "too few"
    if _is_steadier_than_chance(observations, share) or _ignores_the_assortment(
        observations, share
    ):
        return "constant"
    return None


def _is_steadier_than_chance(observations: Observations, share: float) -> bool:
    """Catch a fixed number of no-purchase visits added for each purchase."""
    left = observations.counts[observations.assortments.starts[:-1]]
    variances = observations.visits * share * (1 - share)
    is_telling = variances >= 0.75
    # Half a visit is added to each gap, as small whole numbers agree exactly by luck.
    gaps = np.abs(left - share * observations.visits)[is_telling] + 0.5
    statistic = np.sum(gaps**2 / variances[is_telling])
    return len(gaps) >= 3 and bool(chdtr(len(gaps) - 1, statistic) < LIKELIHOOD.doubt_level)


def _ignores_the_assortment(observations: Observations, share: float) -> bool:
    """Catch visits added at random: the share surely does not move with the demand missing."""
    assortments, visits = observations.assortments, observations.visits
    exposure = assortments.sum_where_offered(visits)
    demand = assortments.sum_by_state(observations.counts) / np.maximum(exposure, 1)
    demand[0] = 0
    met = np.bincount(assortments.owners, demand[assortments.states]) / demand.sum()
    met -= np.average(met, weights=visits)
    spread = np.sum(visits * met**2)
    if spread < 1:
        return False
    gaps = observations.counts[assortments.starts[:-1]] - share * visits
    slope, error = np.sum(met * gaps) / spread, np.sqrt(share * (1 - share) / spread)
    return bool(
        abs(slope) < 3 * error and abs(slope) + 3 * error < LIKELIHOOD.least_loss * (1 - share)
    )
