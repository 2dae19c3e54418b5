"""What the recommended range truly earns from shoppers who are not a Markov chain.

`python -m benchmarks.range_revenue` reads the ranked-list populations and their logs from
CHOICECHAIN_DATASETS, and compares each method's range with the best of all 1,023.
"""

import logging
import os
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.populations import ranked_lists
from choicechain.numerics.chain.observations import Assortments
from choicechain.support.messages import log

_DRAWS = 100
_SIZE_LIMITS = (None, 3)


def true_shares(
    population_file: Path, products: tuple[str, ...]
) -> dict[tuple[str, ...], list[float]]:
    """Return every assortment's true share for each of its products."""
    types = pl.read_csv(population_file)
    rankings = [
        [products.index(name) + 1 for name in ranking.split("|")] if ranking else []
        for ranking in types["ranking"]
    ]
    states = range(1, len(products) + 1)
    every = Assortments.of(
        len(products), (each for k in states for each in combinations(states, k))
    )
    shares = ranked_lists(types["share"].to_numpy(), rankings).probabilities(every)
    return {
        tuple(products[state - 1] for state in offered): own[1:].tolist()
        for offered, own in zip(every, np.split(shares, every.starts[1:-1]), strict=True)
    }


def compare(folder: Path, name: str) -> None:
    counts = cc.read_counts(folder / f"{name}-train.csv")
    models = {"auto": cc.fit(counts, "auto").model, "mnl": cc.fit(counts, "mnl").model}
    products = models["auto"].products
    shares = true_shares(folder / f"{name}-population.csv", products)
    for limit in _SIZE_LIMITS:
        results: dict[str, list[float]] = {method: [] for method in models}
        for seed in range(_DRAWS):
            drawn = np.random.default_rng(seed).uniform(1, 10, len(products)).tolist()
            revenues = dict(zip(products, drawn, strict=True))
            earned = {
                offered: sum(revenues[p] * share for p, share in zip(offered, own, strict=True))
                for offered, own in shares.items()
                if len(offered) <= (limit or len(products))
            }
            for method, model in models.items():
                offered = cc.optimize(model, revenues, limit).offered
                results[method].append(earned[offered] / max(earned.values()))
        cells = (f"{np.mean(each):.1%} | {min(each):.1%}" for each in results.values())
        print(f"| {name} | {counts['visits'].sum():,} | {limit or 'none'} | {' | '.join(cells)} |")


if __name__ == "__main__":
    if "CHOICECHAIN_DATASETS" not in os.environ:
        sys.exit("Set CHOICECHAIN_DATASETS to the folder of public data.")
    log.setLevel(logging.ERROR)
    print("| Population | Visits | Size limit | auto: mean | worst | logit: mean | worst |")
    for population in ("lists10", "lists100", "thin"):
        compare(Path(os.environ["CHOICECHAIN_DATASETS"]) / "ranked-lists", population)
