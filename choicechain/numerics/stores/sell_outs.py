"""How many shoppers came to a product, given that it ran out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaln

from choicechain.numerics.arrays import Floats

# Below this the tail's own rounding would show in the hazard, and its limit is used.
_LEAST_TAIL = 1e-200


@dataclass(frozen=True, eq=False)
class Noise:
    """Demand with mean m has the variance `clump` · m + `spread` · m².

    `clump` is, for each product, about the units in a purchase. `step` is the least amount that
    it sells in: 1 for whole units, and 0 for weighed goods.
    """

    clump: Floats
    spread: float
    step: Floats

    def variance(self, means: Floats) -> Floats:
        return means * (self.clump + self.spread * means)


def beyond_stock(
    means: Floats, sold: Floats, clump: Floats, spread: float, step: Floats
) -> tuple[Floats, Floats]:
    """Return E[N | N ≥ sold] and Var[N | N ≥ sold], for N / clump negative binomial."""
    mean, size = means / clump, 1 / spread
    least = (sold - step / 2) / clump + 0.5
    odds = np.minimum(mean / (mean + size), 1 - 1e-12)
    tail = betainc(least, size, odds)
    # least · P(N = least), which is the tail's derivative in log mean.
    density = np.exp(least * np.log(odds) + size * np.log1p(-odds) - betaln(least, size))
    is_remote = tail < _LEAST_TAIL
    hazard = np.where(is_remote, (least - mean) * (1 - odds), density / np.maximum(tail, 1e-300))
    rise = hazard / (1 - odds)
    variance = mean / (1 - odds) + rise * (least - mean - rise + mean * spread)
    return np.maximum(clump * (mean + rise), sold), clump**2 * np.maximum(variance, 0)
