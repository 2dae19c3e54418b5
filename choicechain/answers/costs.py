"""The files behind an order: what products earn and cost, what is in stock, and what is coming."""

from collections.abc import Collection
from datetime import date
from typing import Any

import polars as pl

from choicechain.modelling.stores.forecast import known_rows
from choicechain.readers.planning_files import one_each, read_numbers, without
from choicechain.readers.table import table_name
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError

COSTS = ("price", "cost", "salvage", "holding_cost", "shortage_cost", "case_size", "capacity")

_Names = tuple[Collection[str], Collection[str]]


def read_costs(source: Any, settings: InputSettings, names: _Names) -> pl.DataFrame:
    """A store's own row may leave blank what is as in the row for all stores."""
    where, rows = table_name(source), read_numbers(source, settings, (), COSTS)
    rows = one_each(known_rows(rows, where, *names), where)
    shared = pl.col(COSTS).filter(pl.col("store").is_null()).first().over("product")
    rows = rows.with_columns(pl.col(COSTS).fill_null(shared))
    price, cost, salvage, holding, shortage, case_size, _ = map(pl.col, COSTS)
    is_priced = price.is_not_null() & cost.is_not_null()
    faults = {
        "with a negative amount": pl.any_horizontal(pl.col(set(COSTS) - {"salvage"}) < 0),
        "with a case_size of 0": case_size == 0,
        "with neither price and cost, nor shortage_cost and holding_cost": ~is_priced
        & (shortage.is_null() | holding.is_null()),
        "in which a unit that is left costs nothing, so that no order is too large": pl.coalesce(
            holding, cost - salvage.fill_null(0)
        )
        <= 0,
    }
    for why, is_bad in faults.items():
        rows = without(rows, is_bad, where, why)
    is_loss = (cost > price) & shortage.is_null()
    without(rows, is_loss, where, "whose cost is above the price", then="Nothing is ordered for")
    if rows.is_empty():
        raise InputError(f"{where} has no row that can be used. Give product, price and cost.")
    return rows


def read_stock(source: Any, settings: InputSettings, names: _Names) -> pl.DataFrame:
    where, rows = table_name(source), read_numbers(source, settings, ["on_hand"])
    rows = one_each(_in_stores(known_rows(rows, where, *names), where, names[1]), where)
    without(rows, pl.col("on_hand") < 0, where, "below zero", then="None is left in")
    return rows


def read_coming(
    source: Any, settings: InputSettings, names: _Names, last_day: date
) -> pl.DataFrame:
    where, rows = table_name(source), read_numbers(source, settings, ["day", "quantity"])
    rows = _in_stores(known_rows(rows, where, *names), where, names[1]).drop_nulls("quantity")
    rows = without(rows, pl.col("quantity") < 0, where, "with a negative quantity")
    why = f"due by {last_day}, which the stock at the log's end should hold"
    return without(rows, pl.col("day") <= last_day, where, why)


def _in_stores(rows: pl.DataFrame, where: str, stores: Collection[str]) -> pl.DataFrame:
    if len(stores) == 1:
        return rows.with_columns(store=pl.lit(next(iter(stores))))
    if len(rows) and not rows["store"].count():
        raise InputError(f'{where} names no store, and the log has several. Add a column "store".')
    return without(rows, pl.col("store").is_null(), where, "with no store")
