"""The grain at which a segment is fitted, where that is coarser than its sales'."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.panel import Grain, Listing, Stock
from choicechain.support.vocabulary import DEFAULT_SEGMENT, listed
from choicechain.warehouse.database import Database, fetch, query, run, scalar
from choicechain.warehouse.stock.listing import is_in_range
from choicechain.warehouse.stock.pieces import Piece
from choicechain.warehouse.stock.placing import SQL
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.times import ONE_DAY, day_of, whole_day
from choicechain.warehouse.stock.tuning import RECORDS

_ORDER = (Grain.HOUR, Grain.DAY, Grain.WEEK, Grain.LABEL)


def coarser(*grains: Grain) -> Grain:
    return max(grains, key=_ORDER.index)


def thin_segments(database: Database) -> dict[str, Grain]:
    """Return the segments whose sales are too few for hours, with the finest grain that they fill.

    The choice is replayed day by day, and is undone only once sales are twice as dense as it asks.
    So it does not flip from night to night, and a fresh workspace makes the same one.
    """
    limits = {Grain.DAY: RECORDS.thin_hours, Grain.WEEK: RECORDS.thin_days}
    found: dict[str, Grain] = {}
    few_sales = RECORDS.least_sales
    run(database, SQL, "thin_suspects", thin_days=RECORDS.thin_hours / 2, few_sales=few_sales)
    if not scalar(database, "select count(*) from thin_suspects"):
        return found
    days = fetch(database, query(f"{SQL}/density"), few_sales=few_sales)
    for (segment,), own in days.partition_by("segment", as_dict=True).items():
        for grain, limit in limits.items():
            ratios = own["days_a_sale"].to_numpy() / limit
            if (ratios[(ratios > 1) | (ratios < 1 / 2)][-1:] > 1).any():
                found[segment] = grain
    return found


def thinness_notes(chosen: Mapping[str, Grain]) -> Iterator[str]:
    for grain in (Grain.DAY, Grain.WEEK):
        if segments := [name for name in chosen if chosen[name] is grain]:
            where = "" if segments == [DEFAULT_SEGMENT] else f" in {listed(segments, 3)}"
            yield (
                f"Products sell too seldom{where} for a finer grain to tell anything, so the fit "
                f"is by the {grain.value} (input.period)."
            )


def coarsened(piece: Piece, grain: Grain) -> tuple[Piece, int]:
    """Sum hours into days, or either into weeks that start on a Monday.

    A product lasted if it was there at the end, and for most of the time. Return also the number
    of cells that lasted though they had an absence.
    """
    if coarser(grain, piece.grain) is piece.grain:
        return piece, 0
    keys = whole_day(piece.keys)
    groups = Groups(keys - ONE_DAY * ((day_of(keys) - 1) % 7) * (grain is Grain.WEEK))
    units, absent = groups.sums(piece.units), groups.sums(piece.stock == Stock.ABSENT)
    lasted = piece.stock[groups.lasts] == Stock.AVAILABLE
    sizes = (groups.lasts - groups.firsts + 1)[:, None]
    lasted &= 2 * absent <= sizes
    stock = np.where(lasted, np.int8(Stock.AVAILABLE), (units > 0) * np.int8(Stock.RAN_OUT))
    # A day's last hour speaks for it, unless it is unknown for most of the time.
    is_unknown = np.isin(piece.stock, (Stock.UNKNOWN, Stock.AWAITED))
    stock[is_unknown[groups.lasts] | (2 * groups.sums(is_unknown) > sizes)] = Stock.UNKNOWN
    stock[piece.stock[groups.lasts] == Stock.UNTRACKED] = Stock.UNTRACKED
    # The week of a launch or a delisting had fewer days of demand, and no stock-out.
    is_offered = groups.has_any(piece.is_offered)
    stock[groups.has_any(~is_in_range(piece.listing)) & is_offered] = Stock.PARTLY_LISTED
    kinds = [Listing.LISTED, Listing.OPEN_ABSENCE, Listing.DELISTED]
    listing = np.select([groups.has_any(piece.listing == x) for x in kinds], kinds).astype(np.int8)

    def total(values: Floats) -> Floats:
        is_given = np.isfinite(values)
        return np.where(
            groups.has_any(is_given), groups.sums(np.where(is_given, values, 0)), np.nan
        )

    means = {
        name: total(values) / groups.sums(np.isfinite(values)).clip(1)
        for name, values in piece.covariates.items()
    }
    whole = replace(
        piece,
        grain=grain,
        is_aligned=True,
        keys=groups.keys[groups.firsts],
        units=units,
        stock=stock,
        listing=listing,
        is_offered=is_offered,
        on_hand=piece.on_hand[groups.lasts],
        footfall=total(piece.footfall),
        other_trade=total(piece.other_trade),
        covariates=means,
    )
    return whole, int(np.count_nonzero((stock == Stock.AVAILABLE) & (absent > 0)))
