"""A few removals from the whole range, chosen for what they teach of all its rows.

ρ is the structured chain plus each entry's own departure. An assortment shows, for each outcome,
the sum of the missing rows weighted by their λ. That bears on the coefficients, and so on every
row, as far as it stands out from the counts' noise and from those rows' departures.
"""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.design.candidates import SizeLimits
from choicechain.numerics.tuning import DESIGN


@dataclass(frozen=True, eq=False)
class Doubts:
    """What is unknown of ρ less its row 0, shape (n, n + 1).

    `directions`, shape (coefficients, n, n + 1), are independent errors of the structure, and
    `departures` the variances of the entries around it. `visits` is how many λ was measured on.
    """

    directions: Floats
    departures: Floats
    visits: float


class RemovalSearch:
    """Fills `count` assortments in turn, each time with the removal that lowers ρ's error most."""

    def __init__(self, doubts: Doubts, arrivals: Floats, count: int, visits: float) -> None:
        self._doubts, self._wanted = doubts, arrivals[1:]
        others = doubts.visits + visits * (count - 1) / count
        noise = np.maximum(arrivals, 1e-12) * (count / visits + 1 / max(others, 1))
        flat = doubts.directions.reshape(len(doubts.directions), -1)
        self._bearing = flat @ flat.T
        self.missing = np.zeros((count, len(self._wanted)), dtype=bool)
        # By assortment and outcome: the response to each coefficient, the variance of what is
        # seen, and how much of the missing rows' own variance a perfect sight of it would settle.
        self._responses = np.zeros((count, len(flat), len(arrivals)))
        self._variances = np.tile(noise, (count, 1))
        self._overlaps = np.zeros((count, len(arrivals)))

    @property
    def error(self) -> float:
        """Return the root mean square error to expect in an entry of ρ."""
        information = self._information(np.ones(len(self.missing), dtype=bool))
        settled = min((self._overlaps / self._variances).sum(), self._doubts.departures.sum())
        left = np.vdot(np.linalg.inv(information), self._bearing) + self._doubts.departures.sum()
        return float(np.sqrt((left - settled) / len(self._wanted) ** 2))

    def fill(self, limits: SizeLimits) -> None:
        products, rng = len(self._wanted), np.random.default_rng(0)
        least = max(products - limits.max_size, 1)
        most = min(products - limits.min_size, max(least, DESIGN.most_removed))
        for removed in range(most):
            for place, missing in enumerate(self.missing):
                is_free = ~limits.is_required & ~self.missing.any(axis=0)
                if not is_free.any() and removed < least:
                    is_free = ~limits.is_required & ~missing
                shortlist = rng.permutation(np.flatnonzero(is_free))
                shortlist = shortlist[: max(DESIGN.weighed_entries // products, 20)]
                if len(shortlist):
                    variances = self._variances_with(place, shortlist)
                    if removed < least or variances[1:].min() < variances[0]:
                        self._remove(place, int(shortlist[variances[1:].argmin()]))

    def _variances_with(self, place: int, products: Ints) -> Floats:
        """Return ρ's variance, less a constant: as things stand, and then with each removal."""
        wanted, rows = np.append(0, self._wanted[products])[:, None], np.append(0, products)
        departures = self._doubts.departures[rows]
        responses = self._doubts.directions[:, rows].transpose(1, 0, 2) * wanted[:, None]
        responses += self._responses[place]
        precisions = 1 / (self._variances[place] + wanted**2 * departures)
        precisions[:, 1:] *= ~self.missing[place]
        precisions[np.arange(1, len(rows)), products + 1] = 0
        information = (responses * precisions[:, None]) @ responses.mT
        information += self._information(np.arange(len(self.missing)) != place)
        settled = ((self._overlaps[place] + (wanted * departures) ** 2) * precisions).sum(axis=1)
        return np.asarray(np.tensordot(np.linalg.inv(information), self._bearing) - settled)

    def _remove(self, place: int, product: int) -> None:
        wanted, departures = self._wanted[product], self._doubts.departures[product]
        self.missing[place, product] = True
        self._responses[place] += wanted * self._doubts.directions[:, product]
        self._variances[place] += wanted**2 * departures
        self._variances[place, product + 1] = np.inf
        self._overlaps[place] += (wanted * departures) ** 2

    def _information(self, places: Bools) -> Floats:
        responses = self._responses[places]
        seen = (responses / self._variances[places, None]) @ responses.mT
        return np.asarray(np.eye(len(self._bearing)) + seen.sum(axis=0))
