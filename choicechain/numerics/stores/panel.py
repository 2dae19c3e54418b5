"""Stores' sales and stock by period and product, as arrays. Column j is state j + 1."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats, Ints


class Stock(IntEnum):
    """What the records say of a product on the shelf during a period."""

    ABSENT = 0  # Throughout, so it sold nothing.
    AVAILABLE = 1  # To the end.
    RAN_OUT = 2  # After selling something.
    UNKNOWN = 3  # There are none, or they leave it open, or they contradict one another.
    AWAITED = 4  # The counted stock is used up, and a delivery came at an unknown time.
    UNTRACKED = 5  # It is made to order or the like, and cannot run out.
    PARTLY_LISTED = 6  # It was in the range for only a part of the period, which so says nothing.


class Listing(IntEnum):
    """Whether a product was in a store's range during a period."""

    UNLISTED = 0  # Not yet, or never. It has no demand there, and is no evidence.
    LISTED = 1
    OPEN_ABSENCE = 2  # Listed, but absent from here to the log's end, so it may have been delisted.
    DELISTED = 3  # Its shoppers still come, and teach ρ, but they are no lost sales.
    DORMANT = 4  # The fit finds that it has stopped selling. It is taken to have no demand.


class Grain(Enum):
    HOUR = "hour"  # Or any other part of a day.
    DAY = "day"
    WEEK = "week"  # Or longer.
    LABEL = "label"  # Periods with names and no dates.


@dataclass(frozen=True, eq=False)
class Panel:
    """One row per store and period in which it was open, in order of store, day and slot.

    `units`, `stock` and `listing` have shape (periods, products). A cell that is `UNLISTED` or
    `DELISTED` is `ABSENT`, and sold nothing. `stores` numbers the stores from 0. `days`
    is the ordinal of the date on which a period starts, or the rank of its label. `slots` numbers
    the parts of a day from 0. `footfall` counts everybody who came, whatever they wanted and
    found. `other_trade` is a measure of how busy the store was that leaves this segment out, such
    as its units in the others. Both are NaN where unknown. A covariate has shape (periods,
    products) or (periods, 1), and no NaN; "price" is the logarithm of the price. Unless stock
    `is_read_each_period`, the hours before a count of none are worked out from that one count.
    """

    units: Floats
    stock: NDArray[np.int8]
    listing: NDArray[np.int8]
    stores: Ints
    days: Ints
    slots: Ints
    grain: Grain
    footfall: Floats
    other_trade: Floats
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    is_read_each_period: bool = True

    def __len__(self) -> int:
        return len(self.units)

    @property
    def products(self) -> int:
        return int(self.units.shape[1])

    @cached_property
    def is_offered(self) -> Bools:
        """Whether a product may have been on the shelf at some time in the period."""
        is_offered: Bools = self.stock != Stock.ABSENT
        return is_offered

    @cached_property
    def is_listed(self) -> Bools:
        is_listed: Bools = (self.listing == Listing.LISTED) | (self.listing == Listing.OPEN_ABSENCE)
        return is_listed

    @cached_property
    def store_days(self) -> Ints:
        """Each period's place among the distinct pairs of store and day."""
        return np.unique(self.stores * (self.days.max() + 1) + self.days, return_inverse=True)[1]

    @cached_property
    def has_records(self) -> bool:
        return bool((self.is_listed & (self.stock != Stock.UNKNOWN)).any())

    @cached_property
    def days_a_period(self) -> int:
        """1, unless the periods are weeks or months."""
        return int(np.diff(np.unique(self.days)).min(initial=31)) if self.grain is Grain.WEEK else 1

    @cached_property
    def store_starts(self) -> Ints:
        """Each store's first period, and then the number of periods."""
        return np.searchsorted(self.stores, np.arange(self.stores.max() + 2))

    @cached_property
    def store_lasts(self) -> Ints:
        """Each store's last period."""
        return self.store_starts[1:] - 1

    @cached_property
    def emptied_share(self) -> float:
        """Of the periods with a sale, the share at whose end no product was left."""
        has_sold = self.units.any(axis=1)
        has_any_left = (self.is_offered & (self.stock != Stock.RAN_OUT)).any(axis=1)
        return float((has_sold & ~has_any_left).sum() / max(has_sold.sum(), 1))

    def select(self, keep: Bools | slice) -> Self:
        """Return some of the periods. Stores and slots keep their numbers."""
        by_cell = ("units", "stock", "listing")
        by_period = (*by_cell, "stores", "days", "slots", "footfall", "other_trade")
        return replace(
            self,
            **{name: getattr(self, name)[keep] for name in by_period},
            covariates={name: values[keep] for name, values in self.covariates.items()},
        )
