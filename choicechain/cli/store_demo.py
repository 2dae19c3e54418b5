"""The demo of stores: a chain whose shoppers are known, put through the real flow."""

from pathlib import Path

import numpy as np
import polars as pl

from choicechain.answers.lost_sales import lost_sales
from choicechain.cli.demo import claim_workspace
from choicechain.cli.options import print_table
from choicechain.cli.summary import finish_run
from choicechain.flows.launch import launch
from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.simulation.stores import Trade, Trading, simulate_trade
from choicechain.modelling.stores.model import POOLED_LEAVING
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.versions.version import Version, open_version

_PRODUCTS = ("baguette", "brioche", "croissant", "muffin", "rye", "sourdough")
_ARRIVALS = [0.25, 0.20, 0.08, 0.17, 0.10, 0.07, 0.13]
# From no purchase and each product, to the same.
_TRANSITIONS = [
    [1.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00],
    [0.35, 0.00, 0.05, 0.05, 0.00, 0.10, 0.45],
    [0.20, 0.05, 0.00, 0.55, 0.20, 0.00, 0.00],
    [0.50, 0.05, 0.25, 0.00, 0.20, 0.00, 0.00],
    [0.65, 0.00, 0.10, 0.25, 0.00, 0.00, 0.00],
    [0.80, 0.05, 0.00, 0.00, 0.00, 0.00, 0.15],
    [0.40, 0.35, 0.00, 0.00, 0.00, 0.25, 0.00],
]
_TRADING = Trading(shoppers=300, promoted_share=0.1)


def bakery_files(folder: Path) -> tuple[Trade, list[Path]]:
    """Write a chain's sales and stock as its tills would, and its door counters' footfall."""
    trade = simulate_trade(MarkovChainModel(_PRODUCTS, _ARRIVALS, _TRANSITIONS), _TRADING, seed=0)
    log, keys = trade.shelf_log(hourly=True), ("store", "period", "product")
    log = log.with_columns(pl.col("period").dt.to_string("%Y-%m-%d %H:%M"))
    files = [folder / "demo-sales.csv", folder / "demo-stock.csv", folder / "demo-footfall.csv"]
    log.filter(pl.col("units") > 0).select(*keys, "units", "price", "promoted").write_csv(files[0])
    log.select(*keys, "in_stock").write_csv(files[1])
    log.select("store", "period", "visits").unique(maintain_order=True).write_csv(files[2])
    return trade, files


def run_store_demo(workspace: Path) -> None:
    claim_workspace(workspace, "demo-sales.csv")
    trade, files = bakery_files(workspace)
    print(
        f"{_TRADING.stores} simulated bakeries sell {len(_PRODUCTS)} products for {_TRADING.days} "
        f"days, and run out: {', '.join(map(str, files))}",
        flush=True,
    )
    finish_run(workspace, launch("nightly", workspace, list(map(str, files)), None, []))
    version = open_version(workspace)
    print_beside_truth(version, trade)
    print(f"\nOpen the report: {(version.folder / 'report.html').resolve()}")
    print(f"Then try: choicechain lost-sales -w {workspace} --by store")


def print_beside_truth(version: Version, trade: Trade) -> None:
    cost = lost_sales(version.folder)
    lost = cost.rows.rows_by_key("product", named=True, unique=True)
    leaving = version.table("transitions").filter(to_product=NO_PURCHASE)
    found = leaving.rows_by_key("from_product", named=True, unique=True)
    pooled = version.state(version.choose_segment(None))[POOLED_LEAVING]
    true_lost = trade.lost.sum(axis=(0, 1, 2))
    rows = [
        [
            product,
            f"{trade.leaving[place]:.0%}",
            f"{found[product]['probability']:.0%} ± {196 * found[product]['std_error']:2.0f}",
            f"{pooled[place]:.0%}",
            f"{true_lost[place]:,.0f}",
            "{lost:,.0f} ({lost_low:,.0f} to {lost_high:,.0f})".format(**lost[product]),
        ]
        for place, product in enumerate(trade.products)
    ]
    print("\nThe shoppers who leave when a product is missing, and the units lost:")
    header = ["", "truly leave", "estimated", "if pooled", "truly lost", "estimated"]
    print_table(header, rows, "lrrrrl")
    estimates = np.array([found[product]["probability"] for product in trade.products])
    misses = [100 * np.abs(each - trade.leaving).mean() for each in (estimates, pooled)]
    print(
        f"Leaving is off by {misses[0]:.0f} percentage points on average, and would be by "
        f"{misses[1]:.0f} if pooled. Lost units are off by "
        f"{cost.units.value / true_lost.sum() - 1:+.0%}."
    )
