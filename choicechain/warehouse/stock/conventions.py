"""How a log writes its stock, told from the way that quantities follow sales."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import store_of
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
    LOSES_LESS_AT_START = auto()  # Less stock went without a record, if it was read then.
    LOSES_LESS_AT_END = auto()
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

    A log that `writes_absences` keeps a listed product's row while it is out of stock.
    """

    is_at_start: bool
    missing: MissingStock
    writes_zeros: bool
    writes_absences: bool
    notes: tuple[str, ...] = ()


_MISSING_NOTES = {
    MissingStock.ZERO: "A product with no stock row has none left",
    MissingStock.UNCHANGED: "Stock has a row only when it changes",
    MissingStock.UNCOUNTED: "A product that a count leaves out was not counted",
}


def find_conventions(sheets: Iterable[Sheet], settings: InputSettings) -> Conventions:
    signs: Counter[Sign] = Counter()
    for sheet in sheets:
        signs.update(_signs(sheet))
    check_flags(
        *(signs[Sign.FLAGGED_OUT], signs[Sign.SOLD_FLAGGED_OUT]),
        *(signs[Sign.FLAGGED_IN], signs[Sign.SOLD_FLAGGED_IN]),
    )
    if signs[Sign.READING] >= RECORDS.habitual_counts:
        signs[Sign.GAP] -= signs[Sign.GAP_IS_LAST]
    notes = []
    is_at_start = settings.stock_at == "start"
    if settings.stock_at == "auto" and _is_read_at_start(signs):
        is_at_start = True
        notes.append("Stock follows sales as if read at each period's start (input.stock_at).")
    if settings.missing_stock != "auto":
        missing = MissingStock(settings.missing_stock)
    else:
        missing = _missing_stock(signs)
        has_gaps = signs[Sign.GAP] or (signs[Sign.RECEIPTS] and signs[Sign.SOLD_UNREAD])
        if has_gaps and (signs[Sign.OWN_ROWS] or missing is not MissingStock.ZERO):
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
    writes_absences = _writes_absences(signs, missing, is_told=settings.missing_stock != "auto")
    writes_zeros = signs[Sign.WRITTEN_ZERO] > 0
    return Conventions(is_at_start, missing, writes_zeros, writes_absences, tuple(notes))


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
    if sheet.is_receipts or not sheet.is_read.any():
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
    return signs[Sign.FITS_START] > signs[Sign.FITS_END]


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
    days, is_read = sheet.whole_days, ~np.isnan(sheet.readings)
    is_absent = days.has_any(is_read) & ~days.has_any((sheet.readings > 0) | (sheet.units > 0))
    # A count that is not made in each period may take hours, so it is judged by the day.
    lists = sheet.blocks if sheet.grains.is_aligned else days
    has_row = lists.has_any(is_read)
    is_list = has_row.any(axis=1)
    has_row, stores = has_row[is_list], Groups(store_of(sheet.keys[lists.firsts][is_list]))
    had_row = ~np.isnan(stores.previous(stores.fill_forward(np.where(has_row, 1, np.nan))))
    return {
        Sign.WRITTEN_ABSENCE: is_absent & ~np.roll(is_absent, 1, axis=0),
        Sign.ROWS_RESUME: has_row & had_row & ~np.roll(has_row, 1, axis=0),
    }


