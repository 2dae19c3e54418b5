"""`auto` on a large catalogue: a cold fit, and a warm start after one more day."""

import argparse
import resource
import time
from dataclasses import replace

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.populations import (
    POPULATIONS,
    counts_frame,
    prediction_error,
    random_sets,
    transition_error,
)
from choicechain.modelling.model import chain_of
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.shops import draw_counts
from choicechain.numerics.visits.estimators.estimate import estimate

_DAYS = 90


def main(kind: str, products: int, count: int, daily_visits: int) -> None:
    rng = np.random.default_rng(0)
    shoppers, shown = POPULATIONS[kind](products, rng), random_sets(products, count, 2, 10, rng)
    probabilities = shoppers.probabilities(shown)
    earlier, last_day = (
        draw_counts(shown, probabilities, rng.poisson(days * daily_visits, len(shown)), rng)
        for days in (_DAYS, 1)
    )
    yesterday = Observations(shown, earlier.astype(float), records_no_purchase=True)
    today = replace(yesterday, counts=yesterday.counts + last_day)
    print(f"{products:,} products, {len(shown):,} assortments, {today.counts.sum():,.0f} visits")

    start, counts = cc.fit(counts_frame(yesterday)).model, counts_frame(today)
    _, cold = timed_fit("cold", counts, None)
    result, warm = timed_fit("warm", counts, start)
    began = time.perf_counter()
    identified = result.metrics["identified_share"].item()
    errors = time.perf_counter() - began
    print(f"standard errors: {errors:.1f} s; {identified:.0%} of ρ is identified")
    print(
        f"warm over cold {warm / cold:.2f}; with the errors {(warm + errors) / (cold + errors):.2f}"
    )
    chains = chain_of(result.model), estimate(today, "mnl").chain
    others = random_sets(products, 2_000, 2, 10, rng)
    auto, logit = (prediction_error(chain, shoppers, others) for chain in chains)
    print(f"error of π on other assortments {auto:.3g}, logit's {logit:.3g}")
    if shoppers.chain:
        auto, logit = (transition_error(chain, shoppers.chain) for chain in chains)
        print(f"error of ρ {auto:.3g}, logit's {logit:.3g}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


def timed_fit(
    name: str, counts: pl.DataFrame, start: cc.MarkovChainModel | None
) -> tuple[cc.FitResult, float]:
    began = time.perf_counter()
    result = cc.fit(counts, start=start)
    seconds = time.perf_counter() - began
    print(f"cc.fit, {name}: {seconds:.1f} s, {result.iterations} steps, {result.is_converged=}")
    return result, seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shoppers", choices=POPULATIONS, default="chain")
    parser.add_argument("--products", type=int, default=1_000)
    parser.add_argument("--assortments", type=int, default=200_000)
    parser.add_argument("--daily-visits", type=int, default=10, help="for each assortment")
    arguments = parser.parse_args()
    main(arguments.shoppers, arguments.products, arguments.assortments, arguments.daily_visits)
