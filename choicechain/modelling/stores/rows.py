"""The rows of the tables that only a store model has."""

from calendar import day_name
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from choicechain.modelling.tables import INFERRED, RECORDED
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.account import account, traceless_shares
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.errors import effects_of
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Grain, Listing, Stock
from choicechain.numerics.stores.today import Today
from choicechain.numerics.stores.tuning import CHECKS
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.stock.times import EPOCH
from choicechain.warehouse.window.panels import SegmentPanel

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

    Going through them sums up `lost_by_hour` too, and the units that `inferred` rows sold.
    """

    def __init__(self, data: SegmentPanel, fit: StoreEstimator, knows_leaving: Bools) -> None:
        self._data, self._fit, self._knows_leaving = data, fit, knows_leaving
        self._is_blind, self.inferred = traceless_shares(fit) > CHECKS.blind_share, 0.0
        hours = len(data.slots) * (fit.panel.grain is Grain.HOUR)
        self._lost = np.zeros((hours, len(data.products)))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        data, panel = self._data, self._fit.panel
        at_once = max(_CELLS_A_FRAME * len(data.stores) // panel.units.size, 1)
        starts = np.searchsorted(panel.stores, np.arange(0, len(data.stores) + at_once, at_once))
        self._lost[:] = self.inferred = 0
        for periods in (slice(*ends) for ends in pairwise(starts)):
            yield pl.DataFrame(self._by_day(periods)).select(
                pl.lit(data.segment).alias("segment"),
                pl.lit(pl.Series("store", data.stores)).gather("store"),
                pl.when(panel.grain is not Grain.LABEL).then(pl.col("day") - EPOCH).cast(pl.Date),
                pl.lit(pl.Series("product", data.products)).gather("product"),
                pl.exclude("store", "day", "product", "is_inferred"),
                stock_evidence=pl.lit(pl.Series([RECORDED, INFERRED])).gather("is_inferred"),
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

    def _by_day(self, periods: slice) -> dict[str, Floats | Ints | Bools]:
        fit, found = self._fit, account(self._fit, periods)
        own, shelf = fit.panel.select(periods), fit.shelf.select(periods)
        if len(self._lost):
            self._lost += sum_by(own.slots, found.lost, len(self._lost))
        stores = own.stores - own.stores[0]
        places = stores if own.grain is Grain.LABEL else own.store_days
        firsts = np.flatnonzero(np.diff(places, prepend=-1))

        def by_day(cells: np.ndarray) -> Floats:
            return cells if len(firsts) == len(own) else sum_by(places, cells)

        parts = own.units, found.lost, found.substituted_out, found.substituted_in
        sold, lost, out, into = map(by_day, parts)
        first_choice, missed, listed = sold + lost + out - into, lost + out, by_day(own.is_listed)
        # A day with no sale has no first choices if the product was there.
        demand = fit.demand[periods] * own.is_listed
        unmet = by_day(demand * shelf.empty) / (by_day(demand * (1 - shelf.mute)) + 1e-300)
        unmet = np.where(sold > 0, missed / np.maximum(first_choice, 1e-300), unmet).clip(0, 1)
        unrecorded = by_day(
            (found.lost + found.substituted_out) * fit.availability.is_inferred(periods)
        )
        is_inferred = (2 * unrecorded > missed) & (unmet > CHECKS.material_share)
        is_inferred |= 2.0 * by_day(own.stock == Stock.UNKNOWN) > listed

        # What sells out nearly whenever it is stocked may be wanted by any number.
        lasted = sum_by(stores, 1 - shelf.empty - shelf.mute)
        stocked = lasted + sum_by(stores, shelf.empty * (own.units > 0))
        has_lasted = (lasted > 0) & (lasted >= CHECKS.large_share * stocked)
        is_founded = self._knows_leaving & has_lasted[stores[firsts]]
        is_founded &= by_day(own.listing == Listing.OPEN_ABSENCE) == 0
        is_open = _is_open(first_choice, missed, into, is_founded) | (is_inferred & self._is_blind)
        self.inferred += float(np.vdot(sold, is_inferred))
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
            "availability": 1 - unmet[is_row],
            "is_inferred": is_inferred[is_row].astype(np.int64),
        }


def _is_open(first_choice: Floats, unmet: Floats, gained: Floats, is_founded: Bools) -> Bools:
    """Whether a correction that matters rests on what is not identified."""
    is_unfounded = (unmet > CHECKS.least_share * first_choice) & ~is_founded
    unfounded = (unmet * is_unfounded).sum(axis=1) / np.maximum(unmet.sum(axis=1), 1e-300)
    matters = gained * unfounded[:, None] > CHECKS.material_share * first_choice
    return np.asarray(is_unfounded | matters)
