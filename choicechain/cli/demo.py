"""The demo: a café whose parameters are known, put through the real flow."""

import os
from pathlib import Path

import numpy as np
import polars as pl

from choicechain.cli.options import print_table
from choicechain.cli.summary import finish_run
from choicechain.flows.launch import launch
from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.simulation.visits import simulate
from choicechain.modelling.visits.design import identifying_design
from choicechain.readers.table import join_products
from choicechain.settings.loading import PREFIX
from choicechain.support.errors import InputError
from choicechain.support.machine import require_posix
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.support.workspace import Workspace
from choicechain.versions.version import Version, open_version

_VISITS = 5_000_000
_PRICES = {"coffee": 3.0, "espresso": 2.0, "latte": 4.5, "tea": 2.5, "chai": 4.0, "cocoa": 3.5}
_ARRIVALS = [0.10, 0.26, 0.12, 0.18, 0.15, 0.09, 0.10]
# From no purchase and each product of _PRICES, to the same.
_TRANSITIONS = [
    [1.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00],
    [0.15, 0.00, 0.40, 0.33, 0.06, 0.02, 0.04],
    [0.25, 0.55, 0.00, 0.14, 0.02, 0.02, 0.02],
    [0.18, 0.32, 0.08, 0.00, 0.03, 0.21, 0.18],
    [0.35, 0.08, 0.02, 0.03, 0.00, 0.46, 0.06],
    [0.20, 0.02, 0.02, 0.22, 0.44, 0.00, 0.10],
    [0.50, 0.03, 0.02, 0.26, 0.05, 0.14, 0.00],
]


def claim_workspace(workspace: Path, log_name: str) -> None:
    require_posix()
    is_other = Workspace(workspace).database.exists() and not (workspace / log_name).exists()
    if workspace.is_file() or is_other:
        raise InputError(
            f"{workspace} is in use for other data. Give the demo a new folder with -w."
        )
    # The machine's settings could send made-up numbers to a real warehouse.
    for name in [name for name in os.environ if name.startswith(PREFIX)]:
        del os.environ[name]
    workspace.mkdir(parents=True, exist_ok=True)


def run_demo(workspace: Path) -> None:
    log_file, prices = workspace / "demo-visits.csv", workspace / "demo-revenues.csv"
    claim_workspace(workspace, log_file.name)
    truth = MarkovChainModel(_PRICES, _ARRIVALS, _TRANSITIONS)
    counts = simulate(truth, identifying_design(_PRICES), _VISITS)
    counts.select(join_products(pl.col("offered")), "chosen", "visits").write_csv(log_file)
    pl.DataFrame(list(_PRICES.items()), ["product", "revenue"], orient="row").write_csv(prices)
    print(
        f"A simulated café shows {len(_PRICES)} drinks, two or three at a time: {log_file}",
        flush=True,
    )

    outcome = launch("nightly", workspace, [str(log_file)], None, ["coverage.require_design=true"])
    finish_run(workspace, outcome)
    version = open_version(workspace)
    _print_coverage(version)
    _print_beside_truth(version, truth)
    print(f"\nOpen the report: {(version.folder / 'report.html').resolve()}")
    print(f"Then try: choicechain delist -w {workspace} --revenues {prices}")


def _print_coverage(version: Version) -> None:
    design = version.table("coverage").filter("is_required")
    print(
        f"\nCoverage: {design['is_met'].sum()} of the design's {len(design)} assortments were "
        f"seen, each by at least {min(design['visits']):,} visits."
    )


def _print_beside_truth(version: Version, truth: MarkovChainModel) -> None:
    found = version.model()
    order = [0, *(found.products.index(product) + 1 for product in truth.products)]
    recovered = np.vstack([found.arrivals[order], found.transitions[np.ix_(order[1:], order)]])
    true = np.vstack([truth.arrivals, truth.transitions[1:]])
    labels = ["λ, wanted first", *(f"ρ, no {product}" for product in truth.products)]
    rows = [
        [
            label,
            *(f"{100 * a:.1f} ({100 * b:2.0f})" if b else "-" for a, b in zip(*pair, strict=True)),
        ]
        for label, *pair in zip(labels, recovered, true, strict=True)
    ]
    print("\nRecovered parameters in per cent, with the truth in brackets:")
    print_table(["", NO_PURCHASE, *truth.products], rows, "l" + "r" * len(order))
    print(f"The largest error is {100 * np.abs(recovered - true).max():.1f} percentage points.")
