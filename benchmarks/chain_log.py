"""A large shelf log, made quickly: all stores and days at once, not shopper by shopper.

It is for timing. Those who find a shelf empty move on as Poisson counts of the right mean, which
is noisier than real shoppers are, so accuracy is measured on `store_simulation` instead.
"""

from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from choicechain.modelling.simulation.stores import Trading, random_category, store_names
from choicechain.numerics.arrays import Floats

_SHOPPERS_A_PRODUCT = 8
_PARTS_OF_A_DAY = 8
_TRIES = 4
_DAYS_OF_COVER = 1.8
_TRADING = Trading(promoted_share=0.1)


def write_daily_files(
    folder: Path, stores: int, days: int, segments: int, products: int
) -> list[Path]:
    """Return one CSV file a day. Segments differ in all but how busy each store's day is."""
    rng = np.random.default_rng(0)
    busyness = rng.lognormal(0, _TRADING.store_day_shock, (days, stores, 1))
    sizes = rng.lognormal(0, _TRADING.size_spread, (stores, 1))
    dates = [_TRADING.first_day + timedelta(day) for day in range(days)]
    paths = [folder / f"shelf-{day}.csv" for day in dates]
    for segment in range(segments):
        names = [f"sku-{segment:03d}-{number:03d}" for number in range(products)]
        sold, left, prices = _trade(names, sizes, busyness, segment)
        keys = pl.DataFrame({"store": store_names(stores)}).join(
            pl.DataFrame({"product": names}), how="cross", maintain_order="left_right"
        )
        for day, path in enumerate(paths):
            rows = keys.with_columns(
                segment=pl.lit(f"category-{segment:03d}"),
                period=dates[day],
                in_stock=left[day].ravel() > 0,
                units=sold[day].ravel().astype(np.int64),
                price=np.tile(prices[day], stores),
            )
            with path.open("ab") as file:
                rows.write_csv(file, include_header=segment == 0)
    return paths


def _trade(
    names: list[str], sizes: Floats, busyness: Floats, seed: int
) -> tuple[Floats, Floats, Floats]:
    """Return the units sold and left, by day, store and product; and prices by day and product."""
    rng, model = np.random.default_rng([seed, 1]), random_category(names, seed)
    days, count = len(busyness), len(names)
    tastes = rng.lognormal(0, _TRADING.taste_spread, (len(sizes), count))
    usual = _SHOPPERS_A_PRODUCT * count * model.arrivals[1:] * sizes * tastes
    is_promoted = rng.random((days // 7 + 1, count)) < _TRADING.promoted_share
    discount = np.where(is_promoted, 0.8, 1.0).repeat(7, axis=0)[:days]
    expected = usual * discount[:, None] ** -1.5
    rates = expected * busyness * rng.lognormal(0, _TRADING.product_day_shock, expected.shape)
    is_delivered = rng.random(expected.shape) >= _TRADING.failed_deliveries
    stocked = np.ceil(_DAYS_OF_COVER * expected) * is_delivered
    left = stocked.copy()
    for _ in range(_PARTS_OF_A_DAY):
        coming = rates / _PARTS_OF_A_DAY
        for _ in range(_TRIES):
            wishes = rng.poisson(coming)
            taken = np.minimum(wishes, left)
            left -= taken
            coming = (wishes - taken) @ model.transitions[1:, 1:]
    return stocked - left, left, (rng.uniform(1, 5, count).round(1) * discount).round(2)
