"""The error of ρ to expect after more visits: the Cramér-Rao bound, as a root mean square.

An estimate cannot fall below 0, so an entry near 0 has as little as half of the bound's variance.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, exp, inf, log, sqrt

import numpy as np
from scipy.special import ndtr

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.threads import one_thread
from choicechain.numerics.tuning import DESIGN
from choicechain.numerics.visits.inference.information import Information, information

MOST_VISITS = 10**14


@dataclass(frozen=True, eq=False)
class Schedule:
    assortments: Assortments
    visits: Floats


@dataclass(frozen=True, eq=False)
class Forecaster:
    """`chain` is off the boundary, and `wanted` marks the transitions whose errors count."""

    chain: Chain
    can_leave: bool
    wanted: Bools
    seen: Schedule | None = None
    is_rough: bool = False

    def information(self, assortments: Assortments) -> Information:
        return information(self.chain, assortments, self.can_leave, is_rough=self.is_rough)

    @cached_property
    def earlier(self) -> list[Floats]:
        """The information of the visits already seen."""
        if self.seen is None:
            return []
        return self.information(self.seen.assortments).blocks(self.seen.visits)

    @one_thread()
    def error(self, schedule: Schedule) -> float:
        """Return the error after these further visits."""
        return self._error(self.information(schedule.assortments), schedule.visits)

    @one_thread()
    def visits_for(self, error: float, schedule: Schedule) -> int | None:
        """Return the further visits, in these proportions, that reach an error; None if none do."""
        source, total = self.information(schedule.assortments), schedule.visits.sum()
        if self._error(source, schedule.visits * 0) <= error:
            return 0
        too_few, enough, visits = 1.0, inf, total
        # With no earlier visits the error falls as 1/√visits, so the first guess is nearly right.
        slope, last = -0.5, None
        while True:
            excess = log(self._error(source, schedule.visits * (visits / total)) / error)
            too_few, enough = (visits, enough) if excess > 0 else (too_few, visits)
            if abs(excess) < DESIGN.forecast_tolerance or enough < too_few * (
                1 + DESIGN.forecast_tolerance
            ):
                return ceil(float(visits))
            if too_few >= MOST_VISITS:
                return None
            if last is not None:
                slope = min((excess - last[1]) / log(visits / last[0]), -0.01)
            last = visits, excess
            guess = min(visits * exp(min(-excess / slope, 50)), MOST_VISITS)
            visits = guess if too_few < guess < enough else sqrt(too_few * enough)

    def _error(self, source: Information, visits: Floats) -> float:
        variances = source.covariance(visits, self.earlier).entry_variances[self.wanted]
        margins = self.chain.transitions[self.wanted] / np.sqrt(np.maximum(variances, 1e-300))
        return sqrt(variances @ _clipped_variance(margins) / max(len(variances), 1))


def _clipped_variance(margins: Floats) -> Floats:
    """Return E[max(x, −margin)²] for a standard normal x."""
    margins = np.minimum(margins, 10)
    below: Floats = ndtr(-margins)
    return 1 + (margins**2 - 1) * below - margins * np.exp(-(margins**2) / 2) / sqrt(2 * np.pi)
