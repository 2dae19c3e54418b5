"""What a fit keeps of its drift."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.visits.drift.days import Days
from choicechain.numerics.visits.drift.likelihood import DailyCounts, Demand, Shocks


@dataclass(frozen=True, eq=False)
class Drift:
    """Each day's λ, shape (n + 1, days), and the variances of `ShockPrior`."""

    arrivals: Floats
    variances: Floats

    def counts(self, days: Days, chain: Chain, probabilities: Floats) -> DailyCounts:
        floor = np.finfo(float).tiny
        shocks = np.log(self.arrivals + floor) - np.log(chain.arrivals + floor)[:, None]
        demand = Demand(days, chain.arrivals, chain.arrivals, shocks)
        extended = np.append(probabilities, chain.arrivals)
        return DailyCounts(demand, extended, Shocks(shocks, 0 * shocks, 0 * days.totals))

    def diverted_variances(self, counts: DailyCounts) -> Floats:
        """Return, by cell, what it adds that the day's demand for missing products is uncertain."""
        days, single = counts.demand.days, self.variances[0][:, None]
        unknown = single / (1 + single * days.by_slot(counts.direct**2 / counts.expected))
        wanted = np.maximum(days.missing(self.arrivals), 1e-9)
        relative = days.missing(self.arrivals**2 * unknown) / wanted**2
        return np.asarray((counts.expected - counts.direct) ** 2 * relative)
