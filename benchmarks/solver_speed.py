"""The pass against one solve for each assortment, and whole fits against EM.

Both sides of each comparison run on one thread, and times are processor seconds.
"""

import argparse
import cProfile
import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

import choicechain as cc
from benchmarks.em import ExpectationMaximisation
from benchmarks.populations import (
    LOGS,
    chain_shoppers,
    counts_frame,
    mean_loss,
    observe,
    pair_design,
    random_sets,
)
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.offered_side import OfferedSide
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.passes import Batching, Pass, choice_probabilities
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.settings.modelling import Method

_SOLVES_TIMED = 1_000


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def design_log(products: int) -> Observations:
    """Return 100,000 visits to each assortment of the r = 2 design."""
    rng, design = np.random.default_rng(0), pair_design(products)
    return observe(chain_shoppers(random_chain(products, rng)), design, 100_000 * len(design), rng)


def solve_each(chain: Chain, assortments: Assortments) -> None:
    system = np.eye(chain.products + 1) - chain.transitions.T
    for offered in assortments:
        missing = np.delete(np.arange(chain.products + 1), [0, *offered])
        visits = np.linalg.solve(system.take(missing, 0).take(missing, 1), chain.arrivals[missing])
        visits @ chain.transitions.take([0, *offered], 1).take(missing, 0)


def one_pass() -> None:
    rng = np.random.default_rng(0)
    chain, assortments = random_chain(300, rng), random_sets(300, 100_000, 3, 3, rng)
    sample = assortments.select(np.arange(len(assortments)) < _SOLVES_TIMED)
    direct = best_seconds(partial(solve_each, chain, sample), 1) * len(assortments) / len(sample)
    batching, weights = Batching(assortments), rng.random(len(assortments.states))
    print(f"300 products, {len(assortments):,} sets of three")
    print(f"  one solve each {direct:.0f} s, from {_SOLVES_TIMED:,} of them")
    works: dict[str, Callable[[], object]] = {
        "probabilities": partial(choice_probabilities, chain, assortments),
        "with the gradient": lambda: Pass(chain.rows, batching).vjp(weights),
    }
    for name, work in works.items():
        seconds = best_seconds(work)
        print(f"  {name} {seconds * 1e3:.0f} ms: {direct / seconds:,.0f} times faster")


def race_with_em() -> None:
    seen = design_log(50)
    baseline = ExpectationMaximisation(seen)
    slow = sum(best_seconds(baseline.iterate, 1) for _ in range(1_000))
    fast = best_seconds(partial(estimate, seen, "likelihood"))
    lead = mean_loss(baseline.chain, seen) - mean_loss(estimate(seen, "likelihood").chain, seen)
    print(f"50 products: 1,000 EM iterations {slow:.1f} s")
    print(f"  likelihood converges in {fast:.2f} s, {slow / fast:.0f} times sooner,", end=" ")
    print(f"with a log-likelihood {lead * seen.counts.sum():,.0f} higher")


def fit_with_tables(counts: pl.DataFrame, method: Method) -> pl.DataFrame:
    return cc.fit(counts, method).transitions


def whole_fits() -> None:
    seen = design_log(100)
    counts = counts_frame(seen)
    iteration = best_seconds(ExpectationMaximisation(seen).iterate)
    print(f"100 products: one EM iteration {iteration:.2f} s")
    methods: tuple[Method, ...] = ("likelihood", "auto")
    for method in methods:
        result = cc.fit(counts, method)
        whole = best_seconds(partial(fit_with_tables, counts, method), 2)
        solver = best_seconds(partial(estimate, seen, method), 2)
        print(f"  cc.fit, {method}: {whole:.2f} s, {whole / iteration:.1f} EM iterations", end=" ")
        print(f"(solver {solver:.2f} s, {result.iterations} steps, {result.is_converged=})")


def small_fits() -> None:
    rng = np.random.default_rng(0)
    print("auto on 10,000 visits with stock-outs, median of 9 shops")
    for products in (6, 10, 20, 50):
        times = []
        for _ in range(9):
            shoppers = chain_shoppers(random_chain(products, rng))
            seen = observe(shoppers, LOGS["stock-outs"](products, rng), 10_000, rng)
            times.append(best_seconds(partial(estimate, seen, "auto"), 2))
        print(f"  {products} products {np.median(times) * 1e3:.0f} ms")


def large_passes() -> None:
    """What a second core gains, and the most that compiling the inner loops could."""
    rng = np.random.default_rng(0)
    chain, assortments = random_chain(1_000, rng), random_sets(1_000, 200_000, 2, 10, rng)
    seen = observe(chain_shoppers(chain), assortments, 10**9, rng)
    weights = rng.random(len(seen.counts))

    def elapsed(threads: int) -> float:
        with threadpool_limits(threads):
            batching = Batching(seen.assortments)
            return min(timeit.repeat(lambda: Pass(chain.rows, batching).vjp(weights), number=1))

    one, two = np.median([(elapsed(1), elapsed(2)) for _ in range(3)], axis=0)
    print(f"1,000 products, {len(assortments):,} assortments of 2 to 10")
    print(f"  a pass with its gradient {one:.2f} s; on two threads {one / two:.2f} times as fast")
    with cProfile.Profile() as profile:
        estimate(seen, "auto")
    calls = [entry for entry in profile.getstats() if not isinstance(entry.code, str)]
    inner = sum(entry.totaltime for entry in calls if _is_inner_loop(entry.code))
    whole = max(entry.totaltime for entry in calls)
    print(f"  the loops over assortments are {inner / whole:.0%} of a fit by auto")


def _is_inner_loop(code: object) -> bool:
    loops = OfferedSide.__init__, OfferedSide.jvp, OfferedSide.vjp
    return any(code is loop.__code__ for loop in loops)


PARTS = {
    "large": large_passes,
    "pass": one_pass,
    "race": race_with_em,
    "whole": whole_fits,
    "small": small_fits,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    for part in parser.parse_args().only:
        with threadpool_limits(1):
            PARTS[part]()
