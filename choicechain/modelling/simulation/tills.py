"""A simulated chain's trade as its tills and its stock system would export it."""

import numpy as np
import polars as pl

from choicechain.modelling.simulation.stores import OPENING_HOUR, Trade, store_names
from choicechain.numerics.arrays import Floats, Ints

_HOUR = 3600


def receipt_lines(trade: Trade, seed: int, lines_a_receipt: int = 1) -> pl.DataFrame:
    """Return a line for each unit sold, in order of time. A receipt may have equal lines."""
    rng = np.random.default_rng([seed, 5])
    sold = trade.sold.astype(np.int64)
    store, day, hour, product = np.indices(sold.shape).reshape(4, -1).repeat(sold.ravel(), axis=1)
    period = np.ravel_multi_index((store, day, hour), sold.shape[:3])
    receipts = -(-np.bincount(period)[period] // lines_a_receipt)
    second = (rng.integers(receipts) * _HOUR + _HOUR // 2) // receipts
    lines = _rows(trade, store, day, hour * _HOUR + second, product, "sold_at").with_columns(
        units=pl.lit(1), price=trade.price[day, product]
    )
    number = pl.col("sold_at").rank("dense").over("store")
    return lines.with_columns(receipt_id=pl.format("R{}", number)).sort("sold_at", "store")


def nightly_counts(trade: Trade) -> pl.DataFrame:
    """Return what each store counts of each product that it carries, half an hour after closing."""
    on_hand = trade.on_hand[:, :, -1]
    store, day, product = np.indices(on_hand.shape).reshape(3, -1)
    second = np.full(len(day), trade.sold.shape[2] * _HOUR + _HOUR // 2)
    counts = _rows(trade, store, day, second, product, "counted_at")
    counts = counts.with_columns(on_hand=on_hand.ravel().astype(np.int64))
    return counts.filter(trade.is_carried[store, product]).sort("counted_at", "store")


def deliveries(trade: Trade) -> pl.DataFrame:
    """Return each delivery, at the start of the hour in which it came."""
    stores, _, _, products = trade.sold.shape
    levels = trade.on_hand.reshape(stores, -1, products)
    delivered: Floats = np.diff(levels, axis=1, prepend=0).reshape(trade.sold.shape) + trade.sold
    store, day, hour, product = np.nonzero(delivered)
    rows = _rows(trade, store, day, hour * _HOUR, product, "moved_at")
    quantities = delivered[store, day, hour, product].astype(np.int64)
    return rows.with_columns(quantity=quantities).sort("moved_at", "store")


def _rows(
    trade: Trade, store: Ints, day: Ints, second: Ints, product: Ints, time_name: str
) -> pl.DataFrame:
    """`second` counts from the opening."""
    since = (day * 24 * _HOUR + OPENING_HOUR * _HOUR + second).astype("m8[s]")
    return pl.DataFrame(
        {
            "store": pl.Series(store_names(len(trade.sold))).gather(store),
            time_name: (np.datetime64(trade.first_day) + since).astype("M8[us]"),
            "product": pl.Series(trade.products).gather(product),
        }
    )
