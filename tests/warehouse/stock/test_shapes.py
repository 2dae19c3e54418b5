"""One simulated chain of stores, written in each usual shape, is read as what happened in it."""

import random
from functools import cache

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.simulation.stores import (
    Trading,
    random_category,
    simulate_trade,
    store_names,
)
from choicechain.numerics.stores.panel import Grain, Stock
from choicechain.warehouse.window.aggregate import aggregate
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import Folder, settings

KEYS = ["store", "period", "product"]
SERIES = ["store", "product"]
PRODUCTS = ["0017", "17", "cocoa", "tea", "é"]


@cache
def trade(seed=0):
    trading = Trading(stores=3, days=21, shoppers=70, cover=1.4, failed_deliveries=0.2)
    return simulate_trade(random_category(PRODUCTS, seed), trading, seed)


def rows_of(hourly):
    """Return the shelf log with the quantities at each period's end."""
    left = trade().on_hand if hourly else trade().on_hand[:, :, -1]
    rows = trade().shelf_log(hourly=hourly).select(*KEYS, "units", in_stock=left.ravel())
    return rows.with_columns(pl.col("in_stock").cast(pl.Int64))


def truth(hourly):
    sold, left = trade().sold, trade().on_hand
    if not hourly:
        sold, left = sold.sum(axis=2), left[:, :, -1]
    stock = np.where(left > 0, Stock.AVAILABLE, np.where(sold > 0, Stock.RAN_OUT, Stock.ABSENT))
    return sold.reshape(-1, len(PRODUCTS)), stock.reshape(-1, len(PRODUCTS))


def sales(rows):
    return rows.filter(pl.col("units") > 0).select(*KEYS, "units")


def stock(rows):
    return rows.select(*KEYS, "in_stock")


def changes(rows):
    amount = pl.col("in_stock")
    is_last_day = pl.col("period") == pl.col("period").max()
    return stock(rows).filter(amount.ne_missing(amount.shift().over(SERIES)) | is_last_day)


def flags(rows):
    return rows.with_columns(pl.col("in_stock") > 0)


def lines(rows):
    each = sales(rows).with_columns(units=pl.lit(1).repeat_by("units"))
    return each.explode("units", empty_as_null=False)


def at_start(rows):
    return rows.with_columns(in_stock=pl.col("in_stock") + pl.col("units"))


DAILY, HOURLY = False, True
SHAPES = {
    "one file": (DAILY, lambda rows: [rows]),
    "hourly flags": (HOURLY, lambda rows: [flags(rows)]),
    "out of stock": (
        DAILY,
        lambda rows: [rows.select(*KEYS, "units", out_of_stock=pl.col("in_stock") == 0)],
    ),
    "read at the start": (DAILY, lambda rows: [sales(rows), stock(at_start(rows))]),
    "changes only": (DAILY, lambda rows: [sales(rows), changes(rows)]),
    "hourly changes": (HOURLY, lambda rows: [sales(rows), changes(rows)]),
    "changes of a flag": (HOURLY, lambda rows: [sales(rows), changes(flags(rows))]),
    "no zeros": (HOURLY, lambda rows: [sales(rows), stock(rows).filter(pl.col("in_stock") > 0)]),
    "lines": (DAILY, lambda rows: [lines(rows), stock(rows)]),
    "hours and nights": (HOURLY, lambda rows: [sales(rows), stock(rows_of(DAILY))]),
    "hours and mornings": (HOURLY, lambda rows: [sales(rows), stock(at_start(rows_of(DAILY)))]),
    "days and hours": (DAILY, lambda rows: [sales(rows), stock(rows_of(HOURLY))]),
}


def write(folder, tables, rng):
    """Cut each table into files of whole days that overlap."""
    paths = []
    for number, rows in enumerate(tables):
        day, cut = pl.col("period").dt.ordinal_day(), rng.randint(10, 20)
        for part, days in enumerate([day <= cut + rng.randint(0, 3), day > cut]):
            shuffled = rows.filter(days).sample(fraction=1, shuffle=True, seed=part)
            paths.append(folder.write(shuffled.write_csv(), f"{number}-{part}.csv"))
    return paths


def assert_is_the_truth(data, hourly):
    """A period in which the whole shelf was bare may have no row."""
    sold, states = truth(hourly)
    is_kept, is_true = (data.panel.stock != Stock.ABSENT).any(axis=1), states.any(axis=1)
    assert (data.products, list(data.stores)) == (tuple(PRODUCTS), store_names(3))
    assert data.panel.grain is (Grain.HOUR if hourly else Grain.DAY)
    np.testing.assert_array_equal(data.panel.units[is_kept], sold[is_true])
    found, states = data.panel.stock[is_kept], states[is_true]
    is_sure = ~np.isin(found, (Stock.UNKNOWN, Stock.AWAITED))
    np.testing.assert_array_equal(found[is_sure], states[is_sure])
    assert (found == Stock.UNKNOWN).mean() < 0.005
    assert is_sure[states != Stock.AVAILABLE].mean() > 0.95


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_units_and_stock_outs_that_happened(tmp_path, shape):
    hourly, tables = SHAPES[shape]
    rng = random.Random(shape)
    paths = write(Folder(tmp_path), tables(rows_of(hourly)), rng)
    rng.shuffle(paths)
    _, found = read_logs(paths, settings(), by_store=True)
    assert_is_the_truth(found.panels["all"].load(), hourly)


def test_the_order_of_loading_changes_nothing_though_days_depend_on_one_another(tmp_path):
    rows, digests = rows_of(DAILY), set()
    early_sales, late_sales, early_stock, late_stock = write(
        Folder(tmp_path), [sales(rows), changes(rows)], random.Random(0)
    )
    nights = [[early_sales, early_stock], [late_sales, late_stock]]
    for name, order in {"forwards": nights, "backwards": nights[::-1]}.items():
        folder = Folder(tmp_path / name)
        for paths in order:
            folder.ingest(*paths)
        handle = aggregate(folder.workspace, settings(), by_store=True).panels["all"]
        assert_is_the_truth(handle.load(), DAILY)
        digests.add(handle.digest)
    assert len(digests) == 1


def test_hours_can_be_fitted_as_days():
    log = cc.read_log(rows_of(HOURLY), settings={"input.period": "day"})
    assert_is_the_truth(log.panels["all"].load(), DAILY)
