"""The chain of test_shapes.py again, as tills, stock systems and spreadsheets export it.

Each table is cut at random into overlapping files, which are loaded in a random order.
"""

import random
from itertools import pairwise

import polars as pl
import pytest

from choicechain.modelling.simulation.tills import deliveries, nightly_counts, receipt_lines
from choicechain.warehouse.window.aggregate import aggregate
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import Folder, settings
from tests.warehouse.stock.test_shapes import DAILY, HOURLY, assert_is_the_truth, rows_of, trade


def lines():
    return receipt_lines(trade(), seed=0, lines_a_receipt=3)


def counts():
    return nightly_counts(trade())


def dated_counts():
    return counts().with_columns(pl.col("counted_at").dt.date())


def overlapping(name, rows, rng, form=lambda rows: rows):
    """Cut between any two rows, and so within receipts, days and counts too."""
    cuts = [0, *sorted(rng.sample(range(20, len(rows)), 2)), len(rows)]
    return {
        f"{name}-{number}.csv": form(rows[max(first - rng.randint(20, 200), 0) : last])
        for number, (first, last) in enumerate(pairwise(cuts))
    }


def nightly(name, form):
    """Return a file for each night, with the date only in its name."""
    nights = dated_counts().partition_by("counted_at", as_dict=True, include_key=False)
    return {name.format(day): form(rows) for (day,), rows in nights.items()}


def by_store(rows):
    return rows.pivot("store", index="product", values="on_hand")


def shopify_orders(rows):
    order = pl.format("#{}-{}", "store", "receipt_id")
    return rows.select(
        order.alias("Name"),
        pl.when(order.is_first_distinct()).then(pl.lit("paid")).alias("Financial Status"),
        pl.col("sold_at").dt.strftime("%F %T -0800").alias("Created at"),
        pl.col("units").alias("Lineitem quantity"),
        pl.col("product").alias("Lineitem sku"),
        pl.when(order.is_first_distinct()).then("store").alias("Location"),
    )


def shopify_inventory(rows):
    return by_store(rows).rename({"product": "SKU"}).with_columns(Handle="SKU", Title="SKU")


def square_items(rows):
    return rows.select(
        pl.col("sold_at").dt.date().alias("Date"),
        pl.col("sold_at").dt.strftime("%T").alias("Time"),
        pl.col("product").alias("Item"),
        pl.col("units").cast(pl.Float64).alias("Qty"),
        pl.lit("Regular").alias("Price Point Name"),
        pl.col("receipt_id").alias("Transaction ID"),
        pl.col("store").alias("Location"),
    )


def square_library(rows):
    return by_store(rows).rename(
        lambda name: "Item Name" if name == "product" else f"Current Quantity {name}"
    )


def usual_names(rows):
    names = {"store": "Branch", "product": "SKU", "units": "Qty Sold", "receipt_id": "Receipt No"}
    names |= {"sold_at": "Timestamp", "counted_at": "Date", "on_hand": "On Hand"}
    return rows.rename(names, strict=False)


def days_as_columns(column):
    return rows_of(DAILY).pivot("period", index=["store", "product"], values=column)


def changed(rows):
    amount = pl.col("on_hand")
    return rows.filter(amount.ne_missing(amount.shift().over("store", "product")))


def as_files(rng, **tables):
    cut = [overlapping(name, rows, rng) for name, rows in tables.items()]
    return {name: rows for files in cut for name, rows in files.items()}


SHAPES = {
    "receipts and counts": lambda rng: as_files(rng, a=lines(), b=counts()),
    "no receipt ids": lambda rng: as_files(rng, a=lines().drop("receipt_id"), b=dated_counts()),
    "movements": lambda rng: as_files(rng, a=lines(), b=deliveries(trade())),
    "movements and weekly counts": lambda rng: (
        as_files(rng, a=lines(), b=deliveries(trade()))
        | {"c.csv": counts().filter(pl.col("counted_at").dt.weekday() == 3)}
    ),
    "counts without zeros": lambda rng: as_files(
        rng, a=lines(), b=counts().filter(pl.col("on_hand") > 0)
    ),
    "counts that changed": lambda rng: as_files(rng, a=lines(), b=changed(counts())),
    "usual names": lambda rng: as_files(rng, a=usual_names(lines()), b=usual_names(dated_counts())),
    "stores as columns": lambda rng: as_files(rng, a=lines()) | nightly("stock {}.csv", by_store),
    "shopify": lambda rng: (
        overlapping("orders", lines(), rng, shopify_orders)
        | nightly("inventory_export_{}.csv", shopify_inventory)
    ),
    "square": lambda rng: (
        overlapping("items", lines(), rng, square_items)
        | nightly("catalog-{}-2030.csv", square_library)
    ),
    "days as columns": lambda _: {
        "sales.csv": days_as_columns("units"),
        "stock.csv": days_as_columns("in_stock"),
    },
}


def written(folder, shape):
    rng = random.Random(shape)
    paths = [folder.write(rows.write_csv(), name) for name, rows in SHAPES[shape](rng).items()]
    return rng.sample(paths, len(paths))


@pytest.mark.parametrize("shape", SHAPES)
def test_each_export_gives_the_units_and_stock_outs_that_happened(folder, shape):
    _, found = read_logs(written(folder, shape), settings(), by_store=True)
    assert_is_the_truth(found.panels["all"].load(), DAILY if "days" in shape else HOURLY)


def test_files_that_come_night_by_night_in_any_order_give_the_same_panel(tmp_path):
    folder = Folder(tmp_path)
    paths = written(folder, "receipts and counts")
    first = [next(path for path in paths if f"/{name}-" in path) for name in "ab"]
    for night in [first, *([path] for path in paths if path not in first)]:
        folder.ingest(*night)
    at_once = read_logs(sorted(paths), settings(), by_store=True)[1].panels["all"]
    by_night = aggregate(folder.workspace, settings(), by_store=True).panels["all"]
    assert by_night.digest == at_once.digest
