"""What receipts and a nightly count tell: `python -m benchmarks.receipts_accuracy [--shops N]`.

Each shop is 12 stores, 90 days and 8 products, simulated shopper by shopper. Its files are read
and fitted with no settings. The true hourly shelf, with no footfall, is the baseline.
"""

import argparse
import logging
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import choicechain as cc
from choicechain.modelling.simulation.stores import Trade, Trading, random_category, simulate_trade
from choicechain.modelling.simulation.tills import nightly_counts, receipt_lines

PRODUCTS = [f"sku-{number}" for number in range(8)]
WRONG_SHARE = 0.1

Files = Callable[[Trade, int], list[pl.DataFrame]]


def true_shelf(trade: Trade, _seed: int) -> list[pl.DataFrame]:
    return [trade.shelf_log(hourly=True).drop("visits")]


def counted(trade: Trade, seed: int) -> list[pl.DataFrame]:
    return [receipt_lines(trade, seed), nightly_counts(trade)]


def miscounted(trade: Trade, seed: int) -> list[pl.DataFrame]:
    """Each wrong count is as wrong as can be: none where there was some, and some where none."""
    lines, counts = counted(trade, seed)
    rng, true = np.random.default_rng([seed, 6]), counts["on_hand"].to_numpy()
    wrong = np.where(true > 0, 0, rng.choice(true[true > 0], len(true)))
    is_wrong = rng.random(len(true)) < WRONG_SHARE
    return [lines, counts.with_columns(on_hand=np.where(is_wrong, wrong, true))]


CASES: dict[str, tuple[Trading, Files]] = {
    "true shelf": (Trading(), true_shelf),
    "counts": (Trading(), counted),
    "wrong counts": (Trading(), miscounted),
    "deliveries at 11": (Trading(delivery_hour=11), counted),
}


def errors(trading: Trading, files: Files, seed: int) -> tuple[float, float, float]:
    """Return the bias and the mean miss of leaving, and the lost units over the true ones."""
    trade = simulate_trade(random_category(PRODUCTS, seed), trading, seed)
    with TemporaryDirectory(prefix="choicechain-benchmark-") as folder:
        for number, rows in enumerate(files(trade, seed)):
            rows.write_csv(Path(folder) / f"{number}.csv")
        fit = cc.fit(cc.read_log(folder))
    misses = fit.model.transitions[1:, 0] - trade.leaving
    return misses.mean(), np.abs(misses).mean(), fit.demand["lost"].sum() / trade.lost.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=5)
    parser.add_argument("--case", action="append", choices=CASES)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.case or CASES:
        found = np.array([errors(*CASES[name], seed) for seed in range(arguments.shops)])
        bias, miss, lost = found.mean(axis=0)
        print(
            f"{name}: leaving has bias {bias:+.3f} and misses by {miss:.3f} (worst shop "
            f"{found[:, 1].max():.3f}); lost units are {lost:.2f} of the truth",
            flush=True,
        )


if __name__ == "__main__":
    main()
