"""The table `gaps`: what is probably not on the shelf at the end of each store's last period."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Grain
from choicechain.numerics.stores.today import Today
from choicechain.warehouse.window.panels import SegmentPanel


def gap_rows(data: SegmentPanel, fit: StoreEstimator, now: Today) -> pl.DataFrame:
    panel, empty = fit.panel, fit.shelf.empty
    firsts, ends = panel.store_starts[:-1], panel.store_starts[1:]
    chances = empty[ends - 1] / (1 - fit.shelf.mute[ends - 1]).clip(min=0.5)
    is_gap = (chances > 0.5) & now.is_listed & (now.visits > 0)[:, None]
    stores, products = np.nonzero(is_gap)
    since = []
    for store, product in zip(stores, products, strict=True):
        cells = slice(firsts[store], ends[store]), product
        # The gap began with the last sale, or else once it was as likely as not, given a gap now.
        was_there = (2 * empty[cells] < empty[cells][-1]) | ~panel.is_listed[cells]
        could_begin = np.append(True, was_there[:-1]) | (panel.units[cells] > 0)
        since.append(_start_of(data, firsts[store] + np.flatnonzero(could_begin)[-1]))
    lost = (now.demand * (1 - fit.parameters.retention))[is_gap] / panel.days_a_period
    unknown = np.full(is_gap.shape, np.nan)
    prices = unknown[0] if data.prices is None else data.prices
    rows = {
        "store": pl.Series(data.stores).gather(stores),
        "product": pl.Series(data.products).gather(products),
        "since": pl.Series(since, dtype=pl.Datetime("us")),
        "probability": chances[is_gap].astype(np.float64).round(6).clip(max=1),
        "on_hand": (unknown if data.on_hand is None else data.on_hand)[is_gap].round(3),
        "lost_a_day": lost,
        "lost_revenue_a_day": lost * prices[products],
    }
    return pl.DataFrame(rows, nan_to_null=True).with_columns(segment=pl.lit(data.segment))


def _start_of(data: SegmentPanel, period: int) -> datetime | None:
    panel = data.panel
    if panel.grain is Grain.LABEL:
        return None
    clock = data.slots[panel.slots[period]] if panel.grain is Grain.HOUR else ""
    hours, _, minutes = clock.partition(":")
    is_clock = hours.isdecimal() and minutes.isdecimal()
    since_midnight = timedelta(minutes=60 * int(hours) + int(minutes) if is_clock else 0)
    return datetime.fromordinal(panel.days[period]) + since_midnight