def _signs(sheet: Sheet) -> dict[Sign, int]:
    blocks = sheet.blocks
    stores = Groups(store_of(blocks.keys[blocks.firsts]))
    stock, sold, outflow = sheet.readings, sheet.units, sheet.outflow
    if len(blocks.firsts) < len(stock):
        stock, sold, outflow = stock[blocks.firsts], blocks.sums(sold), blocks.sums(outflow)
    is_read = ~np.isnan(stock)
    latest = stores.fill_forward(stock)
    previous, last = stores.previous(stock), stores.previous(latest)
    signs = {
        Sign.READING: is_read,
        Sign.WRITTEN_ZERO: stock == 0,
        Sign.RESTATED: stock == previous,
        Sign.OWN_ROWS: sheet.has_own_stock_rows,
        Sign.LEDGER: sheet.moved is not None,
        Sign.RECEIPTS: sheet.is_receipts,
        Sign.REPEATED: stock == last,
        Sign.LOSES_LESS_AT_START: np.less(*sheet.losses),
        Sign.LOSES_LESS_AT_END: np.greater(*sheet.losses),
        **_absence_signs(sheet),
    }
    # While nothing is delivered, a quantity and all that has gone out add up to a constant.
    at_end = np.where(np.isinf(stock), np.nan, stock) + outflow.cumsum(axis=0)
    at_start = at_end - outflow
    before = [stores.previous(stores.fill_forward(total)) for total in (at_end, at_start)]
    fits_end, fits_start = _equal(at_end, before[0]), _equal(at_start, before[1])
    is_amount = np.isfinite(stock) & stores.has_any((stock > 0) & (stock < np.inf))[stores.numbers]
    has_amounts = stores.has_any(is_amount.any(axis=1))[stores.numbers, None]
    # Nothing can sell more than it started with, and much sells just that. A flag's zeros fit
    # either way by chance, as when a sell-out follows a failed delivery.
    signs[Sign.FITS_START] = has_amounts & ~fits_end & (fits_start | (sold == stock) & (sold > 0))
    signs[Sign.FITS_END] = ~fits_start & (fits_end | has_amounts & (sold > stock))

    is_over = np.isnan(stores.fill_backward(np.where(is_read | (sold > 0), 1, np.nan)))
    if not is_amount.any() and not (stock < 0).any() and not sheet.is_receipts:
        signs |= {
            Sign.FLAGGED_OUT: (latest == 0) & ~is_over,
            Sign.SOLD_FLAGGED_OUT: (latest == 0) & (sold > 0),
            Sign.FLAGGED_IN: (latest > 0) & ~is_over,
            Sign.SOLD_FLAGGED_IN: (latest > 0) & (sold > 0),
        }

    in_gap = ~is_read & is_read.any(axis=1, keepdims=True) & (last > 0)
    if in_gap.any():
        reported = np.where(is_read.any(axis=1, keepdims=True), is_read, np.nan)
        gap = in_gap & (stores.previous(stores.fill_forward(reported)) == 1)
        gone, is_flag = outflow.cumsum(axis=0), np.isinf(last)
        is_gone = (gone >= before[0] - 1e-6) | (gone - outflow >= before[1] - 1e-6)
        goes_on = _equal(stores.fill_backward(at_end), before[0]) & (sold == 0)
        goes_on |= _equal(stores.fill_backward(at_start), before[1]) & (stores.previous(sold) == 0)
        signs |= {
            Sign.GAP: gap,
            Sign.GAP_SOLD_OUT: gap & is_gone,
            Sign.GAP_KEPT: (gap & goes_on & ~is_gone) | (in_gap & is_flag & (sold > 0)),
            Sign.GAP_ENDS: gap & ~np.isnan(stores.fill_backward(stock)),
            Sign.GAP_IS_LAST: gap & is_over & ~is_gone,
        }
    signs[Sign.SOLD_UNREAD] = stores.has_any(sold > 0) & ~stores.has_any(is_read)
    signs[Sign.SOLD_UNREAD] &= stores.has_any(is_read).any(axis=1, keepdims=True)
    is_carried = stores.has_any(is_amount)[stores.numbers] & is_read.any(axis=1, keepdims=True)
    signs[Sign.SOLD_IN_GAP] = ~is_read & is_carried & (sold > 0)
    return {sign: int(np.count_nonzero(cells)) for sign, cells in signs.items()}


def _equal(these: Floats, those: Floats) -> Bools:
    return np.abs(these - those) < 10.0**-RECORDS.decimals
