"""How often the proof catches a spoiled reading: `python -m benchmarks.proof [--shops N]`.

Each shop is 3 stores, 6 products and 4 weeks, simulated shopper by shopper. One of its files is
read by a select with a fault in it. Every other shop records its deliveries.
"""

import argparse
import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import choicechain as cc
from choicechain.modelling.simulation.stores import Trade, Trading, random_category, simulate_trade
from choicechain.modelling.simulation.supermarket import Supermarkets, simulate_supermarkets
from choicechain.modelling.simulation.tills import deliveries, nightly_counts, receipt_lines

_PRODUCTS = [f"sku-{number}" for number in range(6)]
KINDS = ("cases every other day", "topped up each morning")
_UNITS, _FIRST = "units::double", "product = 'sku-0'"


def _shifted(column: str, days: int) -> str:
    return f"select * replace ({column}::timestamp + to_days({days}) as {column}) from file"


# The file that is misread, and its select.
SPOILS = {
    "sales with a minus sign": ("receipts", f"select * replace (-{_UNITS} as units) from file"),
    "deliveries with a minus sign": (
        "deliveries",
        "select * replace (-quantity::double as quantity) from file",
    ),
    "sales in sixes": ("receipts", f"select * replace (6 * {_UNITS} as units) from file"),
    "one product's sales in dozens": (
        "receipts",
        f"select * replace (if({_FIRST}, 12, 1) * {_UNITS} as units) from file",
    ),
    "stock in tenths": ("counts", "select * replace (10 * on_hand::double as on_hand) from file"),
    "units and price swapped": (
        "receipts",
        "select * replace (price as units, units as price) from file",
    ),
    "store and product swapped": (
        "counts",
        "select * replace (product as store, store as product) from file",
    ),
    "a store's sales dropped": ("receipts", "from file where store <> 'store-2'"),
    "a store's stock dropped": ("counts", "from file where store <> 'store-2'"),
    "the column of stores dropped": ("receipts", "select * exclude (store) from file"),
    "counts a day late": ("counts", _shifted("counted_at", 1)),
    "counts a day early": ("counts", _shifted("counted_at", -1)),
    "sales a day late": ("receipts", _shifted("sold_at", 1)),
}


def shop(kind: str, seed: int) -> Trade:
    model = random_category(_PRODUCTS, seed)
    if kind == KINDS[0]:
        trade = simulate_supermarkets(model, Supermarkets(stores=3, days=28), seed)
    else:
        trade = simulate_trade(model, Trading(stores=3, days=28, shoppers=60), seed)
    return replace(trade, price=trade.price * np.linspace(2, 5, len(_PRODUCTS)))


def write_files(trade: Trade, seed: int, folder: Path, *, with_deliveries: bool) -> None:
    files = {"receipts": receipt_lines(trade, seed), "counts": nightly_counts(trade)}
    files |= {"deliveries": deliveries(trade)} if with_deliveries else {}
    for name, rows in files.items():
        rows.write_csv(folder / f"{name}.csv")


def read(folder: Path, spoil: str | None = None) -> pl.DataFrame | str:
    """Return the counts, or the message that refuses them."""
    readings = {}
    if spoil:
        name, select = SPOILS[spoil]
        readings[f"{name}.csv"] = str(path := folder / "spoiled.sql")
        path.write_text(select)
    try:
        return cc.read_counts(folder / "*.csv", settings={"input.readings": readings})
    except cc.InputError as error:
        return str(error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for kind in KINDS:
        outcomes = {name: Counter[str]() for name in ("sound", *SPOILS)}
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.shops):
            trade = shop(kind, seed)
            for spoil, found in outcomes.items():
                with TemporaryDirectory() as folder:
                    has_ledger = seed % 2 == 1 or "deliveries" in spoil
                    write_files(trade, seed, Path(folder), with_deliveries=has_ledger)
                    result = read(Path(folder), None if spoil == "sound" else spoil)
                is_proof = isinstance(result, str) and "contradict the way" in result
                found[
                    "read" if not isinstance(result, str) else "refused" if is_proof else result
                ] += 1
        for spoil, found in outcomes.items():
            print(f"{kind}, {spoil}: {dict(found)}", flush=True)


if __name__ == "__main__":
    main()
