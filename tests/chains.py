"""A small chain of stores whose truth is known."""

from functools import cache

import numpy as np

from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.numerics.stores.panel import Grain, Listing, Panel, Stock
from choicechain.warehouse.window.panels import SegmentPanel

CATEGORY = random_category(list("abcd"), 1)


@cache
def trade(seed=0):
    trading = Trading(stores=4, days=28, shoppers=200, promoted_share=0.2)
    return simulate_trade(CATEGORY, trading, seed)


def hourly_log(seed=0):
    return trade(seed).shelf_log(hourly=True)


def panel_of(trade, *, hourly=False, footfall=True):
    """Lay a simulation out as the warehouse would, which takes it most of a second."""
    sold, left, came = trade.sold, trade.on_hand > 0, trade.footfall
    if not hourly:
        sold, left, came = sold.sum(2, keepdims=True), left[:, :, -1:], came.sum(2, keepdims=True)
    store, day, hour = np.indices(came.shape).reshape(3, -1)
    units, unknown = sold.reshape(len(store), -1), np.full(len(store), np.nan)
    stock = np.select([left.reshape(units.shape), units > 0], [Stock.AVAILABLE, Stock.RAN_OUT])
    listing = np.where(trade.is_carried[store], Listing.LISTED, Listing.UNLISTED)
    panel = Panel(
        *(units, stock.astype(np.int8), listing.astype(np.int8)),
        *(store, day + trade.first_day.toordinal(), hour, Grain.HOUR if hourly else Grain.DAY),
        *(came.ravel() if footfall else unknown, unknown, {"price": np.log(trade.price[day])}),
    )
    names = (tuple(f"{number:02d}" for number in np.unique(each)) for each in (store, hour))
    return SegmentPanel("all", trade.products, next(names), panel, next(names))
