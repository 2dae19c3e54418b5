"""`auto` on a large catalogue: a cold fit, and a warm start after one more day."""

import argparse
import resource
import time
from dataclasses import replace

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.populations import counts_frame, random_sets, transition_error
from choicechain.model import chain_of
from choicechain.numerics.logit import fit_logit
from choicechain.numerics.observations import Observations
from choicechain.numerics.passes import choice_probabilities
from choicechain.numerics.shops import draw_counts, random_chain

_DAYS = 90


def main(products: int, count: int, daily_visits: int) -> None:
    rng = np.random.default_rng(0)
    truth, shown = random_chain(products, rng), random_sets(products, count, 2, 10, rng)
    probabilities = choice_probabilities(truth, shown)
    earlier, last_day = (
        draw_counts(shown, probabilities, rng.poisson(days * daily_visits, len(shown)), rng)
        for days in (_DAYS, 1)
    )
    yesterday = Observations(shown, earlier.astype(float), has_no_purchase=True)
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
    misses = (
        transition_error(chain, truth) for chain in (chain_of(result.model), fit_logit(today))
    )
    print("error of ρ {:.4f}, logit's {:.4f}".format(*misses))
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
    parser.add_argument("--products", type=int, default=1_000)
    parser.add_argument("--assortments", type=int, default=200_000)
    parser.add_argument("--daily-visits", type=int, default=10, help="for each assortment")
    arguments = parser.parse_args()
    main(arguments.products, arguments.assortments, arguments.daily_visits)
