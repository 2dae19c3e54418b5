"""What a fit says of the days to come, in a form that needs no log."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.demand import HOLIDAY, SEASON, WALK, WEEKS_A_YEAR, week_of_year
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Grain, Listing
from choicechain.numerics.stores.today import level_variances
from choicechain.numerics.stores.tuning import FORECAST

# The families whose effects are gone by the next day, or the next week.
_PASSING = ("week", "day", "store_day")
_COVARIATE = "covariate "


@dataclass(frozen=True, eq=False)
class Covariate:
    """`usual` is by store and product. A change shifts the log of demand by the `segment`'s slope
    times its mean over the products, and by a product's `own` times the rest."""

    usual: Floats
    own: Floats
    segment: float

    def shifts(self, changes: Floats, shares: Floats) -> Floats:
        mean = (changes * shares).sum(axis=-1, keepdims=True)
        return np.asarray(self.segment * mean + self.own * (changes - mean))


@dataclass(frozen=True, eq=False)
class Outlook:
    """`demand` is by store, weekday and product: at today's levels and the usual covariates, with
    no `seasons`, whose logarithms are by week of the year. It counts a product as listed.

    `ranges` has each store's last `Listing`, and `shares` the parts of its purchases. Variances
    are of log demand: of the `levels` now, of their `drift` in a day, and of what is `passing` in a
    period. The last two have the part that a store's products share, and then their own.
    `last_day` is the ordinal of the last period's, and `last_days` has each store's.
    """

    demand: Floats
    seasons: Floats
    ranges: Floats
    shares: Floats
    levels: Floats
    drift: Floats
    passing: Floats
    clumps: Floats
    quanta: Floats
    last_days: Floats
    last_day: int
    days_a_period: int
    covariates: Mapping[str, Covariate]

    def arrays(self) -> dict[str, Floats]:
        found = {x.name: getattr(self, x.name) for x in fields(self) if x.name != "covariates"}
        for name, each in self.covariates.items():
            found[_COVARIATE + name] = np.concatenate(
                [each.usual.ravel(), each.own, [each.segment]]
            )
        return {name: np.asarray(values, np.float64).ravel() for name, values in found.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self:
        count = len(arrays["clumps"])
        covariates = {
            name.removeprefix(_COVARIATE): Covariate(
                x[: -count - 1].reshape(-1, count), x[-count - 1 : -1], x[-1]
            )
            for name, x in arrays.items()
            if name.startswith(_COVARIATE)
        }
        return cls(
            demand=arrays["demand"].reshape(-1, 7, count),
            **{x: arrays[x].reshape(-1, count) for x in ("seasons", "ranges", "shares", "levels")},
            **{x: arrays[x] for x in ("drift", "passing", "clumps", "quanta", "last_days")},
            last_day=int(arrays["last_day"][0]),
            days_a_period=int(arrays["days_a_period"][0]),
            covariates=covariates,
        )


def outlook_of(fit: StoreEstimator, is_open: np.ndarray) -> Outlook:
    """A store that is not open lists nothing."""
    panel, terms, found = fit.panel, fit.terms, fit.parameters
    steady = replace(
        found, level=0 * found.level, mix=found.mix + found.level[:, None], shocks=0 * found.shocks
    )
    for family in filter(None, map(terms.family, _PASSING)):
        steady.mix[family.span] = 0
    # Passing effects are 0 on average in the logarithm, and so raise the mean.
    whole, plain = (
        np.einsum("ti,ti->i", x, panel.is_listed) for x in (fit.demand, steady.demand(terms))
    )
    lift = (whole + 1e-9) / (plain + 1e-9)
    seasons = np.zeros((WEEKS_A_YEAR, panel.products))
    for family in terms.families:
        if family.time == WALK:
            steady.mix[family.rows[:, 0]] = steady.mix[family.rows].sum(axis=1)
            steady.mix[family.rows[:, 1:]] = 0
        elif family.time in (SEASON, HOLIDAY):
            table = np.zeros(seasons.shape)
            table[family.keys], steady.mix[family.span] = steady.mix[family.span], 0
            seasons += table[np.arange(WEEKS_A_YEAR) // (4 if family.time == SEASON else 1)]
    steady.shocks, of_trade = _towards_usual_trade(fit)
    lasts = panel.store_lasts
    span = FORECAST.usual_periods * (7 if panel.days_a_period == 1 else panel.days_a_period * 3)
    recent = np.flatnonzero(panel.days > panel.days[lasts][panel.stores] - span)
    demand, covariates = steady.demand(terms)[recent] * lift, {}
    if panel.days_a_period == 1:
        demand *= _lingering(
            fit,
            recent,
            demand
            * np.exp(seasons[week_of_year(panel.days[recent], 1)] - steady.shocks[recent, None]),
        )
    for name, covariate, changes in _covariates(fit, recent):
        covariates[name] = covariate
        demand /= np.exp(covariate.shifts(changes, terms.shares[panel.stores[recent]]))
    noise = found.noise(fit.cells)
    own, shared = level_variances(fit)
    return Outlook(
        demand=_by_weekday(fit, recent, demand),
        seasons=seasons,
        ranges=np.where(is_open[:, None], panel.listing[lasts], Listing.UNLISTED).astype(
            np.float64
        ),
        shares=terms.shares,
        levels=np.broadcast_to(own + shared, terms.shares.shape).copy(),
        drift=_variances(fit, (WALK, f"store_{WALK}")) / (7 if panel.days_a_period == 1 else 28),
        passing=_passing(fit, noise.spread) + np.array([of_trade, 0]),
        clumps=noise.clumps,
        quanta=noise.quanta,
        last_days=panel.days[lasts].astype(np.float64),
        last_day=int(panel.days.max()),
        days_a_period=panel.days_a_period,
        covariates=covariates,
    )


def _lingering(fit: StoreEstimator, recent: Ints, expected: Floats) -> Floats:
    """Return the factors by which the last seven days' surprise lasts: the chain's, and a store's.

    The walks move by calendar weeks, and take up a change only once it has lasted for some.
    """
    panel, flows, stores = fit.panel, fit.flows, fit.panel.stores[recent]
    is_late = (panel.days[recent] > panel.days.max() - 7)[:, None]
    is_late = is_late & panel.is_listed[recent] & (fit.shelf.mute[recent] < 0.5)
    excess = flows.excess[recent]
    wanted = fit.cells.sold[recent] + excess - excess @ fit.parameters.moves
    seen, due = (sum_by(stores, x * is_late).clip(0) for x in (wanted, expected))
    more = FORECAST.lingering_purchases * fit.parameters.noise(fit.cells).clumps
    own = (seen + more) / (due + more)
    shared = (seen.sum(axis=0) + more) / (due.sum(axis=0) + more)
    return np.asarray((shared ** FORECAST.lingering[0] * own ** FORECAST.lingering[1])[stores])


def _variances(fit: StoreEstimator, names: tuple[str, ...]) -> Floats:
    is_named = np.isin(fit.terms.class_names, names)
    return np.asarray(np.exp(fit.parameters.log_variances[is_named]).sum(axis=0))


def _passing(fit: StoreEstimator, spread: float) -> Floats:
    """A day's hours have their own shocks and noise, which partly cancel."""
    by_period = fit.demand.sum(axis=1)
    by_day = np.bincount(fit.panel.store_days, by_period)
    kept = by_period @ by_period / (by_day @ by_day + 1e-300)
    by_hour = np.array([fit.parameters.shock_variance, spread])
    return np.asarray(_variances(fit, _PASSING) + kept * by_hour)


def _towards_usual_trade(fit: StoreEstimator) -> tuple[Floats, float]:
    """Footfall and the other segments' trade are not known ahead.

    Return the shifts that put each period's at that of its weekday and hour, as it has been of
    late; and the variance of a day's about that.
    """
    panel, shared = fit.panel, fit.terms.of_periods
    is_trade = np.array([name not in panel.covariates for name in shared.names], dtype=bool)
    shifts = (fit.parameters.period_slopes * is_trade) @ shared.values
    weights = fit.demand.sum(axis=1) / np.exp(shifts) + 1e-300
    weekdays = panel.days % 7 * (panel.days_a_period == 1)
    times = (7 * panel.stores + weekdays) * (panel.slots.max() + 1) + panel.slots

    def means(groups: Ints, values: Floats, weights: Floats) -> Floats:
        totals = np.bincount(groups, weights * values) / (np.bincount(groups, weights) + 1e-300)
        return np.asarray(totals[groups])

    factors = np.exp(shifts)
    usual = means(times, factors, weights)
    ages = panel.days[panel.store_lasts][panel.stores] - panel.days
    fading = 0.5 ** (ages / FORECAST.trade_half_life / panel.days_a_period)
    lately = means(panel.stores, factors / usual, weights * usual * fading)
    days = np.log(means(panel.store_days, factors / usual, weights * usual))
    return np.log(usual * lately) - shifts, float(np.average(days**2, weights=weights))


def _covariates(fit: StoreEstimator, recent: Ints) -> list[tuple[str, Covariate, Floats]]:
    """Return each with how far the recent periods' days were from its usual value."""
    panel, found, shared, own = fit.panel, fit.parameters, fit.terms.of_periods, fit.terms.of_cells
    days, stores = np.unique(panel.store_days[recent], return_inverse=True)[1], panel.stores[recent]
    ends = np.searchsorted(stores[np.flatnonzero(np.diff(days, prepend=-1))], np.unique(stores)[1:])

    def by_store_and_day(given: Floats) -> list[Floats]:
        by_day = sum_by(days, given[recent]) / np.bincount(days)[:, None] * np.ones(panel.products)
        return np.split(by_day, ends)

    promotions = by_store_and_day(panel.covariates.get("promoted", np.zeros((len(panel), 1))))
    most = FORECAST.price_periods[panel.days_a_period > 1]
    covariates = []
    for name, given in panel.covariates.items():
        segment = 0.0
        if name in shared.names:
            segment = (found.period_slopes / shared.scales)[shared.names.index(name)]
        slopes = np.full(panel.products, segment)
        if name in own.names:
            place = own.names.index(name)
            slopes = (found.slopes[place, 0] + found.slopes[place, 1:]) / own.scales[place]
        own_days = by_store_and_day(given)
        if name in ("price", "promoted"):
            usual = np.array(
                [_regular(x, y, most) for x, y in zip(own_days, promotions, strict=True)]
            )
        else:
            usual = np.array([np.quantile(x, 0.5, 0, method="nearest") for x in own_days])
        changes = np.concatenate(own_days)[days] - usual[stores]
        covariates.append((name, Covariate(usual, slopes, segment), bounded(name, changes)))
    return covariates


def _regular(values: Floats, promotions: Floats, most: int) -> Floats:
    """Return each column's median over its last days with no promotion, of which `most` count."""
    is_plain = promotions == promotions.min(axis=0)
    is_plain &= is_plain[::-1].cumsum(axis=0)[::-1] <= most
    ordered = np.sort(np.where(is_plain, values, np.inf), axis=0)
    return np.asarray(ordered[is_plain.sum(axis=0) // 2, np.arange(values.shape[1])])


def bounded(name: str, changes: Floats) -> Floats:
    """The fit knows a price only up to a factor of e."""
    return changes.clip(-1, 1) if name == "price" else changes


def _by_weekday(fit: StoreEstimator, recent: Ints, demand: Floats) -> Floats:
    """Sum each store's usual periods. A weekday that it has lacked for a fortnight is closed."""
    panel, count = fit.panel, len(fit.panel.store_starts) - 1
    stores, is_first = panel.stores[recent], np.diff(panel.store_days[recent], prepend=-1) > 0
    groups = 7 * stores + (panel.days[recent] - 1) % 7
    days = np.bincount(groups, is_first, 7 * count)
    # An hour that a day lacks was cut off or closed by exception, unless most such days lack it.
    times = groups * (panel.slots.max() + 1) + panel.slots[recent]
    counts = np.maximum(np.bincount(times)[times], FORECAST.usual_share * days[groups])
    by_weekday = sum_by(groups, demand / counts[:, None], 7 * count).reshape(count, 7, -1)
    is_seen = days.reshape(count, 7) > 0
    means = by_weekday.sum(axis=1) / is_seen.sum(axis=1, keepdims=True)
    firsts, lasts = panel.days[panel.store_starts[:-1]], panel.days[panel.store_lasts]
    is_open = (lasts - firsts < 13) | (panel.grain is Grain.WEEK)
    return np.where((~is_seen & is_open[:, None])[..., None], means[:, None], by_weekday)
