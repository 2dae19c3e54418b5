"""The rows of the tables that only a store model has."""

from calendar import day_name
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.account import Account, account
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.errors import effects_of
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Grain, Listing, Panel, Stock
from choicechain.numerics.stores.today import Today
from choicechain.numerics.stores.tuning import CHECKS
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.window.panels import SegmentPanel

_EPOCH = date(1970, 1, 1).toordinal()
# Each frame becomes a file, and the report opens every segment's files for each. So they are few.
_CELLS_A_FRAME = 500_000
_EFFECTS = {"term": str, "level": str, "product": str, "estimate": float, "std_error": float}


def store_arrival_rows(data: SegmentPanel, arrivals: Today) -> pl.DataFrame:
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
    for effect in effects_of(fit):
        if effect.name.endswith(("_zero", "_unknown")) and effect.name not in data.panel.covariates:
            continue
        names: list[tuple[str | None, str | None]] = [(None, None)]
        if effect.keys is not None:
            names = [(levels[effect.name][key], None) for key in effect.keys]
        elif len(effect.estimates) > 1:
            names += [(None, product) for product in data.products]
        found = zip(names, effect.estimates.tolist(), effect.std_errors.tolist(), strict=True)
        rows += [(effect.name, *name, estimate, error) for name, estimate, error in found]
    frame = pl.DataFrame(rows, schema=_EFFECTS, orient="row")
    return frame.with_columns(segment=pl.lit(data.segment))


class DemandRows:
    """The table `demand`, in frames of a few stores. Undated periods make one row a product.

    Going through them sums up `lost_by_hour` too.
    """

    def __init__(self, data: SegmentPanel, fit: StoreEstimator, knows_leaving: Bools) -> None:
        self._data, self._fit, self._knows_leaving = data, fit, knows_leaving
        hours = len(data.slots) * (fit.panel.grain is Grain.HOUR)
        self._lost = np.zeros((hours, len(data.products)))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        data, panel = self._data, self._fit.panel
        at_once = max(_CELLS_A_FRAME * len(data.stores) // panel.units.size, 1)
        starts = np.searchsorted(panel.stores, np.arange(0, len(data.stores) + at_once, at_once))
        self._lost[:] = 0
        for periods in (slice(*ends) for ends in pairwise(starts)):
            own, found = panel.select(periods), account(self._fit, periods)
            if len(self._lost):
                self._lost += sum_by(own.slots, found.lost, len(self._lost))
            yield pl.DataFrame(_by_day(own, found, self._knows_leaving)).select(
                pl.lit(data.segment).alias("segment"),
                pl.lit(pl.Series("store", data.stores)).gather("store"),
                pl.when(panel.grain is not Grain.LABEL).then(pl.col("day") - _EPOCH).cast(pl.Date),
                pl.lit(pl.Series("product", data.products)).gather("product"),
                pl.exclude("store", "day", "product"),
            )

    @property
    def lost_by_hour(self) -> pl.DataFrame:
        slots, products = np.indices(self._lost.shape).reshape(2, -1)
        return pl.DataFrame(
            {
                "hour": pl.Series(self._data.slots, dtype=pl.String).gather(slots),
                "product": pl.Series(self._data.products).gather(products),
                "lost": self._lost.ravel(),
            }
        ).with_columns(segment=pl.lit(self._data.segment))


def _by_day(own: Panel, found: Account, knows_leaving: Bools) -> dict[str, Floats | Ints | Bools]:
    stores = own.stores - own.stores[0]
    places = stores if own.grain is Grain.LABEL else own.store_days
    firsts = np.flatnonzero(np.diff(places, prepend=-1))
    parts = own.units, found.lost, found.substituted_out, found.substituted_in
    flags = own.is_listed, own.stock == Stock.DOUBTFUL, own.listing == Listing.OPEN_ABSENCE
    sold, lost, out, into, listed, doubts, waiting = (
        np.asarray(x) if len(firsts) == len(own) else sum_by(places, x) for x in (*parts, *flags)
    )
    first_choice = sold + lost + out - into
    # What sells out nearly whenever it is stocked may be wanted by any number.
    lasted, stocked = (sum_by(stores, x) for x in (own.stock == Stock.AVAILABLE, own.is_offered))
    has_lasted = (lasted > 0) & (lasted >= CHECKS.large_share * stocked)
    is_founded = knows_leaving & has_lasted[stores[firsts]] & (waiting == 0)
    is_open = _is_open(first_choice, lost + out, into, is_founded)
    is_open |= doubts > CHECKS.large_share * np.bincount(places)[:, None]
    is_row = listed > 0
    days, products = np.nonzero(is_row)
    return {
        "store": own.stores[firsts][days],
        "day": own.days[firsts][days],
        "product": products,
        "sold": sold[is_row],
        "first_choice": first_choice[is_row],
        "lost": lost[is_row],
        "substituted_out": out[is_row],
        "substituted_in": into[is_row],
        "is_identified": ~is_open[is_row],
    }


def _is_open(first_choice: Floats, unmet: Floats, gained: Floats, is_founded: Bools) -> Bools:
    """Whether a correction that matters rests on what is not identified."""
    is_unfounded = (unmet > 0) & ~is_founded
    unfounded = (unmet * is_unfounded).sum(axis=1) / np.maximum(unmet.sum(axis=1), 1e-300)
    matters = gained * unfounded[:, None] > CHECKS.material_share * first_choice
    return np.asarray(is_unfounded | matters)
