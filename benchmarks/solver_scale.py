"""`auto` on a large catalogue: a cold fit, and a warm start after one more day."""

import argparse
import resource
import time
from dataclasses import replace

import numpy as np

import choicechain as cc
from benchmarks.populations import counts_frame, random_sets, transition_error
from choicechain.model import chain_of
from choicechain.numerics.estimate import estimate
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
    seconds = {}
    for name, model in (("cold", None), ("warm", start)):
        began = time.perf_counter()
        result = cc.fit(counts, start=model)
        fitted = time.perf_counter()
        estimate(today, "auto", model and chain_of(model))
        seconds[name] = np.array([fitted - began, time.perf_counter() - fitted])
        print(
            f"{name}: cc.fit {seconds[name][0]:.1f} s, the solver alone {seconds[name][1]:.1f} s, "
            f"{result.iterations} steps, {result.is_converged=}, "
            f"error of ρ {transition_error(chain_of(result.model), truth):.4f}",
            flush=True,
        )
    whole, solver = seconds["warm"] / seconds["cold"]
    print(f"warm over cold: cc.fit {whole:.2f}, the solver alone {solver:.2f}")
    print(f"logit's error of ρ {transition_error(fit_logit(today), truth):.4f}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=1_000)
    parser.add_argument("--assortments", type=int, default=200_000)
    parser.add_argument("--daily-visits", type=int, default=10, help="for each assortment")
    arguments = parser.parse_args()
    main(arguments.products, arguments.assortments, arguments.daily_visits)
