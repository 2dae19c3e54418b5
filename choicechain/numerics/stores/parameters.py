"""All that the store model learns of one panel."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.cells import Cells
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.demand import WALK, Terms
from choicechain.numerics.stores.destinations import popular_destinations
from choicechain.numerics.stores.flows import Noise
from choicechain.numerics.stores.tuning import STORES

_NONE = -40.0  # The logarithm of a share or a variance of nothing.


@dataclass(eq=False)
class Parameters:
    """`level` and `mix` are the table of `Terms`, for the segment and for each product.

    `slopes` has a row for each covariate of cells: the slope that all share, and then each
    product's departure from it. `log_variances` has a row for each class of effects, with that of
    its level and of its mix. `log_noise` has each product's log κ, and then log φ.
    """

    level: Floats
    mix: Floats
    shocks: Floats
    period_slopes: Floats
    slopes: Floats
    log_variances: Floats
    log_slope_variances: Floats
    log_shock_variance: Floats
    log_noise: Floats
    retention: Floats
    log_destinations: Floats

    @classmethod
    def first(cls, terms: Terms, cells: Cells) -> Self:
        """Start from the stores' and hours' own rates, which may differ by a large factor."""
        count, usual = len(terms.rates), 2 * np.log(STORES.usual_std)
        mix = np.zeros((len(terms.classes), count))
        log_variances = np.full((len(terms.class_names), 2), usual)
        expected = cells.is_evidence * terms.rates
        for name in (f"store_{WALK}", "hour"):
            if family := terms.family(name):
                rows = family.chains[:, 0]
                groups = family.groups // family.chains.shape[1]
                sold, due = (
                    sum_by(groups, x) + 2 * cells.least_sales for x in (cells.sold, expected)
                )
                mix[rows], expected = np.log(sold / due), expected * (sold / due)[groups]
                log_variances[terms.classes[rows[0]]] = 2 * np.log(STORES.wide_std)
        log_variances[terms.class_names.index("product")] = 2 * np.log(STORES.wide_std)
        # Two or three years cannot tell a product's own season from what happened to it once.
        # The season starts wide, or else the walk would take its peaks and keep them.
        log_variances[terms.is_yearly] = 2 * np.log(STORES.wide_std), _NONE
        if count == 1:  # A lone product's effects are the segment's.
            log_variances[:, 1] = _NONE
        return cls(
            level=np.zeros(len(mix)),
            mix=mix,
            shocks=np.zeros(len(expected)),
            period_slopes=np.zeros(len(terms.of_periods.names)),
            slopes=np.zeros((len(terms.of_cells.names), count + 1)),
            log_variances=log_variances,
            log_slope_variances=np.full(len(terms.of_cells.names), usual),
            log_shock_variance=np.array([usual]),
            log_noise=np.append(np.log(cells.least_sales) + STORES.usual_std, usual),
            retention=np.full(count, STORES.usual_retention * (count > 1)),
            log_destinations=log_shares(popular_destinations(cells.sold.sum(axis=0))),
        )

    def copy(self) -> Self:
        return replace(self, **{name: values.copy() for name, values in vars(self).items()})

    @property
    def destinations(self) -> Floats:
        shares = np.exp(self.log_destinations)
        np.fill_diagonal(shares, 0)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        return np.asarray(shares)

    @property
    def moves(self) -> Floats:
        """Q."""
        return self.retention[:, None] * self.destinations

    @property
    def shock_variance(self) -> float:
        """A lone product's shock cannot be told from its noise, and is left to φ."""
        return float(np.exp(self.log_shock_variance[0])) * (len(self.retention) > 1)

    def noise(self, cells: Cells) -> Noise:
        clumps = np.maximum(np.exp(self.log_noise[:-1]), 1.0001 * cells.least_clumps)
        return Noise(clumps, float(np.exp(self.log_noise[-1])), cells.quanta, self.shock_variance)

    def demand(self, terms: Terms) -> Floats:
        """Return first-choice demand by cell, as if every product were listed."""
        shifts = self.shocks + self.period_slopes @ terms.of_periods.values
        slopes = self.slopes[:, :1] + self.slopes[:, 1:]
        return terms.demand(self.mix + self.level[:, None], shifts, slopes)


def log_shares(shares: Floats) -> Floats:
    return np.asarray(np.log(shares + np.exp(_NONE)))
