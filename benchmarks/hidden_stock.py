"""Stock-outs that no record shows: on a real chain, in simulations, and on placebos."""

import argparse
import logging
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.store_accuracy import FIRST_SEED, score, show
from benchmarks.store_chain import daily
from choicechain.modelling.simulation.cafes import Cafes, simulate_cafes
from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.modelling.simulation.supermarket import (
    Supermarkets,
    ordinary_category,
    simulate_supermarkets,
)
from choicechain.modelling.simulation.tills import receipt_lines

_KEYS = ("store", "day", "product")
_MISSED = pl.col("lost") + pl.col("substituted_out")
_SHOPS = {
    "12 stores": Trading(),
    "one store": Trading(stores=1),
    "a third as busy": Trading(shoppers=50),
    "four times as busy": Trading(shoppers=600),
    "orders foresee the day": Trading(foresight=0.7, cover=1.1, units_a_purchase=1.5),
}
_PLAIN = Cafes(has_bursts=False, has_quiet_afternoons=False, has_seasons=False)
_CAFES = {
    "plain": _PLAIN,
    "bursts": replace(_PLAIN, has_bursts=True),
    "quiet afternoons": replace(_PLAIN, has_quiet_afternoons=True),
    "seasons": replace(_PLAIN, has_seasons=True),
    "all three": Cafes(),
    "all three, one store": Cafes(stores=1),
    "all three, two purchases a day": Cafes(purchases=2),
}


def _timed_fit(rows: pl.DataFrame) -> tuple[cc.FitResult, float]:
    log, started = cc.read_log(rows), time.perf_counter()
    return cc.fit(log), time.perf_counter() - started


def _compare(name: str, alone: cc.FitResult, flagged: cc.FitResult, ends: pl.DataFrame) -> None:
    """Missed demand is found by both as far as the smaller of the two figures goes."""
    own, theirs = (x.demand.select(*_KEYS, "lost", missed=_MISSED).lazy() for x in (alone, flagged))
    both = own.join(theirs, _KEYS, "full").fill_null(0)
    sums = pl.min_horizontal("missed", "missed_right").sum().alias("both"), pl.sum("missed")
    shared, found, true = both.select(*sums, pl.sum("missed_right")).collect().row(0)
    listed = pl.concat(cc.gaps(model) for model in alone.models.values())
    alerts = listed.join(ends, ["store", "product"])["in_stock"].to_numpy()
    figures = pl.concat(cc.lost_sales(model).rows for model in alone.models.values()).join(
        flagged.demand.group_by("product").agg(flagged=pl.sum("lost")), "product"
    )
    holds = figures.select(pl.col("flagged").is_between("lost_low", "lost_high").mean()).item()
    sold, is_out = flagged.demand["sold"].to_numpy().sum(), ~ends["in_stock"].to_numpy()
    print(
        f"{name}: {shared / found:.1%} of the missed demand found is found with the flags, and "
        f"{shared / true:.1%} of theirs is found ({true / sold:.1%} of "
        f"sales). {holds:.0%} of products' intervals hold their lost units. At the end, gaps finds "
        f"{(~alerts).sum() / is_out.sum():.1%} of {is_out.sum():,} "
        f"stock-outs, and {alerts.mean():.1%} of its {len(alerts):,} alerts are false. "
        f"{alone.metrics['is_converged'].sum()} of {len(alone.metrics)} segments converged.",
        flush=True,
    )


def chain(*, has_hours: bool) -> None:
    data = Path(os.environ["CHOICECHAIN_DATASETS"], "fresh-chain")
    products = pl.read_csv(data / "products.csv", schema_overrides={"product": pl.Int16})
    segments, hours = products.select("product", "segment"), pl.read_parquet(data / "shelf.parquet")
    ends = hours.filter(period=pl.max("period"))
    ends = ends.select(pl.col("store", "product").cast(pl.String), pl.col("in_stock").cast(bool))
    for name, rows in (("Hours", hours), ("Daily totals", daily(hours)))[not has_hours :]:
        flagged, recorded = _timed_fit(rows.join(segments, "product"))
        alone, inferred = _timed_fit(rows.join(segments, "product").drop("in_stock"))
        _compare(name, alone, flagged, ends)
        print(
            f"  The fit takes {inferred:.0f} s, and {recorded:.0f} s with the flags, which lose "
            f"{flagged.demand['lost'].sum():,.0f} units.",
            flush=True,
        )


def phantom(seeds: Iterable[int]) -> None:
    kinds = {"right books": 0.0, "phantom stock": 0.004, "sales alone": 0.0}
    for name, vanishings in kinds.items():
        scores = []
        for seed in seeds:
            shops = Supermarkets(vanishings=vanishings)
            trade = simulate_supermarkets(ordinary_category(30, seed), shops, seed)
            log = trade.shelf_log(hourly=False).drop("visits", *["in_stock"] * ("alone" in name))
            scores.append(score(cc.fit(log).model, trade))
        show(name, scores)


def receipts(seeds: Iterable[int]) -> None:
    products = [f"p{number}" for number in range(8)]
    for name, trading in _SHOPS.items():
        trades = (simulate_trade(random_category(products, x), trading, x) for x in seeds)
        show(name, [score(cc.fit(receipt_lines(x, 0)).model, x) for x in trades])


def placebos(seeds: Iterable[int]) -> None:
    for name, cafes in _CAFES.items():
        fits = [cc.fit(receipt_lines(simulate_cafes(cafes, seed), seed)) for seed in seeds]
        shares = [x.demand.select(_MISSED.sum() / pl.sum("first_choice")).item() for x in fits]
        flagged = sum(x.transitions["is_identified"].sum() for x in fits)
        print(
            f"{name}: {np.mean(shares):.2%} of demand is said to be missed, at most "
            f"{max(shares):.2%}; {flagged} entries of ρ are identified; "
            f"{sum(x.is_converged for x in fits)} of {len(fits)} converged",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["chain", "days", "phantom", "receipts", "placebos"])
    parser.add_argument("--chains", type=int, default=10)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if options.case in ("chain", "days"):
        chain(has_hours=options.case == "chain")
    else:
        cases = {"phantom": phantom, "receipts": receipts, "placebos": placebos}
        cases[options.case](range(FIRST_SEED, FIRST_SEED + options.chains))


if __name__ == "__main__":
    main()
