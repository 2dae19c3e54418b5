"""What a fit keeps of its drift."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain import Chain
from choicechain.numerics.drift.days import Days
from choicechain.numerics.drift.likelihood import DailyCounts, Demand, Shocks


@dataclass(frozen=True, eq=False)
class Drift:
    """Each day's λ, shape (n + 1, days), and the variances of `ShockPrior`."""

    arrivals: Floats
    variances: Floats

    def counts(self, days: Days, chain: Chain, probabilities: Floats) -> DailyCounts:
        floor = np.finfo(float).tiny
        shocks = np.log(self.arrivals + floor) - np.log(chain.arrivals + floor)[:, None]
        demand = Demand(days, chain.arrivals, chain.arrivals, shocks)
        return DailyCounts(demand, probabilities, Shocks(shocks, 0 * shocks, 0 * days.totals))
