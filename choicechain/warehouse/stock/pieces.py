"""A sheet and its timeline as a piece of a panel, with a tally of all that was left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain, Stock
from choicechain.warehouse.stock.listing import (
    ListingRules,
    find_listing,
    is_in_range,
    joined_listing,
)
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.silence import find_closures, find_silences
from choicechain.warehouse.stock.timeline import Timeline
from choicechain.warehouse.stock.times import day_of, key_of, store_of, whole_day

_BY_ROW = ("keys", "units", "stock", "listing", "is_offered", "footfall", "other_trade")


@dataclass(frozen=True, eq=False)
class Piece:
    """Some stores' usable periods, in the order of `keys`. Covariates still have their blanks."""

    grain: Grain
    is_receipts: bool
    keys: Ints
    units: Floats
    stock: NDArray[np.int8]
    listing: NDArray[np.int8]
    is_offered: Bools
    footfall: Floats
    other_trade: Floats
    covariates: Mapping[str, Floats]

    def select(self, rows: Bools, columns: Bools | None = None) -> Self:
        def cut(values: NDArray[Any]) -> NDArray[Any]:
            values = values if rows.all() else values[rows]
            is_whole = columns is None or values.ndim == 1 or columns.all()
            return values if is_whole else np.ascontiguousarray(values[:, columns])

        arrays: dict[str, Any] = {name: cut(getattr(self, name)) for name in _BY_ROW}
        covariates = {name: cut(values) for name, values in self.covariates.items()}
        return replace(self, **arrays, covariates=covariates)


def join_pieces(pieces: list[Piece]) -> Piece:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in _BY_ROW
    }
    covariates = {
        name: np.concatenate([piece.covariates[name] for piece in pieces])
        for name in pieces[0].covariates
    }
    return replace(pieces[0], **arrays, covariates=covariates)


def make_piece(
    sheet: Sheet, timeline: Timeline, rules: ListingRules
) -> tuple[Piece, dict[str, Floats]]:
    """Return the usable periods, and each tally's amount in every row of the sheet."""
    units, is_sold = sheet.units, sheet.units > 0
    sold, has_offer = units.sum(axis=1), timeline.is_offered.any(axis=1)
    is_incomplete = sheet.is_open & sheet.is_incomplete
    has_products = sheet.is_open & sheet.has_products & ~is_incomplete
    is_recorded = sheet.is_open & ~is_incomplete & timeline.is_known & sheet.is_covered
    is_closed = sheet.is_closed & (has_offer | (sheet.footfall == 0))
    is_closed |= find_closures(sheet, timeline.is_offered)
    is_used = is_recorded & ~is_closed

    stock = np.where(timeline.left > 0, np.int8(Stock.AVAILABLE), is_sold * np.int8(Stock.RAN_OUT))

    def silences(is_offered: Bools) -> Bools:
        is_watched = is_offered & is_used[:, None]
        return find_silences(units, is_watched, timeline.is_unproven, sheet.stores)

    doubts = {
        "stock_below_zero": timeline.is_negative,
        "contradicted_stock": timeline.is_contradicted,
        "undated_deliveries": timeline.is_undecided,
        "silent_stock": silences(timeline.is_offered),
    }
    is_available = (stock == Stock.AVAILABLE) & ~np.any(list(doubts.values()), axis=0)
    listing, sold_outside = find_listing(sheet, is_used, timeline.is_offered, is_available, rules)
    # Stock that is on the books of a product outside the range is on no shelf, and in no doubt.
    is_listed = is_in_range(listing)
    is_offered = timeline.is_offered & is_listed
    if (is_offered != timeline.is_offered).any():
        doubts["silent_stock"], has_offer = silences(is_offered), is_offered.any(axis=1)
    stock *= is_listed
    tallies: dict[str, NDArray[Any]] = {}
    for name, cells in doubts.items():
        is_new = cells & is_listed & (stock != Stock.DOUBTFUL)
        tallies[name] = is_used * is_new.sum(axis=1)
        stock[is_new] = Stock.DOUBTFUL
    tallies |= {
        "incomplete_periods": is_incomplete,
        "periods_without_stock": has_products & ~timeline.is_known,
        "periods_without_sales": has_products & timeline.is_known & ~sheet.is_covered,
        "units_left_out": sold * ~is_used,
        "closed_periods": is_recorded & is_closed & sheet.has_products,
        "stock_records": is_used * (stock != Stock.ABSENT).sum(axis=1),
        "late_deliveries": is_used * (timeline.is_early & is_listed).sum(axis=1),
        "units_outside_dates": is_used * sold_outside,
        "unproven_stock": is_used * (timeline.is_unproven & (stock == Stock.AVAILABLE)).sum(axis=1),
        "empty_periods": is_used & ~has_offer,
        "empty_visits": np.nan_to_num(sheet.footfall) * (is_used & ~has_offer),
        "returns": sheet.returned,
        "units_above_footfall": np.fmax(sold - sheet.footfall, 0) * is_used,
        "weighed_sales": (units != np.rint(units)).sum(axis=1) * is_used,
    }
    if sheet.grains.is_aligned:
        is_out = is_sold & (sheet.readings <= 0)
        tallies["sold_out_of_stock"] = is_out.sum(axis=1) * is_used
    whole = Piece(
        sheet.grains.sales,
        sheet.is_receipts,
        *(sheet.calendar_keys, units, stock, listing, is_offered),
        *(sheet.footfall, sheet.other_trade, sheet.covariates),
    )
    return whole.select(is_used), {name: each.astype(np.float64) for name, each in tallies.items()}


def coarsened(piece: Piece, grain: Grain) -> Piece:
    """Sum hours into days, or either into weeks that start on a Monday."""
    order = (Grain.HOUR, Grain.DAY, Grain.WEEK, Grain.LABEL)
    if order.index(grain) <= order.index(piece.grain):
        return piece
    keys, days = whole_day(piece.keys), day_of(piece.keys)
    if grain is Grain.WEEK:
        keys = key_of(store_of(keys), days - (days - 1) % 7)
    groups = Groups(keys)
    units = groups.sums(piece.units)
    lasted = piece.stock[groups.lasts] == Stock.AVAILABLE
    stock = np.where(lasted, np.int8(Stock.AVAILABLE), (units > 0) * np.int8(Stock.RAN_OUT))
    stock[groups.has_any(piece.stock == Stock.DOUBTFUL)] = Stock.DOUBTFUL
    # The week of a launch or a delisting had fewer days of demand, and no stock-out.
    stock[groups.has_any(~is_in_range(piece.listing)) & (stock != Stock.ABSENT)] = Stock.DOUBTFUL
    listing = joined_listing(piece.listing, groups)

    def total(values: Floats) -> Floats:
        is_known = groups.has_any(~np.isnan(values))
        return np.where(is_known, groups.sums(np.nan_to_num(values)), np.nan)

    def mean(values: Floats) -> Floats:
        is_given = np.isfinite(values)
        sums = total(np.where(is_given, values, np.nan))
        return sums / np.maximum(groups.sums(is_given), 1)

    return Piece(
        grain,
        piece.is_receipts,
        *(keys[groups.firsts], units, stock, listing, groups.has_any(piece.is_offered)),
        *(total(piece.footfall), total(piece.other_trade)),
        {name: mean(values) for name, values in piece.covariates.items()},
    )
