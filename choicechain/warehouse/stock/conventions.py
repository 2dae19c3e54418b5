"""How a log writes its stock, told from the way that quantities follow sales."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from choicechain.numerics.arrays import Bools
from choicechain.numerics.stores.panel import Grain
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import UNTIMED, Sheet
from choicechain.warehouse.stock.times import WHOLE_DAY, place_of
from choicechain.warehouse.stock.tuning import RECORDS


class MissingStock(Enum):
    """What it means that a product has no stock row where others have one."""

    ZERO = "zero"
    UNCHANGED = "unchanged"
    UNCOUNTED = "uncounted"


class Sign(Enum):
    """What a cell may show. A gap is a missing row after a reading above zero."""

    READING = auto()
    WRITTEN_ZERO = auto()
    RESTATED = auto()  # Equal to the reading before.
    FITS_START = auto()
    FITS_END = auto()
    SOLD_ALL = auto()
    SOLD_MORE = auto()
    LOSES_LESS_AT_START = auto()  # Less stock went without a record, if it was read then.
    LOSES_LESS_AT_END = auto()
    OVERSOLD = auto()  # The day sold more than its dated count, so a delivery followed that.
    EXHAUSTED = auto()  # It sold just that, and the next count found more.
    RUNS_AHEAD = auto()  # A store's counts begin after its sales, and end after them.
    GAP = auto()  # Its first cell only, as are the next four.
    GAP_SOLD_OUT = auto()  # Sales took all that there was.
    GAP_KEPT = auto()  # The stock was still there afterwards.
    GAP_ENDS = auto()
    GAP_IS_LAST = auto()  # With stock left, and no row or sale ever after: a delisting may be why.
    SOLD_IN_GAP = auto()  # Of a quantity.
    SOLD_UNREAD = auto()  # In a store that never reads the product.
    FLAGGED_OUT = auto()
    SOLD_FLAGGED_OUT = auto()
    FLAGGED_IN = auto()
    SOLD_FLAGGED_IN = auto()
    WRITTEN_ABSENCE = auto()  # The first of some whole days with a row, but no stock and no sale.
    ROWS_RESUME = auto()  # A row after a gap, whatever the stock was.
    OWN_ROWS = auto()
    LEDGER = auto()
    RECEIPTS = auto()
    REPEATED = auto()  # Equal to the product's last reading, however long ago.


@dataclass(frozen=True)
class Conventions:
    """`notes` says what was worked out, where the other reading would give other numbers.

    A count `is_of_eve` if it comes before the deliveries of its date, and so says how the day
    before ended. A log that `writes_absences` keeps a listed product's row while it is out of
    stock. Where it `hides_nothing`, no sign or setting says that rows at zero are left out.
    """

    is_at_start: bool
    is_of_eve: bool
    missing: MissingStock
    writes_zeros: bool
    writes_absences: bool
    hides_nothing: bool
    notes: tuple[str, ...]


_MISSING_NOTES = {
    MissingStock.ZERO: "A product with no stock row has none left",
    MissingStock.UNCHANGED: "Stock has a row only when it changes",
    MissingStock.UNCOUNTED: "A product that a count leaves out was not counted",
}


def find_conventions(sheets: Sequence[Sheet], settings: InputSettings) -> Conventions:
    signs: Counter[Sign] = Counter()
    for sheet in sheets:
        signs.update(_signs(sheet))
    check_flags(
        *(signs[Sign.FLAGGED_OUT], signs[Sign.SOLD_FLAGGED_OUT]),
        *(signs[Sign.FLAGGED_IN], signs[Sign.SOLD_FLAGGED_IN]),
    )
    if signs[Sign.READING] >= RECORDS.habitual_counts:
        signs[Sign.GAP] -= signs[Sign.GAP_IS_LAST]
    notes, is_told = [], settings.missing_stock != "auto"
    is_at_start = settings.stock_at == "start"
    if settings.stock_at == "auto" and _is_read_at_start(signs):
        is_at_start = True
        notes.append("Stock follows sales as if read at each period's start (input.stock_at).")
    is_of_eve = is_at_start and _precedes_deliveries(signs) and signs[Sign.OWN_ROWS] > 0
    missing = MissingStock(settings.missing_stock) if is_told else _missing_stock(signs)
    writes_zeros = signs[Sign.WRITTEN_ZERO] > 0
    hides_nothing = not (is_told or writes_zeros or signs[Sign.GAP] or signs[Sign.LEDGER])
    hides_nothing &= not any(sheet.grains.is_finer for sheet in sheets)
    has_gaps = signs[Sign.GAP] or (signs[Sign.RECEIPTS] and signs[Sign.SOLD_UNREAD])
    if hides_nothing and signs[Sign.SOLD_UNREAD]:
        notes.append(
            "Products that sell and have no stock row are judged by their sales. If rows at zero "
            "are left out, set input.missing_stock to zero."
        )
    elif has_gaps and not is_told and (signs[Sign.OWN_ROWS] or missing is not MissingStock.ZERO):
        notes.append(f"{_MISSING_NOTES[missing]}, going by the sales (input.missing_stock).")
    is_bare = (
        signs[Sign.WRITTEN_ZERO]
        >= RECORDS.bare_share * signs[Sign.READING]
        >= RECORDS.habitual_counts
    )
    if is_bare and signs[Sign.RECEIPTS] and not signs[Sign.LEDGER]:
        notes.append(
            "Nearly every count is zero, so products are taken to run out at their last sale. If "
            "leftovers are thrown away before the count, add that waste as movements."
        )
    return Conventions(
        *(is_at_start, is_of_eve, missing, writes_zeros),
        *(_writes_absences(signs, missing, is_told=is_told), hides_nothing, tuple(notes)),
    )


def grain_notes(sheet: Sheet, conventions: Conventions) -> Iterator[str]:
    """Say how records of unlike grains were put together."""
    grains = sheet.grains
    if sheet.drops_footfall:
        yield "Footfall is not by the hour, as the sales are, and is not used."
    if sheet.drops_moved_sales:
        yield "The movements remove what the receipts sell, so those sales are taken off once."
    if grains.is_by_day and sheet.is_read.any() and (sheet.keys != sheet.calendar_keys).any():
        yield (
            "Trading runs past midnight, so a count with only a date is taken as made while the "
            "store was shut. If it was not, give it a time."
        )
    if grains.is_summed:
        yield "Stock is followed by the day, so an absence that ends within a day is not seen."
    if grains.is_receipts or grains.is_summed or not sheet.is_read.any():
        return
    if grains.is_assumed:
        yield "Weekly sales are taken to carry their week's first day (input.weeks_dated_by)."
    if grains.is_by_day:
        edge = "start" if conventions.is_at_start else "end"
        yield (
            f"Stock is by the day, and is taken as read at its {edge} (input.stock_at); the sales "
            "give the hours."
        )
    elif grains.is_finer:
        yield "Stock is read several times in a period of sales; the last reading is used."
    elif not grains.is_aligned and conventions.missing is not MissingStock.UNCHANGED:
        yield "Stock is read less often than sales are; the sales give it in between."


def check_flags(out_rows: int, out_sales: int, in_rows: int, in_sales: int) -> None:
    """Refuse a flag that is upside down. Fresh goods may sell out daily, but sell in stock too."""
    sells_less_in_stock = 2 * in_sales * out_rows < out_sales * in_rows or not in_rows
    if out_sales > max(in_sales, 1) and sells_less_in_stock:
        raise InputError(
            f"the stock flag says that the product was missing in {out_sales:,} of the "
            f"{out_sales + in_sales:,} rows that sold something. If yes means missing, name the "
            "column in input.columns.out_of_stock; if yes means in stock, in "
            "input.columns.in_stock."
        )


def _is_read_at_start(signs: Counter[Sign]) -> bool:
    """Where deliveries follow each morning's count, few quantities fit, and only losses tell."""
    start, end = signs[Sign.LOSES_LESS_AT_START], signs[Sign.LOSES_LESS_AT_END]
    if max(start, end) > 2 * min(start, end) + RECORDS.telling_losses:
        return start > end
    if _precedes_deliveries(signs):
        start, end = start + signs[Sign.FITS_START], end + signs[Sign.FITS_END]
        return start >= end if signs[Sign.RUNS_AHEAD] else start > 2 * end + 1
    # Nothing can sell more than it started with, and much sells just that.
    return (
        signs[Sign.FITS_START] + signs[Sign.SOLD_ALL] > signs[Sign.FITS_END] + signs[Sign.SOLD_MORE]
    )


