"""The rows of the tables that only a store model has."""

from calendar import day_name
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.estimators.store_arrivals import Arrivals
from choicechain.numerics.estimators.store_effects import effects_of
from choicechain.numerics.estimators.stores import StoreEstimator
from choicechain.numerics.inference.store_demand import Account, account, is_in_range
from choicechain.numerics.likelihoods.store_terms import sum_by
from choicechain.numerics.panel import Grain, Panel, Stock
from choicechain.numerics.store_tuning import STORE_FIT
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.panels import SegmentPanel

_EPOCH = date(1970, 1, 1).toordinal()
_EFFECTS = {"term": str, "level": str, "product": str, "estimate": float, "std_error": float}


def store_arrival_rows(data: SegmentPanel, arrivals: Arrivals) -> pl.DataFrame:
    stores, states = np.indices((len(data.stores), len(data.products) + 1)).reshape(2, -1)
    return pl.DataFrame(
        {
            "segment": data.segment,
            "store": pl.Series(data.stores).gather(stores),
            "product": pl.Series([NO_PURCHASE, *data.products]).gather(states),
            "probability": arrivals.shares[:-1].ravel(),
            "std_error": arrivals.std_errors[:-1].ravel(),
            "is_identified": arrivals.is_identified[:-1].ravel(),
        }
    )


def effect_rows(data: SegmentPanel, fit: StoreEstimator) -> pl.DataFrame:
    levels = {"store": data.stores, "weekday": tuple(day_name), "hour": data.slots}
    rows = []
    for effect in effects_of(fit, tuple(levels)):
        if effect.name.endswith(("_zero", "_unknown")) and effect.name not in data.panel.covariates:
            continue
        names: list[tuple[str | None, str | None]] = [(None, None)]
        if effect.keys is not None:
            names = [(levels[effect.name][key], None) for key in effect.keys]
        elif effect.is_by_product:
            names += [(None, product) for product in data.products]
        found = zip(names, effect.estimates.tolist(), effect.std_errors.tolist(), strict=True)
        rows += [(effect.name, *name, estimate, error) for name, estimate, error in found]
    frame = pl.DataFrame(rows, schema=_EFFECTS, orient="row")
    return frame.with_columns(segment=pl.lit(data.segment))


def accounts(fit: StoreEstimator) -> Iterator[tuple[Panel, Bools, Account]]:
    """Yield each store's periods, what was in its range, and where its demand went."""
    parameters, scores = fit.parameters(), fit.scores
    starts = np.searchsorted(fit.panel.stores, np.arange(len(fit.is_carried) + 1))
    for rows in (slice(*ends) for ends in pairwise(starts) if ends[0] < ends[1]):
        own = fit.panel.select(rows)
        is_ranged = is_in_range(own)
        demand = parameters.demand[rows] * scores.shocks[rows, None]
        found = account(own.units, demand, scores.excess[rows], parameters.moves, is_ranged)
        yield own, is_ranged, found


def lost_by_hour_rows(data: SegmentPanel, fit: StoreEstimator) -> pl.DataFrame:
    lost = np.zeros((len(data.slots) * (fit.panel.grain is Grain.HOUR), len(data.products)))
    for own, _, found in accounts(fit) if len(lost) else ():
        lost += sum_by(own.slots, found.lost, len(lost))
    slots, products = np.indices(lost.shape).reshape(2, -1)
    return pl.DataFrame(
        {
            "hour": pl.Series(data.slots, dtype=pl.String).gather(slots),
            "product": pl.Series(data.products).gather(products),
            "lost": lost.ravel(),
        }
    ).with_columns(segment=pl.lit(data.segment))


def demand_rows(
    data: SegmentPanel, fit: StoreEstimator, knows_leaving: Bools
) -> Iterator[pl.DataFrame]:
    """Yield a frame for each store. Periods without dates make one row for each product."""
    has_dates, products = fit.panel.grain is not Grain.LABEL, pl.Series(data.products)
    for own, is_ranged, found in accounts(fit):
        days, places = np.unique(own.days * has_dates, return_inverse=True)
        parts = own.units, found.lost, found.substituted_out, found.substituted_in
        sold, lost, out, into = (sum_by(places, part) for part in parts)
        first_choice = sold + lost + out - into
        # What sells out whenever it is stocked may be wanted by any number.
        has_lasted = (own.stock == Stock.AVAILABLE).mean(axis=0) >= STORE_FIT.least_lasting
        is_open = _is_open(first_choice, lost + out, into, knows_leaving & has_lasted)
        doubtful = sum_by(places, own.stock == Stock.DOUBTFUL)
        is_open |= doubtful > STORE_FIT.most_doubtful * np.bincount(places)[:, None]
        cells = np.nonzero(sum_by(places, is_ranged))
        dates = pl.Series(days[cells[0]] - _EPOCH).cast(pl.Date)
        yield pl.DataFrame(
            {
                "segment": data.segment,
                "store": data.stores[own.stores[0]],
                "day": dates if has_dates else dates.clear(len(dates)),
                "product": products.gather(cells[1]),
                "sold": sold[cells],
                "first_choice": first_choice[cells],
                "lost": lost[cells],
                "substituted_out": out[cells],
                "substituted_in": into[cells],
                "is_identified": ~is_open[cells],
            }
        )


def _is_open(first_choice: Floats, unmet: Floats, gained: Floats, knows_leaving: Bools) -> Bools:
    """Whether a correction that matters rests on products whose leaving is not identified."""
    is_unfounded = (unmet > 0) & ~knows_leaving
    unfounded = (unmet * is_unfounded).sum(axis=1) / np.maximum(unmet.sum(axis=1), 1e-300)
    matters = gained * unfounded[:, None] > STORE_FIT.slight_correction * first_choice
    return np.asarray(is_unfounded | matters)
