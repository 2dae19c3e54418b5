"""The store model's time: against pyfixest's Poisson fit, through each interface, and to compile.

`peer` needs `pip install pyfixest`. Times are by the clock, on all the machine's cores.
"""

import argparse
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import choicechain as cc
from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.modelling.stores.fit import fit_store_segment
from choicechain.numerics.stores.panel import Stock

_SEED, _SHOPPERS_A_PRODUCT = 5000, 8
_FIT = "import sys, choicechain as cc; cc.fit(sys.argv[1]).demand"


def log_of(products: int, stores: int, days: int, grain: str = "day") -> pl.DataFrame:
    model = random_category([f"p{number:04d}" for number in range(products)], _SEED)
    trading = Trading(stores=stores, days=days, shoppers=max(_SHOPPERS_A_PRODUCT * products, 100))
    log = simulate_trade(model, trading, _SEED).shelf_log(hourly=grain == "hour").drop("visits")
    if grain != "week":
        return log
    weeks = log.sort("period").group_by("store", "product", pl.col("period").dt.truncate("1w"))
    return weeks.agg(pl.sum("units"), pl.last("in_stock"))


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def against_peer(products: int, stores: int, rounds: int) -> None:
    import pandas as pd
    import pyfixest

    data = cc.read_log(log_of(products, stores, 90)).panels["all"].load()
    period, product = np.indices(data.panel.units.shape).reshape(2, -1)
    store, day = data.panel.stores[period], data.panel.days[period] - data.panel.days.min()
    effects = {
        "a": store * products + product,
        "b": store * 90 + day,
        "c": day * products + product,
    }
    cells = pd.DataFrame({"units": data.panel.units.ravel(), **effects})
    works: list[Callable[[], object]] = [
        lambda: list(fit_store_segment(data).demand()),
        lambda: pyfixest.fepois("units ~ 1 | a + b + c", cells),
    ]
    # The first round compiles, or loads what was compiled.
    own, peer = np.array([[seconds(work) for work in works] for _ in range(rounds + 1)])[1:].T
    print(
        f"{products} products in {stores} stores, {np.mean(data.panel.stock == Stock.RAN_OUT):.0%} "
        f"sold out: {np.median(own):.2f} s with errors and demand, against fepois's "
        f"{np.median(peer):.2f} s. The ratio is {np.median(own / peer):.2f} "
        f"({min(own / peer):.2f} to {max(own / peer):.2f})."
    )


def python(*arguments: object, **environment: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)


def interfaces(folder: Path) -> None:
    shapes = {
        "hourly: 8 products, 12 stores, 90 days": (8, 12, 90, "hour"),
        "daily: 100 products, 40 stores, 90 days": (100, 40, 90, "day"),
        "weekly: 20 products, 20 stores, 2 years": (20, 20, 728, "week"),
        "one store, hourly: 20 products, 90 days": (20, 1, 90, "hour"),
        "tiny: 3 products, 2 stores, 14 days": (3, 2, 14, "day"),
    }
    print(
        "| Log | The fit alone | `cc.fit`, imported | `cc.fit`, in a new process | `fit` | `run` |"
    )
    for number, (name, shape) in enumerate(shapes.items()):
        log_of(*shape).write_csv(log := folder / f"{number}.csv")
        data = cc.read_log(log).panels["all"].load()
        fit_store_segment(data)
        works = (
            partial(fit_store_segment, data),
            partial(cc.fit, log),
            partial(python, "-c", _FIT, log),
            partial(python, "-m", "choicechain", "fit", log, "-o", folder / f"fit-{number}"),
            partial(python, "-m", "choicechain", "run", log, "-w", folder / f"run-{number}"),
        )
        print(f"| {name} | " + " | ".join(f"{seconds(x):.2f}" for x in works) + " |", flush=True)


def compiling(folder: Path) -> None:
    log_of(8, 4, 28, "hour").write_csv(log := folder / "log.csv")
    fit = "-m", "choicechain", "fit", log, "-o", folder / "fit"
    first, second = (seconds(partial(python, *fit, NUMBA_CACHE_DIR=str(folder))) for _ in range(2))
    print(f"`fit` takes {first:.1f} s with nothing compiled, and then {second:.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["peer", "interfaces", "compiling"])
    parser.add_argument("--products", type=int, default=100)
    parser.add_argument("--stores", type=int, default=40)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if options.case == "peer":
        against_peer(options.products, options.stores, options.rounds)
        return
    with TemporaryDirectory(prefix="choicechain-benchmark-") as name:
        os.environ["PREFECT_HOME"] = f"{name}/prefect"
        (interfaces if options.case == "interfaces" else compiling)(Path(name))


if __name__ == "__main__":
    main()
