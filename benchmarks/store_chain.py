"""The store model on a real chain: its daily totals against its hours, and a whole night."""

import argparse
import logging
import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.loading import run
from benchmarks.store_night import print_night, watched_night

_GROUP_BY = """
import sys, duckdb
duckdb.execute("set enable_progress_bar = false")
query = f"select period::date, sum(units) as sold from '{sys.argv[1]}/*.parquet' group by all"
print(duckdb.sql(f"select sum(sold) from ({query})").fetchall()[0][0])
"""
_UNRELATED_GROUPS, _LEAST_STORES, _LEAST_LOST = 8, 15, 100


def daily(hours: pl.DataFrame) -> pl.DataFrame:
    days = hours.sort("period").group_by("store", "product", pl.col("period").dt.date())
    return days.agg(pl.sum("units"), pl.last("in_stock"), pl.mean("price"), pl.max("promoted"))


def contradictions(by_day: cc.FitResult, by_hour: cc.FitResult) -> str:
    keys = "segment", "from_product", "to_product"
    both = by_day.transitions.join(by_hour.transitions, keys).filter("is_identified")
    apart = (pl.col("probability") - pl.col("probability_right")).abs()
    errors = (pl.col("std_error") ** 2 + pl.col("std_error_right") ** 2).sqrt() + 1e-9
    both = both.with_columns(z=apart / errors)
    leaving = both.filter(to_product=cc.NO_PURCHASE)
    return "; ".join(
        f"{(rows['z'] > 3).sum()} of {len(rows)} flagged {noun} "
        f"(at most {rows['z'].to_numpy().max(initial=0):.1f})"
        for noun, rows in (("leavings", leaving), ("entries", both))
    )


def unrelated(hours: pl.DataFrame, products: pl.DataFrame) -> None:
    """A group has the next most widely listed product of each department, and is fitted alone."""
    sizes = hours.group_by("product").agg(stores=pl.n_unique("store"), units=pl.sum("units"))
    sizes = sizes.filter(pl.col("stores") >= _LEAST_STORES).join(products, "product")
    ranked = sizes.sort("stores", "units", descending=True).group_by("department").agg("product")
    for place in range(_UNRELATED_GROUPS):
        group = sorted(ids[place % len(ids)] for ids in ranked["product"].to_list())
        rows = hours.filter(pl.col("product").is_in(group))
        by_day, by_hour = cc.fit(daily(rows)), cc.fit(rows)
        retained = [1 - each.model.transitions[1:, 0] for each in (by_day, by_hour)]
        print(
            f"{len(group)} unrelated products retain {retained[0].mean():.1%} by day (at most "
            f"{retained[0].max():.0%}), and {retained[1].mean():.1%} by hour. Three errors apart: "
            f"{contradictions(by_day, by_hour)}",
            flush=True,
        )


def days_against_hours(hours: pl.DataFrame, products: pl.DataFrame) -> None:
    segments = products.select("product", "segment")
    by_day, by_hour = (cc.fit(x.join(segments, "product")) for x in (daily(hours), hours))
    print(f"The whole chain. Three errors apart: {contradictions(by_day, by_hour)}")
    days, hourly = (
        pl.concat(cc.lost_sales(model).rows for model in each.models.values())
        for each in (by_day, by_hour)
    )
    both = days.join(hourly.select("product", hourly="lost"), "product")
    holds = pl.col("hourly").is_between("lost_low", "lost_high")
    large = both.filter(pl.col("hourly") >= _LEAST_LOST)
    logs = np.log(large["lost"].to_numpy() / large["hourly"].to_numpy())
    print(
        f"{both.select(holds.mean()).item():.0%} of {len(both)} products' daily intervals hold the "
        f"hourly figure. The days lose {both['lost'].sum():,.0f} units, and the hours "
        f"{both['hourly'].sum():,.0f}. By product, the ratio's logarithm has a deviation of "
        f"{logs.std():.2f}."
    )
    print(both.filter(product="74").select("product", "lost", "lost_low", "lost_high", "hourly"))


def nights(hours: pl.DataFrame, products: Path, folder: Path) -> None:
    os.environ["PREFECT_HOME"] = str(folder / "prefect")
    (logs := folder / "logs").mkdir()
    is_last = pl.col("period").dt.date() == pl.col("period").dt.date().max()
    hours.filter(~is_last).write_parquet(logs / "before.parquet")
    last = hours.filter(is_last)
    del hours
    for title in ("cold", "one more day"):
        bare = run(_GROUP_BY, logs)
        print(f"\n{title}. DuckDB's bare group-by of the whole log: {bare}")
        print_night(
            *watched_night(folder / "workspace", logs, [f"input.products={products}"]), bare
        )
        last.write_parquet(logs / "last.parquet")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["unrelated", "days", "night"])
    case, data = parser.parse_args().case, Path(os.environ["CHOICECHAIN_DATASETS"], "fresh-chain")
    logging.disable(logging.WARNING)
    hours = pl.read_parquet(data / "shelf.parquet")
    if case == "night":
        with TemporaryDirectory(prefix="choicechain-benchmark-") as name:
            nights(hours, data / "products.csv", Path(name))
        return
    products = pl.read_csv(data / "products.csv", schema_overrides={"product": pl.Int16})
    (unrelated if case == "unrelated" else days_against_hours)(hours, products)


if __name__ == "__main__":
    main()
