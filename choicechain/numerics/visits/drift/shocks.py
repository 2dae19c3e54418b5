"""The normal prior on each state's shocks to log λ, and the posterior that counts make of it."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.tuning import DRIFT
from choicechain.numerics.visits.drift.days import Days

_RIDGE = 1e-13


@dataclass(frozen=True, eq=False)
class ShockPrior:
    """`variances` has shape (3, n + 1): of single days, of `Days.trends`, of `Days.stock_outs`."""

    days: Days
    variances: Floats

    @property
    def loadings(self) -> Floats:
        """Shape (n + 1, days, patterns). A state's covariance is its square, plus a diagonal."""
        _, trends, stock_outs = np.sqrt(self.variances)[:, :, None, None]
        return np.concatenate([trends * self.days.trends, stock_outs * self.days.stock_outs], 2)

    def covariance(self, state: int) -> Floats:
        single, trends, stock_outs = self.variances[:, state]
        return np.asarray(
            single * np.eye(self.days.shape[1])
            + trends * self.days.trends @ self.days.trends.T
            + stock_outs * self.days.stock_outs @ self.days.stock_outs.T
        )

    def learned(self, forces: Floats, precisions: Floats) -> "ShockPrior":
        """Return the prior after one update by MacKay's rule.

        The shocks are the covariance times `forces`, and the counts know them with `precisions`.
        """
        days, (single, _, _) = self.days, self.variances
        patterns = np.hstack([days.trends, days.stock_outs])
        is_trend = np.arange(patterns.shape[1]) < days.trends.shape[1]
        families = np.stack([is_trend, ~is_trend]).astype(np.float64)
        weights = precisions / (1 + single[:, None] * precisions)
        explained = _whitened(self.loadings, weights) * weights[:, :, None]
        left = weights @ patterns**2 - ((patterns.T @ explained) ** 2).sum(axis=2)
        traces = np.vstack([(weights - (explained**2).sum(axis=2)).sum(axis=1), families @ left.T])
        squares = np.vstack([(forces**2).sum(axis=1), families @ ((forces @ patterns) ** 2).T])
        seen, effective_dof = self.variances**2 * squares, self.variances * traces.clip(min=0)
        common = seen.sum(axis=1) / np.maximum(effective_dof.sum(axis=1), 1e-300)
        variances = (seen + DRIFT.borrowed_dof * common[:, None]) / (
            effective_dof + DRIFT.borrowed_dof
        )
        variances[2] = seen[2] / np.maximum(DRIFT.least_sign * effective_dof[2], 1e-300)
        return ShockPrior(days, np.minimum(variances, DRIFT.largest_variance))


class Posterior:
    """Newton's matrix in the shocks, and in a free level for each day that keeps Σπ at 1.

    The counts' part is `own` on the shocks' diagonal, `level` on the levels', and `cross` between.
    """

    def __init__(self, prior: ShockPrior, own: Floats, cross: Floats, level: Floats) -> None:
        self.own, self.cross, self.level = own, cross, level
        single = prior.variances[0][:, None]
        kept = 1 / (1 + single * own)
        self._diagonal = single * kept
        self._factors = _whitened(prior.loadings, own * kept) * kept[:, :, None]
        self._on_level = level * (1 + _RIDGE) - (cross**2 * self._diagonal).sum(axis=0)
        shared = (self._factors * cross[:, :, None]).transpose(1, 0, 2).reshape(len(level), -1)
        self._of_levels = np.linalg.inv(np.diag(self._on_level) - shared @ shared.T)

    def solve(self, on_shocks: Floats, on_levels: Floats) -> tuple[Floats, Floats]:
        """Multiply by the inverse. The shapes are (n + 1, days, k) and (days, k)."""
        cross, shocks = self.cross[:, :, None], self._spread(on_shocks)
        levels = self._of_levels @ (on_levels - (cross * shocks).sum(axis=0))
        return shocks - self._spread(cross * levels), levels

    @property
    def precisions(self) -> Floats:
        """What the counts tell of each shock, given that the day's level is open."""
        without = self._on_level + self.cross**2 * self._diagonal
        return np.asarray(np.maximum(self.own - self.cross**2 / without, 0))

    def _spread(self, forces: Floats) -> Floats:
        shared: Floats = self._factors @ (self._factors.mT @ forces)
        return np.asarray(shared + self._diagonal[:, :, None] * forces)


def _whitened(loadings: Floats, weights: Floats) -> Floats:
    """Return L R, where R Rᵀ is the inverse of I + Lᵀ diag(weights) L, for each state."""
    core = np.eye(loadings.shape[2]) + (loadings.mT * weights[:, None]) @ loadings
    return np.asarray(loadings @ np.linalg.inv(np.linalg.cholesky(core)).mT)
