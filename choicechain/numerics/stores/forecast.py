"""One store's demand in the periods to come, under a plan."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.demand import week_of_year
from choicechain.numerics.stores.flows import passed_through
from choicechain.numerics.stores.outlook import Outlook, bounded
from choicechain.numerics.stores.panel import Listing
from choicechain.numerics.tuning import Z_95

LISTED = "listed"


@dataclass(frozen=True, eq=False)
class Forecast:
    """By period and product. A product `is_shown` if the store lists it now, or plans to.

    `lasting` is the variance of the log level, which stays from one period to the next.
    """

    outlook: Outlook
    moves: Floats
    first_choice: Floats
    is_listed: Bools
    is_shown: Bools
    lasting: Floats

    @property
    def sales(self) -> Floats:
        return _on_the_shelf(self.first_choice, self.is_listed, self.moves)

    def on_sale(self, products: Bools) -> "Forecast":
        """Return that of these products alone, with the others' shoppers among their own."""
        outlook, lasting = self.outlook, self.lasting[:, products]
        outlook = replace(outlook, clumps=outlook.clumps[products], quanta=outlook.quanta[products])
        return replace(self, outlook=outlook, first_choice=self.sales[:, products], lasting=lasting)

    def interval(self) -> tuple[Floats, Floats]:
        """Return the 95% interval of the first choices, in whole quanta.

        A gamma variable's cube root is nearly normal (Wilson and Hilferty).
        """
        means, quanta = self.first_choice + 1e-300, self.outlook.quanta
        relative = np.expm1(self.lasting + self.outlook.passing.sum())
        ninth = np.minimum(self.outlook.clumps / means + relative, 1e6) / 9
        roots = (1 - ninth + z * np.sqrt(ninth) for z in (-Z_95, Z_95))
        low, high = (means * np.maximum(root, 0) ** 3 for root in roots)
        low, high = (np.round(x / quanta) * quanta for x in (low, high))
        return np.minimum(low, self.first_choice), np.maximum(high, self.first_choice)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return first choices by draw, period and product."""
        outlook, (periods, products) = self.outlook, self.first_choice.shape

        def factors(variance: Floats | float, *shape: int) -> Floats:
            return np.asarray(np.exp(np.sqrt(variance) * rng.standard_normal(shape) - variance / 2))

        means = self.first_choice * factors(self.lasting, count, 1, products)
        means *= factors(outlook.passing[0], count, periods, 1)
        means *= factors(outlook.passing[1], *means.shape)
        lumps = np.maximum(outlook.clumps - outlook.quanta, 1e-9)
        return rng.poisson(rng.gamma(means / lumps) * lumps / outlook.quanta) * outlook.quanta


def forecast_store(
    outlook: Outlook, moves: Floats, store: int, days: Ints, plan: Mapping[str, Floats]
) -> Forecast:
    """`plan` has covariates and `LISTED` by period and product, with NaN for what is as usual."""
    logs = outlook.seasons[week_of_year(days, outlook.days_a_period)]
    for name in plan.keys() & outlook.covariates.keys():
        covariate = outlook.covariates[name]
        changes = bounded(name, np.nan_to_num(plan[name] - covariate.usual[store]))
        logs = logs + covariate.shifts(changes, outlook.shares[store])
    ranges, given = outlook.ranges[store], plan.get(LISTED, np.full(logs.shape, np.nan))
    is_listed_now = np.isin(ranges, (Listing.LISTED, Listing.OPEN_ABSENCE))
    is_shown = is_listed_now | (given > 0)
    wanted = outlook.demand[store, (days - 1) % 7] * np.exp(logs.clip(-10, 5))
    # Those who wanted what the store has delisted count as wanting what they turn to.
    wanted = _on_the_shelf(wanted * (is_shown | (ranges == Listing.DELISTED)), is_shown, moves)
    ahead = (days - outlook.last_day)[:, None]
    lasting = outlook.levels[store] + ahead * outlook.drift.sum()
    return Forecast(outlook, moves, wanted, is_shown & (given != 0), is_shown, lasting)


def _on_the_shelf(wanted: Floats, is_there: Bools, moves: Floats) -> Floats:
    if not wanted[~is_there].any():
        return wanted
    return np.asarray(
        passed_through(wanted, ~is_there, moves) * is_there * wanted.any(axis=1, keepdims=True)
    )
