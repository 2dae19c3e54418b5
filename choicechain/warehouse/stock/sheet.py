"""One segment's records in some stores, laid out by period and product but not yet interpreted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.times import (
    WHOLE_DAY,
    Grains,
    place_of,
    store_of,
    whole_day,
)
from choicechain.warehouse.stock.tuning import RECORDS


@dataclass(frozen=True, eq=False)
class Sheet:
    """One row per store and period, in the order of `keys`; matrices have a column per product.

    `readings` is NaN where no stock was recorded, and infinite for a flag that says yes. `moved`
    is None without any movements, and is net of what was `removed`. `missed_trade` is the store's
    usual trade in an hour of receipts in which it had none. A row that is not `is_open` holds only
    stock. One that `has_products` has a record, and one that `is_covered` lies within a sales file.
    `keys` go by each store's trading day, and `calendar_keys` by the log's own clock.
    """

    segment: str
    grains: Grains
    keys: Ints
    calendar_keys: Ints
    units: Floats
    readings: Floats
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
    is_receipts: bool
    drops_footfall: bool
    drops_moved_sales: bool
    has_own_stock_rows: bool

    @cached_property
    def stores(self) -> Groups:
        return Groups(store_of(self.keys))

    @cached_property
    def days(self) -> Groups:
        return Groups(whole_day(self.keys))

    @cached_property
    def whole_days(self) -> Groups:
        """As `days`, but a label with no date is a day by itself."""
        return Groups(self.keys) if self.grains.sales is Grain.LABEL else self.days

    @cached_property
    def blocks(self) -> Groups:
        """The rows that one reading is about. It stands in the first of them."""
        is_dated = place_of(self.keys) == WHOLE_DAY
        has_dated = self.days.has_any(is_dated & self.is_read)[self.days.numbers]
        has_timed = self.days.has_any(~is_dated & self.is_read)[self.days.numbers]
        is_one = self.grains.is_by_day | (has_dated & ~has_timed)
        return Groups(np.where(is_one, whole_day(self.keys), self.keys))

    @cached_property
    def is_read(self) -> Bools:
        return np.asarray(~np.isnan(self.readings).all(axis=1))

    @cached_property
    def outflow(self) -> Floats:
        return self.units if self.moved is None else self.units - self.moved

    @cached_property
    def ledgers(self) -> Groups:
        """The rows over which a balance carries: not across trading that no sales file covers."""
        if self.moved is None:
            return self.stores
        spans = Groups(2 * self.stores.numbers + self.is_covered)
        is_delivered = (self.moved + self.removed > 0).any(axis=1)
        days = spans.sums(self.days.is_first & self.days.has_any(is_delivered)[self.days.numbers])
        is_blind = ~self.is_covered & (days >= RECORDS.trading_deliveries)[spans.numbers]
        return Groups(2 * self.stores.numbers + is_blind)

    @cached_property
    def losses(self) -> tuple[Floats, Floats]:
        """What went without a record before each reading, if it was of its block's start, or end.

        A delivery may hide a loss, but a wrong reading of the times makes losses where none were.
        """
        firsts, gone = self.blocks.firsts, self.outflow.cumsum(axis=0)
        stores, stock = Groups(self.stores.numbers[firsts]), self.readings[firsts]
        stock = np.where(np.isinf(stock), np.nan, stock)
        at_start, at_end = (
            np.fmax(stores.previous(stores.fill_forward(total)) - total, 0).round(RECORDS.decimals)
            for total in (stock + (gone - self.outflow)[firsts], stock + gone[self.blocks.lasts])
        )
        return at_start, at_end
