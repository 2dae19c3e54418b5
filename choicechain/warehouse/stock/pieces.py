"""A sheet and its timeline as a piece of a panel, with a tally of all that was left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain, Stock
from choicechain.warehouse.stock.closures import find_blank_days, find_closures
from choicechain.warehouse.stock.listing import ListingRules, find_listing, is_in_range
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.timeline import Timeline
from choicechain.warehouse.stock.times import day_of

_BY_ROW = ("keys", "units", "stock", "listing", "is_offered", "on_hand", "footfall", "other_trade")


@dataclass(frozen=True, eq=False)
class Piece:
    """Some stores' usable periods, in the order of `keys`. Covariates still have their blanks.

    `on_hand` is what the books say is left, or NaN.
    """

    grain: Grain
    is_receipts: bool
    is_aligned: bool
    keys: Ints
    units: Floats
    stock: NDArray[np.int8]
    listing: NDArray[np.int8]
    is_offered: Bools
    on_hand: NDArray[np.float32]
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
    sheet: Sheet, timeline: Timeline, rules: ListingRules, *, needs_records: bool
) -> tuple[Piece, dict[str, Floats]]:
    """Return the usable periods, and each tally's amount in every row of the sheet.

    Pooled counts say what was on offer, and so one that feeds them `needs_records` of stock.
    """
    units, is_sold = sheet.units, sheet.units > 0
    sold, is_unread = units.sum(axis=1), ~timeline.is_known[:, None]
    is_incomplete = sheet.is_open & sheet.is_incomplete
    has_products = sheet.is_open & sheet.has_products & ~is_incomplete
    is_traded = sheet.is_open & ~is_incomplete & sheet.is_covered
    # In a store that keeps records, a day with neither them nor a sale is one that is missing.
    has_sales = np.where(
        sheet.stores.is_any(timeline.is_known),
        *(x.is_any(sold > 0) for x in (sheet.whole_days, sheet.stores)),
    )
    # The hours after a store's last row may not have been exported yet.
    has_sales &= sheet.stores.still_to_come(sheet.has_products) | (not sheet.grains.is_hourly)
    is_traded &= timeline.is_known | (has_sales & (not needs_records))
    ever_sells = sheet.stores.is_any(is_sold)
    is_offered = np.where(is_unread, ever_sells, timeline.is_offered)
    is_closed = sheet.is_closed & (is_offered.any(axis=1) | (sheet.footfall == 0))
    # With no record, a lone product's sell-outs and its store's early closings look alike.
    is_closed |= find_closures(sheet, is_offered) & (
        timeline.is_known | (units.shape[1] > 1) | (sheet.other_trade >= 0)
    )
    if not timeline.is_known.all():
        is_closed |= find_blank_days(sheet) & ~timeline.is_known
    is_used = is_traded & ~is_closed

    is_kept = sheet.stores.is_any(sheet.has_row | (sheet.outflow != units))
    has_no_record = ~is_kept & np.isinf(timeline.left) & ever_sells
    if sheet.is_unread is not None:
        has_no_record |= sheet.is_unread
    is_untracked = sheet.is_untracked & ~has_no_record
    faults = {
        "stock_below_zero": timeline.is_negative,
        "contradicted_stock": timeline.is_contradicted,
        "untold_stock": timeline.is_untold,
    }
    is_faulty = np.any(list(faults.values()), axis=0) & ~sheet.is_untracked
    is_available = (timeline.left > 0) & ~is_faulty & ~is_unread
    # With no record at all, only the fit can tell a launch or a delisting from a quiet spell.
    is_available |= ever_sells & ~sheet.stores.is_any(timeline.is_known)[:, None]
    listing, sold_outside = find_listing(sheet, is_used, is_offered, is_available, rules)
    # Stock that is on the books of a product outside the range is on no shelf, and in no doubt.
    is_listed = is_in_range(listing)
    is_offered &= is_listed
    has_offer = is_offered.any(axis=1)
    stock = np.where(timeline.left > 0, np.int8(Stock.AVAILABLE), is_sold * np.int8(Stock.RAN_OUT))
    stock[timeline.is_unproven | has_no_record] = Stock.UNKNOWN
    stock[timeline.is_awaited] = Stock.AWAITED
    stock[~timeline.is_known] = Stock.UNKNOWN
    stock[is_untracked] = Stock.UNTRACKED
    stock *= is_listed
    is_judged = is_listed & ~sheet.is_untracked & ~is_unread
    tallies: dict[str, NDArray[Any]] = {}
    for name, cells in faults.items():
        tallies[name] = is_used * (cells & is_judged).sum(axis=1)
        stock[cells & is_judged], is_judged = Stock.UNKNOWN, is_judged & ~cells
    # A location that holds nothing and sells nothing is no loss.
    is_active = sheet.stores.is_any((is_sold | (sheet.readings > 0)).any(axis=1))
    tallies |= {
        "blank_counts": sheet.is_blank.sum(axis=1),
        "incomplete_periods": is_incomplete,
        "periods_without_stock" if needs_records else "periods_inferred": (
            has_products & ~timeline.is_known & is_active & (is_used | needs_records)
        ),
        "periods_without_sales": _lacks_sales(sheet, timeline) & is_active,
        "units_left_out": sold * ~is_used,
        "closed_periods": is_traded & is_closed & sheet.has_products,
        "stock_records": is_used * timeline.is_known * (stock != Stock.ABSENT).sum(axis=1),
        "units_outside_dates": is_used * sold_outside,
        "empty_periods": is_used & ~has_offer,
        "empty_visits": np.nan_to_num(sheet.footfall) * (is_used & ~has_offer),
        "returns": sheet.returned,
        "units_above_footfall": np.fmax(sold - sheet.footfall, 0) * is_used,
        "weighed_sales": (units != np.rint(units)).sum(axis=1) * is_used,
    }
    if sheet.grains.is_aligned:
        is_out = is_sold & (sheet.readings <= 0)
        tallies["sold_out_of_stock"] = is_out.sum(axis=1) * is_used
    is_told = (
        np.isfinite(timeline.left) & ~is_unread & ~(timeline.is_unproven | timeline.is_awaited)
    )
    on_hand = np.where(is_told, timeline.left, np.nan).astype(np.float32)
    whole = Piece(
        sheet.grains.sales,
        sheet.grains.is_receipts,
        sheet.grains.is_aligned,
        *(sheet.calendar_keys, units, stock, listing, is_offered, on_hand),
        *(sheet.footfall, sheet.other_trade, sheet.covariates),
    )
    return whole.select(is_used), {name: each.astype(np.float64) for name, each in tallies.items()}


def _lacks_sales(sheet: Sheet, timeline: Timeline) -> Bools:
    """Return the periods, or else the days, that have stock records and no file of sales.

    A count on the eve of the first sales, or in the morning after the last, belongs to them.
    """
    stores, days, is_covered = sheet.stores, sheet.days, sheet.is_covered
    if sheet.grains.is_aligned:
        return sheet.has_products & timeline.is_known & ~is_covered & ~sheet.is_incomplete
    dates = np.append(day_of(sheet.keys), 0)
    is_eve = ~stores.so_far(is_covered) & (dates[stores.soonest(is_covered)] == dates[:-1] + 1)
    is_next = ~stores.still_to_come(is_covered) & (
        dates[stores.latest(is_covered)] == dates[:-1] - 1
    )
    is_read = days.is_any(sheet.is_read & ~is_eve & ~(is_next & timeline.is_morning))
    return np.asarray(days.is_first & is_read & ~days.is_any(is_covered))
