"""The error of each estimator on simulated shoppers, and a plot of error against visits."""

import argparse
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.populations import (
    LOGS,
    POPULATIONS,
    observe,
    pair_design,
    prediction_error,
    random_sets,
    transition_error,
)
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.estimators.linear import UnsolvableError

NAMES = {"linear": "linear", "likelihood": "likelihood", "auto": "auto", "mnl": "logit (mnl)"}
COLOURS = {"linear": "#e69f00", "likelihood": "#009e73", "auto": "#0072b2", "mnl": "#777777"}
PLOTTED_VISITS = [10**power for power in range(3, 10)]
PLOTTED_SHOPS = 5


def compare_populations() -> None:
    """Print errors relative to auto's, as geometric means over the logs and three sizes of shop."""
    rng, visit_counts = np.random.default_rng(0), (300, 10_000, 1_000_000)
    print("error of logit / of likelihood, over auto's, at visits:", *visit_counts)
    for kind, draw in POPULATIONS.items():
        cells = []
        for visits in visit_counts:
            errors = []
            for show, products in product(LOGS.values(), (6, 10, 40)):
                shoppers = draw(products, rng)
                seen = observe(shoppers, show(products, rng), visits, rng)
                others = random_sets(products, 200, 1, products, rng)
                chains = (estimate(seen, method).chain for method in ("mnl", "likelihood", "auto"))
                errors.append([prediction_error(chain, shoppers, others) for chain in chains])
            logit, likelihood, auto = np.exp(np.log(errors).mean(axis=0))
            cells.append(f"{logit / auto:.2f} / {likelihood / auto:.2f}")
        print(kind, *cells, sep=" | ", flush=True)


def error_curve(products: int, method: str) -> list[float]:
    """Return the mean error of ρ at each number of visits; NaN where `linear` had no solution."""
    errors = np.full((PLOTTED_SHOPS, len(PLOTTED_VISITS)), np.nan)
    for shop in range(PLOTTED_SHOPS):
        rng = np.random.default_rng(shop)
        shoppers = POPULATIONS["chain"](products, rng)
        assert shoppers.chain
        for column, visits in enumerate(PLOTTED_VISITS):
            seen = observe(shoppers, pair_design(products), visits, rng)
            try:
                errors[shop, column] = transition_error(
                    estimate(seen, method).chain, shoppers.chain
                )
            except UnsolvableError:
                continue
    return list(errors.mean(axis=0))


def plot_errors(path: Path) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for products, panel in zip((10, 20), panels, strict=True):
        for method, name in NAMES.items():
            curve = error_curve(products, method)
            print(products, name, *(f"{error:.3f}" for error in curve), flush=True)
            panel.loglog(PLOTTED_VISITS, curve, "o-", label=name, color=COLOURS[method], ms=4)
        panel.set(title=f"{products} products", xlabel="Visits in all")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Error of a row of ρ (total variation)")
    panels[0].legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--plot", type=Path, help="draw the plot into this file, instead of the table"
    )
    if plot := parser.parse_args().plot:
        plot_errors(plot)
    else:
        compare_populations()
