"""One segment's records in some stores, laid out by period and product but not yet interpreted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.times import WHOLE_DAY, Grains, place_of, store_of, whole_day
from choicechain.warehouse.stock.tuning import RECORDS

# When in its row a reading was made. The log's convention decides for one that is `UNTIMED`.
OPENING, UNTIMED, CLOSING = -1, 0, 1


@dataclass(frozen=True, eq=False)
class Sheet:
    """One row per store and period, in the order of `keys`; matrices have a column per product.

    `readings` is NaN where no stock was counted, and infinite for a flag that says yes. Where
    there is a stock row all the same, it `is_blank` or `says_untracked`. These two, `edges` and
    `removed` may have one column for all. `moved` is None without any movements, and is net of what
    was `removed`. `missed_trade` is the store's usual trade in an hour of receipts in which it had
    none. A row that is not `is_open` holds only stock. One that `has_products` has a record, and
    one that `is_covered` lies within a sales file. `keys` go by each store's trading day, and
    `calendar_keys` by the log's own clock. A product that `is_unread` has no stock row in its
    store. It counts as untracked only so that none is made up for it.
    """

    segment: str
    grains: Grains
    keys: Ints
    calendar_keys: Ints
    units: Floats
    readings: Floats
    edges: NDArray[np.int8]
    is_blank: Bools
    says_untracked: Bools
    moved: Floats | None
    removed: Floats
    missed_trade: Floats
    covariates: Mapping[str, Floats]
    returned: Floats
    footfall: Floats
    other_trade: Floats
    is_open: Bools
    is_closed: Bools
    has_products: Bools
    is_covered: Bools
    is_incomplete: Bools
    drops_footfall: bool
    drops_moved_sales: bool
    has_own_stock_rows: bool
    is_unread: Bools | None = None

    @cached_property
    def stores(self) -> Groups:
        return Groups(store_of(self.keys))

    @cached_property
    def days(self) -> Groups:
        return Groups(whole_day(self.keys))

    @cached_property
    def whole_days(self) -> Groups:
        """As `days`, but a label with no date is a day by itself."""
        return self.days if self.grains.has_dates else Groups(self.keys)

    @cached_property
    def blocks(self) -> Groups:
        """The rows that an untimed reading is about. It stands in the first of them."""
        is_dated = self.days.is_any((place_of(self.keys) == WHOLE_DAY) & self.is_read)
        return Groups(np.where(self.grains.is_by_day | is_dated, whole_day(self.keys), self.keys))

    @cached_property
    def is_counted(self) -> Bools:
        return ~np.isnan(self.readings)

    @cached_property
    def has_row(self) -> Bools:
        return self.is_counted | self.is_blank | self.says_untracked

    @cached_property
    def is_read(self) -> Bools:
        return np.asarray(self.has_row.any(axis=1))

    @cached_property
    def is_untracked(self) -> Bools:
        """The word holds until the next count. Nothing but blanks says the same."""
        stores, found = self.stores, self.says_untracked
        if found.any():
            said = np.where(self.is_counted, 0, np.where(found, 1, np.nan))
            found = stores.filled(said) == 1
        if self.is_blank.any():
            is_kept = stores.is_any(self.is_counted | (self.outflow < self.units))
            found = found | (stores.is_any(self.is_blank) & ~is_kept)
        return found

    @cached_property
    def outflow(self) -> Floats:
        return self.units if self.moved is None else self.units - self.moved

    @cached_property
    def gone(self) -> Floats:
        """All the outflow up to each row's end. Only its differences mean anything."""
        return self.outflow.cumsum(axis=0)

    @cached_property
    def ledgers(self) -> Groups:
        """The rows over which a balance carries: not across trading that no sales file covers."""
        if self.moved is None:
            return self.stores
        spans = Groups(2 * self.stores.numbers + self.is_covered)
        is_delivered = self.days.is_any((self.moved + self.removed > 0).any(axis=1))
        days = spans.totals(self.days.is_first & is_delivered)
        is_blind = ~self.is_covered & (days >= RECORDS.trading_deliveries)
        return Groups(2 * self.stores.numbers + is_blind)

    def is_opening(self, is_at_start: bool) -> Bools:
        return np.asarray(self.edges != CLOSING if is_at_start else self.edges == OPENING)

    def gone_when_read(self, blocks: Ints | slice, is_at_start: bool) -> Floats:
        """Return `gone` at the moment of these blocks' readings."""
        firsts, lasts = self.blocks.firsts[blocks], self.blocks.lasts[blocks]
        at_start = self.gone[firsts] - self.outflow[firsts]
        return np.where(self.is_opening(is_at_start)[firsts], at_start, self.gone[lasts])

    @cached_property
    def gains(self) -> tuple[Floats, Floats]:
        """What came without a record before each list of stock, if read at the start, or the end.

        A delivery may hide a loss, but a wrong reading of the times makes losses where none were.
        """
        lists = np.flatnonzero(self.is_read[self.blocks.firsts])
        rows = self.blocks.firsts[lists]
        stores, stock = Groups(self.stores.numbers[rows]), self.readings[rows]
        stock[np.isinf(stock)] = np.nan
        at_start, at_end = (
            (total - stores.previous(stores.fill_forward(total))).round(RECORDS.decimals)
            for total in (stock + self.gone_when_read(lists, each) for each in (True, False))
        )
        return at_start, at_end
