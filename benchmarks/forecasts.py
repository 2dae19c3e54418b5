"""Forecasts on real sales with no look-ahead, beside statsforecast's AutoETS.

`--peer` names a Python that has statsforecast and pyarrow.
"""

import argparse
import logging
import os
import subprocess
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import choicechain as cc
from benchmarks.store_chain import daily

_KEYS = ("store", "day", "product")
_AUTO_ETS = """
import sys, time, pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import AutoETS, Naive
path, horizon, season, step = sys.argv[1], *map(int, sys.argv[2:])
sales, started = pd.read_parquet(path), time.perf_counter()
models = StatsForecast([AutoETS(season)], f"{step}D", n_jobs=-1, fallback_model=Naive())
models.forecast(df=sales, h=horizon).to_parquet(path)
print(time.perf_counter() - started)
"""


def auto_ets(
    python: str, past: pl.DataFrame, horizon: int, step: int
) -> tuple[pl.DataFrame, float]:
    """A period with no row takes the sales of the one before."""
    days = pl.date_range(pl.min("day"), pl.max("day"), f"{step}d").alias("day")
    grid = past.select("store", "product").unique().join(past.select(days), how="cross")
    series = (
        grid.join(past, _KEYS, "left")
        .sort(_KEYS)
        .select(
            unique_id=pl.format("{} {}", "store", "product"),
            ds=pl.col("day").cast(pl.Datetime),
            y=pl.col("units").cast(pl.Float64).forward_fill().over("store", "product"),
        )
    )
    with TemporaryDirectory() as folder:
        series.drop_nulls().write_parquet(path := Path(folder, "sales.parquet"))
        arguments = map(str, (path, horizon, 7 if step == 1 else 1, step))
        ran = subprocess.run([python, "-c", _AUTO_ETS, *arguments], check=True, capture_output=True)
        found = pl.read_parquet(path)
    ids = pl.col("unique_id").str.split(" ").list
    peer = pl.col("AutoETS").clip(0)
    rows = found.select(
        store=ids.first(), product=ids.last(), day=pl.col("ds").dt.date(), peer=peer
    )
    return rows, float(ran.stdout)


def _errors(name: str) -> list[pl.Expr]:
    miss, sold = pl.col(name) - pl.col("units"), pl.sum("units")
    return [(miss.abs().sum() / sold).alias(name), (miss.sum() / sold).alias(f"{name} bias")]


def backtest(
    log: pl.DataFrame, days: pl.DataFrame, ends: list[date], horizon: int, step: int, peer: str
) -> None:
    """`days` has each period's sales and plan, and `is_scored`."""
    covariates, scored = [name for name in ("feature",) if name in days], []
    for end in ends:
        started = time.perf_counter()
        past = log.filter(pl.col("period").dt.date() <= end)
        fit = cc.fit(cc.read_log(past, settings={"input.covariates": covariates}))
        later = days.filter(pl.col("day").is_between(end, end + timedelta(horizon * step), "right"))
        with TemporaryDirectory() as folder:
            fitted = time.perf_counter() - started
            fit.save(folder)
            started = time.perf_counter()
            plan = later.select(*_KEYS, "price", "promoted", *covariates)
            own = cc.forecast(folder, horizon * step, plan)
            seconds = fitted + time.perf_counter() - started
        theirs, peers_seconds = auto_ets(peer, days.filter(pl.col("day") <= end), horizon, step)
        scored.append(later.filter("is_scored").join(own, _KEYS).join(theirs, _KEYS))
        print(f"After {end}: {seconds:.0f} s, and AutoETS {peers_seconds:.0f} s", flush=True)
    rows, sold = pl.concat(scored), pl.col("units")
    past = days.filter(pl.col("day") <= ends[0]).group_by("store", "product").agg(rate=sold.mean())
    rows = rows.join(past, ["store", "product"], "left").fill_null(0)
    is_slow = pl.col("rate") < pl.median("rate")
    for name, part in (
        ("All", rows),
        ("Slow", rows.filter(is_slow)),
        ("Fast", rows.filter(~is_slow)),
    ):
        error, bias, peers_error, peers_bias, covered = part.select(
            *(_errors("first_choice") + _errors("peer")),
            sold.is_between("low", "high").mean(),
        ).row(0)
        print(
            f"| {name} | {error:.3f} ({bias:+.1%}) | {peers_error:.3f} ({peers_bias:+.1%}) "
            f"| {error / peers_error:.2f} | {covered:.1%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["chain", "juice"])
    parser.add_argument("--peer", required=True)
    options, data = parser.parse_args(), Path(os.environ["CHOICECHAIN_DATASETS"])
    logging.disable(logging.WARNING)
    as_text = pl.col("store", "product").cast(pl.String)
    if options.case == "juice":
        log = pl.read_parquet(data / "orange-juice/sales.parquet").with_columns(as_text)
        days, horizon, step = log.with_columns(day="period", is_scored=True), 4, 7
    else:
        segments = pl.read_csv(data / "fresh-chain/products.csv", infer_schema=False)
        hours = pl.read_parquet(data / "fresh-chain/shelf.parquet")
        lasted = hours.group_by("store", "product", pl.col("period").dt.date())
        totals = daily(hours).join(
            lasted.agg(is_scored=pl.all("in_stock")), ["store", "product", "period"]
        )
        days, horizon, step = totals.with_columns(as_text, day="period"), 7, 1
        log = daily(hours).with_columns(as_text)
        log = log.join(segments.select("product", "segment"), "product")
    last = days.select(pl.max("day")).item()
    ends = [last - timedelta(number * horizon * step) for number in (3, 2, 1)]
    backtest(log, days, ends, horizon, step, options.peer)


if __name__ == "__main__":
    main()