def _precedes_deliveries(signs: Counter[Sign]) -> bool:
    return signs[Sign.OVERSOLD] > signs[Sign.EXHAUSTED]


def _missing_stock(signs: Counter[Sign]) -> MissingStock:
    gaps, sold_out, kept = signs[Sign.GAP], signs[Sign.GAP_SOLD_OUT], signs[Sign.GAP_KEPT]
    restated, writes_zeros = signs[Sign.RESTATED], signs[Sign.WRITTEN_ZERO] > 0
    drops_zeros = not writes_zeros and 2 * sold_out > gaps
    if signs[Sign.LEDGER]:
        return MissingStock.ZERO if drops_zeros else MissingStock.UNCOUNTED
    if signs[Sign.RECEIPTS] and sold_out > gaps / 2 > signs[Sign.WRITTEN_ZERO] / RECORDS.stray_gaps:
        return MissingStock.ZERO
    if signs[Sign.RECEIPTS] and (writes_zeros or (gaps and not drops_zeros)):
        # Sales carry a count forwards, so a missing one can safely be left unknown.
        is_habit = not signs[Sign.REPEATED] and signs[Sign.READING] >= RECORDS.habitual_counts
        return MissingStock.UNCHANGED if is_habit and gaps else MissingStock.UNCOUNTED
    if not gaps or drops_zeros:
        return MissingStock.ZERO
    if signs[Sign.SOLD_IN_GAP] > signs[Sign.READING] and signs[Sign.OWN_ROWS]:
        return MissingStock.UNCOUNTED
    if kept > restated:
        return MissingStock.UNCHANGED
    is_stray = gaps <= 2 * restated or gaps < RECORDS.stray_gaps * signs[Sign.READING]
    if is_stray or not signs[Sign.OWN_ROWS]:
        return MissingStock.ZERO
    if writes_zeros and signs[Sign.GAP_ENDS] > 2 * restated + 2:
        return MissingStock.UNCHANGED
    if sold_out == gaps:
        return MissingStock.ZERO
    raise InputError(
        "Some products have no stock row in periods in which others have one, and the sales do "
        "not show why. Set input.missing_stock to zero if rows are left out when nothing is left, "
        "to unchanged if a row is written only when stock changes, or to uncounted if products "
        "are counted on different days."
    )


