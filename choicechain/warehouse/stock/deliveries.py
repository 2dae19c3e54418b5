"""The hour at which deliveries reach the shelf, where no record gives it.

A count of none at night, and sales on the next day, show that a delivery came but not when. One
day cannot tell a late delivery from a slow morning. Many can: a store's restocked products either
sell as soon as the others do, or not at all before some hour, or somewhat later than they should.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import key_of, place_of, store_of
from choicechain.warehouse.stock.tuning import RECORDS


class Delivery(IntEnum):
    """Whether the day's delivery is on the shelf in some period of a store's day."""

    UNTOLD = 0  # Too few products were restocked to tell.
    TO_COME = 1
    DONE = 2
    VARIES = 3


@dataclass(frozen=True, eq=False)
class TimedStock:
    """The stock `left`, and the cells as in a timeline."""

    left: Floats
    is_early: Bools
    is_undecided: Bools


def time_deliveries(sheet: Sheet, without: Floats, delivered: Floats, left: Floats) -> TimedStock:
    """Choose, for each row's end, between the stock `without` the day's delivery and with it.

    `left` stands wherever the sales do not tell.
    """
    began, is_to_last = (
        (without + sheet.outflow).round(RECORDS.decimals),
        delivered + sheet.outflow > 0,
    )
    is_awaited = (began == 0) & is_to_last & sheet.is_open[:, None]
    if not is_awaited.any():
        return TimedStock(left, is_awaited, is_awaited)
    delivery = _find_deliveries(sheet, is_awaited, (began != 0) & is_to_last)[:, None]
    is_empty = (without.round(RECORDS.decimals) == 0) & (delivered > 0)
    is_early = is_empty & (delivery == Delivery.TO_COME)
    return TimedStock(
        np.where(is_empty & (delivery == Delivery.DONE), delivered, np.where(is_early, 0, left)),
        is_early & (left > 0),
        (is_awaited | is_empty) & (delivery == Delivery.VARIES),
    )


def _find_deliveries(sheet: Sheet, is_awaited: Bools, is_stocked: Bools) -> NDArray[np.int8]:
    """Return a `Delivery` for each row.

    A cell `is_awaited` if the records leave nothing as it begins, though more is to come that day.
    It `is_stocked` if it surely began with stock. Neither looks at the cell's own sales.
    """
    is_trading = (sheet.is_open & ~sheet.is_closed)[:, None]
    is_awaited, is_stocked = is_awaited & is_trading, is_stocked & is_trading
    stores, has_sold = sheet.stores, sheet.units > 0
    slots, slot = np.unique(
        key_of(store_of(sheet.keys), 0 * sheet.keys, place_of(sheet.keys)), return_inverse=True
    )

    def by_slot(cells: Floats | Bools) -> Floats:
        return np.bincount(slot, cells.sum(axis=1), len(slots)).astype(np.float64)

    rates = stores.sums(has_sold & is_stocked) / np.maximum(stores.sums(is_stocked), 1)
    chances = rates[stores.numbers]
    busyness = (by_slot(has_sold & is_stocked) + 1) / (by_slot(chances * is_stocked) + 1)
    expected = by_slot(np.minimum(chances * busyness[slot, None], 1) * is_awaited)
    seen = by_slot(has_sold & is_awaited)
    edges = Groups(store_of(slots)).firsts[1:]
    by_store = map(_through_the_day, np.split(seen, edges), np.split(expected, edges))
    found: NDArray[np.int8] = np.concatenate(list(by_store))[slot]
    return found


def _through_the_day(seen: Floats, expected: Floats) -> NDArray[np.int8]:
    """Judge one store's periods of the day by their first sales of restocked products."""
    stray = RECORDS.stray_first_sales
    # The log of the odds that deliveries follow each period, against their coming before opening.
    odds = np.cumsum(seen * np.log(stray) + expected * (1 - stray))
    odds[np.cumsum(seen) > 2 * stray * np.cumsum(expected)] = 0
    hours = int(odds.argmax()) + 1 if odds.max() >= RECORDS.delivery_evidence else 0
    came, due = seen[hours:].sum(), expected[hours:].sum()
    if came < min(RECORDS.prompt_first_sales * due, due - 3 * np.sqrt(due)):
        later = Delivery.VARIES
    else:
        later = Delivery.DONE if came >= RECORDS.delivery_evidence else Delivery.UNTOLD
    return np.where(np.arange(len(seen)) < hours, Delivery.TO_COME, later).astype(np.int8)
