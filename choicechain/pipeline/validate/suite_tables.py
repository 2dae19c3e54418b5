"""The tables that the user's suites judge, made for one segment at a time.

A store log is reduced to its stores, days and products first, so its cells never reach pandas.
"""

from collections.abc import Collection
from datetime import date

import numpy as np
import polars as pl

from choicechain.numerics.stores.panel import Grain, Stock
from choicechain.readers.table import join_products
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.window.panels import SegmentPanel

_MEASURES = ("sold", "missing_share", "visits")
COLUMNS = {
    "counts": ("segment", "offered", "size", "chosen", "visits"),
    "segments": ("segment", "products", *_MEASURES),
    "products": ("segment", "product", "sold", "share", "missing_share", "is_in_range"),
    "stores": ("segment", "store", "periods", "days_silent", *_MEASURES),
    "days": ("segment", "day", "weekday", "stores", *_MEASURES),
}
# The columns that name a row in a message.
LABELS = {
    "counts": ("offered", "chosen"),
    "segments": (),
    "products": ("product",),
    "stores": ("store",),
    "days": ("day",),
}


def visit_tables(
    counts: pl.DataFrame, on_sale: Collection[str], wanted: Collection[str]
) -> dict[str, pl.DataFrame]:
    """`counts` are one segment's."""
    segment, visits = counts["segment"][0], pl.col("visits").cast(pl.Float64)
    total = counts.select(visits.sum()).item()
    shown = counts.group_by(product="offered").agg(visits.sum()).explode("product").drop_nulls()
    sold = counts.filter(pl.col("chosen") != NO_PURCHASE).group_by(product="chosen")
    products = (
        shown.group_by("product")
        .agg(missing_share=1 - visits.sum() / total)
        .join(sold.agg(sold=visits.sum()), "product", "left")
        .fill_null(0)
        .sort("product")
    )
    tables = _summaries(products, on_sale, total)
    if "counts" in wanted:
        offered = pl.col("offered")
        tables["counts"] = counts.with_columns(join_products(offered), size=offered.list.len())
    return _conformed(tables, segment)


def store_tables(named: SegmentPanel, on_sale: Collection[str]) -> dict[str, pl.DataFrame]:
    panel = named.panel
    is_missing = (panel.stock == Stock.ABSENT) | (panel.stock == Stock.RAN_OUT)
    products = pl.DataFrame(
        {
            "product": named.products,
            "sold": np.nansum(panel.units, axis=0, dtype=float),
            "missing_share": is_missing.mean(axis=0),
        }
    )
    periods = pl.DataFrame(
        {
            "store": pl.Series(named.stores, dtype=pl.String).gather(panel.stores),
            "day": panel.days.astype(np.int64),
            "sold": np.nansum(panel.units, axis=1, dtype=float),
            "missing_share": is_missing.mean(axis=1),
            "visits": pl.Series(panel.footfall, nan_to_null=True),
        }
    )
    day, visits = pl.col("day"), pl.col("visits")
    footfall = pl.when(visits.count() > 0).then(visits.sum())
    measures = (pl.col("sold").sum(), pl.col("missing_share").mean(), footfall.alias("visits"))
    has_dates = panel.grain is not Grain.LABEL
    silence = int(panel.days.max(initial=0)) - day.max() if has_dates else pl.lit(None, pl.Int64)
    tables = _summaries(products, on_sale, periods.select(footfall).item())
    by_store = periods.group_by("store").agg(*measures, periods=pl.len(), days_silent=silence)
    tables["stores"] = by_store.sort("store")
    if has_dates:
        start = (day - date(1970, 1, 1).toordinal()).cast(pl.Date)
        by_day = periods.group_by("day").agg(*measures, stores=pl.col("store").n_unique())
        tables["days"] = by_day.sort("day").with_columns(
            day=start.cast(pl.String), weekday=start.dt.weekday()
        )
    return _conformed(tables, named.segment)


def _summaries(
    products: pl.DataFrame, on_sale: Collection[str], visits: float | None
) -> dict[str, pl.DataFrame]:
    sold = pl.col("sold")
    return {
        "products": products.with_columns(
            share=(sold / sold.sum()).fill_nan(0),
            is_in_range=pl.col("product").is_in(
                pl.Series(list(on_sale), dtype=pl.String).implode()
            ),
        ),
        "segments": products.select(
            sold.sum(),
            pl.col("missing_share").mean(),
            products=pl.len(),
            visits=pl.lit(visits, pl.Float64),
        ),
    }


def _conformed(tables: dict[str, pl.DataFrame], segment: str) -> dict[str, pl.DataFrame]:
    return {
        name: rows.with_columns(segment=pl.lit(segment)).select(COLUMNS[name])
        for name, rows in tables.items()
    }
