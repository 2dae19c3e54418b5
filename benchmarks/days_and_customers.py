"""Errors and coverage where days differ, customers return, or visits are weighted.

Each kind of log goes through `fit` as it is, and again without its days, customers and weights.
"""

import argparse
import logging
import time
from collections.abc import Callable

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks import crowds
from choicechain.modelling.model import FittedModel, chain_of
from choicechain.numerics.arrays import Bools
from choicechain.numerics.chain.absorption import direct_probabilities

NEAR_ZERO = 0.02
FAMILIES: dict[str, tuple[Callable[..., crowds.Crowd], tuple[str, ...]]] = {
    "days": (
        crowds.drifting,
        ("placebo", "noise", "advert", "whole days", "seasons", "conversion"),
    ),
    "customers": (crowds.regulars, ("placebo", "tastes", "habits", "loyal")),
    "weights": (crowds.weighted, ("survey", "sampled", "strata")),
}


def measure(rows: pl.DataFrame, shops: list[crowds.Crowd]) -> str:
    log, started = cc.read_log(rows), time.process_time()
    models = cc.fit(log).models
    seconds = (time.process_time() - started) / len(shops)
    covered: dict[str, list[Bools]] = {"λ": [], "ρ": [], "answers": []}
    misses, biases = [], []
    for number, shop in enumerate(shops):
        model, truth = models[str(number)], shop.truth
        assert isinstance(model, FittedModel)
        errors, gaps = model.errors, chain_of(model).rows - truth.rows
        covers = np.abs(gaps) <= 1.96 * errors.std_errors.rows
        counted = errors.is_identified.rows & (truth.rows >= NEAR_ZERO)
        covered["λ"].append(covers[0, counted[0]])
        covered["ρ"].append(covers[1:][counted[1:]])
        shares = cc.predict(model, shop.products[2:]).shares
        real = direct_probabilities(truth, np.arange(3, truth.products + 1))
        covered["answers"].append(((shares["low"] <= real) & (shares["high"] >= real)).to_numpy())
        misses.append(np.abs(gaps[1:]).sum(axis=1).mean() / 2)
        biases.append(gaps[1, 2])
    coverage = "  ".join(f"{np.concatenate(each).mean():6.1%}" for each in covered.values())
    return f"{np.mean(misses):5.3f}  {np.mean(biases):+5.2f}  {coverage}  {seconds:5.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("--shops", type=int, default=40)
    parser.add_argument("--kinds", nargs="+", help="Only these of the family's logs.")
    arguments = parser.parse_args()
    logging.getLogger("choicechain").setLevel(logging.ERROR)
    simulate, kinds = FAMILIES[arguments.family]
    print("log         fitted   error  ρ₁₂      λ       ρ  answers  CPU s")
    for kind in arguments.kinds or kinds:
        shops = [simulate(kind, np.random.default_rng(seed)) for seed in range(arguments.shops)]
        rows = pl.concat(
            shop.frame().with_columns(segment=pl.lit(str(number)))
            for number, shop in enumerate(shops)
        )
        bare = rows.group_by("segment", "offered", "chosen").agg(pl.sum("visits"))
        for name, given in (("without", bare), ("with", rows)):
            print(f"{kind:10}  {name:7}  {measure(given, shops)}", flush=True)


if __name__ == "__main__":
    main()
