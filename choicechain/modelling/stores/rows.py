"""The rows of the tables that only a store model has."""

from calendar import day_name
from collections.abc import Iterator
from datetime import date
from itertools import islice, pairwise

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain, Panel, Stock
from choicechain.numerics.stores.store_arrivals import Arrivals
from choicechain.numerics.stores.store_demand import Account, account, is_in_range
from choicechain.numerics.stores.store_effects import effects_of
from choicechain.numerics.stores.store_estimator import StoreEstimator
from choicechain.numerics.stores.store_terms import sum_by
from choicechain.numerics.stores.store_tuning import STORE_FIT
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.panels import SegmentPanel

_EPOCH = date(1970, 1, 1).toordinal()
# Each frame becomes a file, and the report opens every segment's files for each. So they are few.
_CELLS_A_FRAME = 500_000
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
    """Yield frames of a few stores. Periods without dates make one row for each product."""
    has_dates = fit.panel.grain is not Grain.LABEL
    stores = (_store_demand(*each, knows_leaving) for each in accounts(fit))
    at_once = max(_CELLS_A_FRAME * len(data.stores) // fit.panel.units.size, 1)
    while batch := list(islice(stores, at_once)):
        columns = {name: np.concatenate([each[name] for each in batch]) for name in batch[0]}
        yield pl.DataFrame(columns).select(
            pl.lit(data.segment).alias("segment"),
            pl.lit(pl.Series("store", data.stores)).gather("store"),
            pl.when(has_dates).then(pl.col("day") - _EPOCH).cast(pl.Date),
            pl.lit(pl.Series("product", data.products)).gather("product"),
            pl.exclude("store", "day", "product"),
        )


def _store_demand(
    own: Panel, is_ranged: Bools, found: Account, knows_leaving: Bools
) -> dict[str, Floats | Ints | Bools]:
    days, places = np.unique(own.days * (own.grain is not Grain.LABEL), return_inverse=True)
    doubtful = own.stock == Stock.DOUBTFUL
    parts = own.units, found.lost, found.substituted_out, found.substituted_in, doubtful, is_ranged
    sold, lost, out, into, doubts, ranged = np.hsplit(sum_by(places, np.hstack(parts)), len(parts))
    first_choice = sold + lost + out - into
    # What sells out whenever it is stocked may be wanted by any number.
    has_lasted = (own.stock == Stock.AVAILABLE).mean(axis=0) >= STORE_FIT.least_lasting
    is_open = _is_open(first_choice, lost + out, into, knows_leaving & has_lasted)
    is_open |= doubts > STORE_FIT.most_doubtful * np.bincount(places)[:, None]
    cells = np.nonzero(ranged)
    return {
        "store": np.full(len(cells[0]), own.stores[0]),
        "day": days[cells[0]],
        "product": cells[1],
        "sold": sold[cells],
        "first_choice": first_choice[cells],
        "lost": lost[cells],
        "substituted_out": out[cells],
        "substituted_in": into[cells],
        "is_identified": ~is_open[cells],
    }


def _is_open(first_choice: Floats, unmet: Floats, gained: Floats, knows_leaving: Bools) -> Bools:
    """Whether a correction that matters rests on products whose leaving is not identified."""
    is_unfounded = (unmet > 0) & ~knows_leaving
    unfounded = (unmet * is_unfounded).sum(axis=1) / np.maximum(unmet.sum(axis=1), 1e-300)
    matters = gained * unfounded[:, None] > STORE_FIT.slight_correction * first_choice
    return np.asarray(is_unfounded | matters)
