"""Which products were in each store's range, day by day.

A product is listed from its first sale or stock in a store, until its rows stop or it has been
absent for too long. Dates from the user's files overrule that, but never a sale.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain, Listing
from choicechain.warehouse.stock.given_ranges import Spells
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import LAST_DAY, day_of, key_of, store_of
from choicechain.warehouse.stock.tuning import RECORDS


@dataclass(frozen=True, eq=False)
class ListingRules:
    """A log that `writes_absences` has a stock row for each listed product, in stock or not."""

    writes_absences: bool
    longest_outage_days: int
    spells: Spells | None


@dataclass(frozen=True, eq=False)
class _Days:
    """One row per store and day, or longer period, which runs from `starts` to `ends`.

    A product `is_present` if it sold, came or was in stock. It `is_recorded` if a row about it was
    written, and not only inferred.
    """

    stores: Groups
    starts: Ints
    ends: Ints
    is_used: Bools
    is_sold: Bools
    is_read: Bools
    is_recorded: Bools
    is_present: Bools


def find_listing(
    sheet: Sheet, is_used: Bools, is_offered: Bools, is_available: Bools, rules: ListingRules
) -> tuple[NDArray[np.int8], Floats]:
    """Return each cell's `Listing`, and each row's units that sold outside the given dates.

    `is_offered` takes the timeline at its word, and `is_available` leaves out what is in doubt.
    """
    whole = sheet.whole_days
    days = _by_day(sheet, is_used, is_available)
    is_stopped = _are_rows_stopped(days) if rules.writes_absences else np.zeros_like(days.is_sold)
    is_present = days.is_present & ~is_stopped
    last_present = days.stores.latest(is_present)
    is_gone = ~days.stores.still_to_come(is_present)
    last_day = np.maximum.reduceat(days.ends * days.is_used, days.stores.firsts)
    absent_days = last_day[days.stores.numbers, None] - days.ends[last_present]
    is_listed = last_present > days.stores.latest(is_stopped)
    is_listed &= ~(is_gone & (absent_days >= rules.longest_outage_days))
    was_offered = whole.has_any(is_offered & is_used[:, None]) & is_listed
    is_open = is_gone & ~days.stores.still_to_come(was_offered)
    outside = np.zeros(len(sheet.keys))
    if rules.spells is not None:
        is_vouched, is_denied = _by_dates(days, rules.spells, rules.writes_absences)
        is_listed = np.where(is_denied, _is_on_sale_anyway(days, is_denied), is_listed | is_vouched)
        is_open &= ~is_vouched
        outside = (sheet.units * is_denied[whole.numbers]).sum(axis=1)
    listing = np.where(is_listed, np.int8(Listing.LISTED), np.int8(Listing.UNLISTED))
    listing[is_listed & is_open] = Listing.OPEN_ABSENCE
    listing[~is_listed & days.stores.so_far(is_listed)] = Listing.DELISTED
    return listing[whole.numbers], outside


def is_in_range(listing: NDArray[np.int8]) -> Bools:
    found: Bools = (listing == Listing.LISTED) | (listing == Listing.OPEN_ABSENCE)
    return found


def _by_day(sheet: Sheet, is_used: Bools, is_available: Bools) -> _Days:
    whole, grains = sheet.whole_days, sheet.grains
    keys = sheet.keys[whole.firsts]
    starts = ends = np.arange(len(keys)) if grains.sales is Grain.LABEL else day_of(keys)
    if grains.sales is Grain.WEEK:
        rest = grains.week_length - 1
        starts, ends = (starts - rest, ends) if grains.are_dated_by_last else (starts, ends + rest)
    is_sold, is_read = whole.has_any(sheet.units > 0), whole.has_any(sheet.has_row)
    has_moved = is_sold if sheet.moved is None else is_sold | whole.has_any(sheet.moved > 0)
    is_stocked = whole.has_any((sheet.readings > 0) | (is_available & is_used[:, None]))
    stores = Groups(store_of(keys))
    if sheet.is_untracked.any():
        # Systems write that word for every store, and for services that never sell.
        is_stocked &= ~whole.has_any(sheet.is_untracked) | stores.so_far(is_sold)
    return _Days(
        stores,
        starts,
        ends,
        is_used=whole.has_any(is_used),
        is_sold=is_sold,
        is_read=is_read,
        is_recorded=is_read | has_moved,
        is_present=is_stocked | has_moved,
    )


def _are_rows_stopped(days: _Days) -> Bools:
    """Return the days of each gap in a product's rows that never ends, or is too long for a slip.

    Only a full list of the store's stock can leave a product out. A day with no rows at all, or
    with few, is a file that is missing or cut short, or a count of a few shelves.
    """
    sizes = days.is_read.sum(axis=1, keepdims=True)
    earlier = days.stores.previous(days.stores.fill_forward(np.where(sizes > 0, sizes, np.nan)))
    lists = np.append(0, np.cumsum((sizes > 0) & (sizes >= RECORDS.full_list * earlier)))
    before, after = days.stores.latest(days.is_recorded), days.stores.soonest(days.is_recorded)
    is_final = after == len(days.starts)
    last = np.where(is_final, days.stores.lasts[days.stores.numbers, None], after - 1)
    omissions = lists[last + 1] - lists[before + 1]
    is_long = (omissions > 1) & (days.ends[last] - days.ends[before] >= RECORDS.shortest_delisting)
    # A product that no list ever had, as one whose stock is not tracked, has no rows to stop.
    is_gap = ~days.is_recorded & days.stores.so_far(days.is_read)
    found: Bools = is_gap & np.where(is_final, omissions > 0, is_long)
    return found


def _by_dates(days: _Days, spells: Spells, writes_absences: bool) -> tuple[Bools, Bools]:
    """Return the days on which the dates say that a product is listed, and that it is not."""
    groups = days.stores
    stores = np.searchsorted(groups.keys[groups.firsts], spells.stores)
    firsts, ends, products = groups.firsts[stores], groups.lasts[stores] + 1, spells.products

    def row_of(given: Floats, edges: Ints) -> Ints:
        """Return the store's first row whose edge is on that day or later."""
        wanted = key_of(spells.stores, np.nan_to_num(given).clip(0, LAST_DAY).astype(np.int64))
        return np.searchsorted(key_of(groups.keys, edges), wanted)

    def covered(since: Ints, until: Ints, holds: Bools) -> Bools:
        steps = np.zeros((len(days.starts) + 1, days.is_sold.shape[1]), dtype=np.int32)
        holds = holds & (since < until)
        np.add.at(steps, (since[holds], products[holds]), 1)
        np.add.at(steps, (until[holds], products[holds]), -1)
        return steps[:-1].cumsum(axis=0) > 0

    start, end = row_of(spells.first_days, days.ends), row_of(spells.last_days + 1, days.starts)
    has_start, has_end = ~np.isnan(spells.first_days), ~np.isnan(spells.last_days)
    arrival = days.stores.soonest(days.is_present)[firsts, products]
    # Dates for the whole chain put no product into a store that never had it.
    holds = ~spells.is_chain_wide | (arrival < ends)
    is_allowed = covered(start, np.where(has_end, end, ends), holds)
    is_denied = covered(firsts, ends, holds) & ~is_allowed
    since = np.where(has_start, start, arrival)
    if writes_absences:
        # Nor does a launch before the log say when each store took the product up.
        first_row = days.stores.soonest(days.is_recorded | days.is_present)[firsts, products]
        since = np.where(spells.is_chain_wide & (since == firsts), first_row, since)
    return covered(since, np.where(has_end, end, np.minimum(arrival, ends)), holds), is_denied


def _is_on_sale_anyway(days: _Days, is_denied: Bools) -> Bools:
    """Return the days with stock from an early first sale on, and up to a late last one.

    Listing only the days with a sale would hide those on which nobody wanted it.
    """
    stores, is_certain = days.stores, days.is_sold | ~is_denied
    is_early = stores.latest(days.is_sold) > stores.latest(~is_denied)
    is_late = stores.soonest(days.is_sold) < stores.soonest(~is_denied)
    is_on_sale = is_early & stores.still_to_come(is_certain) | is_late & stores.so_far(is_certain)
    return np.asarray(days.is_present & is_on_sale)