def _writes_absences(signs: Counter[Sign], missing: MissingStock, *, is_told: bool) -> bool:
    """Only then do rows that stop mean a delisting. In any other log they may mean a stock-out."""
    if missing is MissingStock.UNCHANGED or (is_told and missing is MissingStock.UNCOUNTED):
        return False
    written, resumed = signs[Sign.WRITTEN_ABSENCE], signs[Sign.ROWS_RESUME]
    if written:
        return written >= resumed or resumed < RECORDS.stray_gaps * signs[Sign.READING]
    drops_zeros = not signs[Sign.WRITTEN_ZERO] and signs[Sign.GAP_SOLD_OUT] > 0
    is_short = missing is MissingStock.UNCOUNTED and signs[Sign.READING] < RECORDS.habitual_counts
    return not (is_told or resumed or drops_zeros or is_short)


def _absence_signs(sheet: Sheet) -> dict[Sign, Bools]:
    days, has_row = sheet.whole_days, sheet.has_row & ~sheet.is_untracked
    is_absent = days.has_any(sheet.is_counted)
    is_absent &= ~days.has_any((sheet.readings > 0) | (sheet.units > 0))
    # A count that is not made in each period may take hours, so it is judged by the day.
    lists = sheet.blocks if sheet.grains.is_aligned else days
    is_list = lists.has_any(has_row.any(axis=1))
    has_row = lists.has_any(has_row)[is_list]
    had_row = np.roll(has_row, 1, axis=0)
    stores = Groups(sheet.stores.numbers[lists.firsts][is_list])
    is_known = np.roll(stores.so_far(has_row), 1, axis=0) & ~stores.is_first[:, None]
    return {
        Sign.WRITTEN_ABSENCE: is_absent & ~np.roll(is_absent, 1, axis=0),
        Sign.ROWS_RESUME: has_row & is_known & ~had_row,
    }


