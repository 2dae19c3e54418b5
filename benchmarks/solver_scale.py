"""`auto` on a large catalogue: a cold fit, and a warm start after one more day."""

import argparse
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

import choicechain as cc
from benchmarks.populations import counts_frame, random_sets, transition_error
from choicechain.numerics.estimate import Estimate, estimate
from choicechain.numerics.logit import fit_logit
from choicechain.numerics.observations import Observations
from choicechain.numerics.passes import choice_probabilities
from choicechain.numerics.shops import draw_counts, random_chain

_DAYS = 90
_Fit = TypeVar("_Fit", Estimate, cc.FitResult)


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

    start, cold = timed("the solver, cold, on yesterday's log", lambda: estimate(yesterday, "auto"))
    fitted, warm = timed("the solver, warm", lambda: estimate(today, "auto", start.chain))
    errors = (transition_error(chain, truth) for chain in (fitted.chain, fit_logit(today)))
    print("warm over cold {:.2f}; error of ρ {:.4f}, logit's {:.4f}".format(warm / cold, *errors))
    counts = counts_frame(today)
    result, cold = timed("cc.fit, cold", lambda: cc.fit(counts))
    model = cc.MarkovChainModel(
        result.model.products, start.chain.arrivals, start.chain.transitions
    )
    _, warm = timed("cc.fit, warm", lambda: cc.fit(counts, start=model))
    print(f"warm over cold {warm / cold:.2f}")


def timed(name: str, fit: Callable[[], _Fit]) -> tuple[_Fit, float]:
    """Return the fit and its processor seconds, which other work on the machine hardly changes."""
    began, began_cpu = time.perf_counter(), time.process_time()
    result = fit()
    seconds, cpu = time.perf_counter() - began, time.process_time() - began_cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{name}: {cpu:.1f} processor s, {seconds:.1f} s elapsed, {result.iterations} steps, "
        f"{result.is_converged=}, peak so far {peak:.2f} GiB",
        flush=True,
    )
    return result, cpu


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=1_000)
    parser.add_argument("--assortments", type=int, default=200_000)
    parser.add_argument("--daily-visits", type=int, default=10, help="for each assortment")
    arguments = parser.parse_args()
    main(arguments.products, arguments.assortments, arguments.daily_visits)
