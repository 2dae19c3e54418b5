"""Whether work follows the rows: `python -m benchmarks.thin_log [--stock KIND] [--no-fit]`.

A web shop takes about 8,000 order lines in three years, at any hour. The thin log spreads them over
1,800 products of skewed popularity, and the dense one over 20. A product that sells out is back
3 to 30 days later, and whoever wants it meanwhile leaves. Each figure is of a fresh process, and
those of reading are the median of `--runs`.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.loading import median, run

LINES, DAYS, THIN, DENSE = 8000, 1096, 1800, 20
STOCK = ("final", "weekly", "movements")

_START, _DAY = np.datetime64("2023-01-02T00:00:00", "us"), np.timedelta64(1, "D")
_READERS = {
    "read_log": "import sys, choicechain as cc; cc.read_log(sys.argv[1])",
    "counts": "import sys; from choicechain.cli import main; sys.argv[1:1] = ['counts']; "
    "sys.argv += ['--out', sys.argv[2] + '.csv']; main()",
}
_FIT = """
import sys
from choicechain.cli import main
sys.argv[1:] = ["fit", sys.argv[1], "-o", sys.argv[1] + "-fit"]
main()
"""
_QUIET = "import logging; logging.disable()\n"


@dataclass(frozen=True, eq=False)
class WebShop:
    """`stock` has a table for each way of exporting it. `lost` is the orders that found none."""

    orders: pl.DataFrame
    stock: dict[str, pl.DataFrame]
    lost: int


def web_shop(products: int, lines: int = LINES, days: int = DAYS, seed: int = 0) -> WebShop:
    rng = np.random.default_rng(seed)
    popularity = 1 / (np.arange(products) + 10.0)
    popularity /= popularity.sum()
    shoppers = round(1.1 * lines)
    lots = np.ceil(120 * popularity * shoppers / days).astype(np.int64) + 1
    left, back = lots.copy(), np.zeros(products)
    sales, moves = [], [(0.0, product, lot) for product, lot in enumerate(lots)]
    times = np.sort(rng.uniform(0, days, shoppers))
    for time, product in zip(times, rng.choice(products, shoppers, p=popularity), strict=True):
        if time >= back[product]:
            sales.append((time, product, 1))
            left[product] -= 1
        if not left[product]:
            left[product], back[product] = lots[product], time + rng.uniform(3, 30)
            moves += [(back[product], product, lots[product])] * int(back[product] < days)
    sold, moved = np.array(sales), np.array(moves)
    changes = np.zeros((days, products), dtype=np.int64)
    for events, sign in ((moved, 1), (sold, -1)):
        day, product, units = events.astype(np.int64).T
        np.add.at(changes, (day, product), sign * units)
    names = pl.Series([f"sku-{product:04d}" for product in range(products)])

    def rows(events: np.ndarray, time: str, amount: str) -> pl.DataFrame:
        seconds = (events[:, 0] * 86400).astype("m8[s]")
        product, units = events[:, 1:].astype(np.int64).T
        return pl.DataFrame(
            {time: _START + seconds, "product": names.gather(product), amount: units}
        )

    def counts(nights: np.ndarray) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "counted_at": (_START + nights.repeat(products) * _DAY).astype("M8[D]"),
                "product": pl.concat([names] * len(nights)),
                "on_hand": changes.cumsum(axis=0)[nights].ravel(),
            }
        )

    stock = {
        "final": counts(np.array([days - 1])),
        "weekly": counts(np.arange(days - 1, -1, -7)[::-1]),
        "movements": rows(moved, "moved_at", "quantity"),
    }
    orders = rows(sold, "sold_at", "units").with_row_index("receipt_id")
    return WebShop(orders, stock, shoppers - len(sold))


def measure(folder: Path, kind: str, runs: int, *, fits: bool) -> None:
    shops = {"dense": web_shop(DENSE), "thin": web_shop(THIN)}
    for name, shop in shops.items():
        (folder / name).mkdir(parents=True)
        shop.orders.write_csv(folder / name / "orders.csv")
        shop.stock[kind].write_csv(folder / name / f"{kind}.csv")
    print(f"{kind}: {len(shop.orders):,} lines, {len(shop.stock[kind]):,} rows of stock")
    for reader, script in _READERS.items():
        dense, thin = (median(run(_QUIET + script, folder / x) for _ in range(runs)) for x in shops)
        print(f"  {reader}: {thin}, {thin.against(dense)} (at most 3, within 1,000 MB)")
    if fits:
        fit = run(_QUIET + _FIT, folder / "thin")
        lost = pl.read_parquet(folder / "thin-fit" / "demand.parquet")["lost"].sum()
        print(f"  fit: {fit} (within 2,000 MB); {lost:,.0f} units lost, truly {shop.lost:,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stock", choices=STOCK, help="Only this kind of stock file.")
    parser.add_argument("--runs", type=int, default=3, help="How often each log is read.")
    parser.add_argument("--no-fit", action="store_true", help="Only read the logs.")
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="choicechain-benchmark-") as folder:
        for kind in [arguments.stock] if arguments.stock else STOCK:
            measure(Path(folder, kind), kind, arguments.runs, fits=not arguments.no_fit)


if __name__ == "__main__":
    main()