def _signs(sheet: Sheet) -> dict[Sign, int]:
    """They are read off the blocks that have a list of stock. Untracked products show none."""
    blocks, is_tracked = sheet.blocks, ~sheet.is_untracked
    lists = np.flatnonzero(sheet.is_read[blocks.firsts])
    rows, all_sold = blocks.firsts[lists], blocks.sums(sheet.units * is_tracked)
    stores, stock, sold = Groups(sheet.stores.numbers[rows]), sheet.readings[rows], all_sold[lists]
    is_read, has_row = sheet.is_counted[rows], sheet.has_row[rows]
    last, following = stores.previous(stores.fill_forward(stock)), stores.following(stock)
    is_next = np.diff(lists, prepend=-1)[:, None] == 1
    # While nothing is delivered, no stock is gained or lost.
    at_start, at_end = sheet.gains
    is_amount = np.isfinite(stock) & stores.is_any((stock > 0) & (stock < np.inf))
    # A flag's zeros fit either way by chance, as when a sell-out follows a failed delivery.
    is_telling = stores.is_any(is_amount.any(axis=1))[:, None] & (sheet.edges[rows] == UNTIMED)
    is_dated = is_telling & is_amount & (place_of(sheet.keys[rows]) == WHOLE_DAY)[:, None]
    is_dated &= sheet.grains.sales is not Grain.WEEK
    never_read = sheet.stores.has_any((sheet.units > 0) & is_tracked)
    never_read &= ~sheet.stores.has_any(sheet.has_row)
    is_ahead = ~sheet.stores.is_first[rows[stores.firsts]]
    signs = {
        Sign.READING: is_read,
        Sign.WRITTEN_ZERO: stock == 0,
        Sign.RESTATED: (stock == stores.previous(stock)) & is_next,
        Sign.OWN_ROWS: sheet.has_own_stock_rows,
        Sign.LEDGER: sheet.moved is not None,
        Sign.RECEIPTS: sheet.grains.is_receipts,
        Sign.REPEATED: stock == last,
        Sign.LOSES_LESS_AT_START: np.minimum(at_start, 0) > np.minimum(at_end, 0),
        Sign.LOSES_LESS_AT_END: np.minimum(at_start, 0) < np.minimum(at_end, 0),
        Sign.FITS_START: is_telling & (at_start == 0) & (at_end != 0),
        Sign.FITS_END: is_telling & (at_start != 0) & (at_end == 0),
        Sign.SOLD_ALL: is_telling & (sold == stock) & (sold > 0) & ~np.isnan(following),
        Sign.SOLD_MORE: is_telling & (sold > stock) & (at_start != 0),
        Sign.OVERSOLD: is_dated & (sold > stock) & (stock >= 0),
        Sign.EXHAUSTED: is_dated & (sold == stock) & (following > 0),
        Sign.RUNS_AHEAD: is_ahead & ~sheet.is_covered[rows[stores.lasts]],
        Sign.SOLD_UNREAD: never_read & sheet.stores.has_any(sheet.is_read)[:, None],
        Sign.SOLD_IN_GAP: ~has_row & stores.is_any(is_amount) & (sold > 0),
        **_absence_signs(sheet),
    }
    every = Groups(sheet.stores.numbers[blocks.firsts])
    is_over = ~every.still_to_come(sheet.has_row[blocks.firsts] | (all_sold > 0))
    if not is_amount.any() and not (stock < 0).any() and not sheet.grains.is_receipts:
        is_flagged = is_tracked[blocks.firsts] & ~sheet.is_blank[blocks.firsts] & ~is_over
        latest = every.fill_forward(sheet.readings[blocks.firsts])
        signs |= {
            Sign.FLAGGED_OUT: is_flagged & (latest == 0),
            Sign.SOLD_FLAGGED_OUT: is_flagged & (latest == 0) & (all_sold > 0),
            Sign.FLAGGED_IN: is_flagged & (latest > 0),
            Sign.SOLD_FLAGGED_IN: is_flagged & (latest > 0) & (all_sold > 0),
        }
    if (in_gap := ~has_row & (last > 0) & is_tracked[rows]).any():
        gap = in_gap & np.roll(has_row, 1, axis=0)
        is_gone, goes_on = np.zeros((2, *stock.shape), dtype=bool)
        for is_at_start, since in ((True, every.previous(all_sold)[lists]), (False, sold)):
            gone = sheet.gone_when_read(lists, is_at_start)
            totals = np.where(is_amount, stock, np.nan) + gone
            before = stores.previous(stores.fill_forward(totals))
            is_gone |= (gone - before).round(RECORDS.decimals) >= 0
            is_same = (stores.fill_backward(totals) - before).round(RECORDS.decimals) == 0
            goes_on |= is_same & (since == 0)
        signs |= {
            Sign.GAP: gap,
            Sign.GAP_SOLD_OUT: gap & is_gone,
            Sign.GAP_KEPT: (gap & goes_on & ~is_gone) | (in_gap & np.isinf(last) & (sold > 0)),
            Sign.GAP_ENDS: gap & stores.still_to_come(has_row),
            Sign.GAP_IS_LAST: gap & is_over[lists] & ~is_gone,
        }
    return {sign: int(np.count_nonzero(cells)) for sign, cells in signs.items()}
