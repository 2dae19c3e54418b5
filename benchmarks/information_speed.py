"""The time and memory of standard errors and of plans, and how close the blockwise errors are."""

import argparse
import resource
import time
from collections.abc import Callable

import numpy as np

from benchmarks.plan_quality import fitted_error, plan_for, run, saving_of
from benchmarks.populations import chain_shoppers, observe, pair_design, random_sets, stock_outs
from choicechain.numerics.chain.parameters import free_entries
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.visits.inference.block_information import BlockInformation
from choicechain.numerics.visits.inference.full_information import FullInformation
from choicechain.numerics.visits.inference.information import interior
from choicechain.numerics.visits.inference.uncertainty import assess
from choicechain.planning.outlook import paper_schedule
from choicechain.settings.planning import PlanSettings


def clocks() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()


def cost(began: tuple[float, float]) -> str:
    """Return the time since `began`, also in products of 1,000 × 1,000 matrices, and memory."""
    seconds, cpu = np.subtract(clocks(), began)
    square, started = np.ones((1000, 1000)), time.process_time()
    for _ in range(5):
        square @ square
    products = 5 * cpu / (time.process_time() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"{seconds:7.2f} s  {cpu:7.2f} CPU s  {products:7.1f} matrix products  {peak:.2f} GiB"


def errors(largest: int) -> None:
    rng = np.random.default_rng(0)
    for products in (20, 40, 100, 1000):
        if products <= largest:
            shown = (
                pair_design(products)
                if products <= 100
                else random_sets(products, 200_000, 2, 10, rng)
            )
            truth = random_chain(products, rng)
            seen = observe(chain_shoppers(truth), shown, 100_000 * len(shown), rng)
            began = clocks()
            assess(truth, seen)
            print(f"{products:5} products  {len(shown):7} assortments  {cost(began)}", flush=True)


def plans(largest: int) -> None:
    for products in (20, 40, 50, 300):
        for max_size in (3, 6) if products <= largest else ():
            truth = random_chain(products, np.random.default_rng(0))
            began = clocks()
            plan = plan_for(truth, PlanSettings(visits=100 * products**4, max_size=max_size))
            spent = cost(began)
            print(
                f"{products:4} products  sets of {max_size}  {spent}  {len(plan.table):6} "
                f"assortments  {saving_of(plan):5.2f} times fewer visits",
                flush=True,
            )


def large_plan(products: int) -> None:
    """Fit logs of an approximate plan and of the paper's design, with the same visits."""
    rng, visits = np.random.default_rng(0), 100 * products**4
    truth = random_chain(products, rng)
    began = clocks()
    plan = plan_for(truth, PlanSettings(visits=visits))
    print(f"{cost(began)}  {len(plan.table)} assortments  {saving_of(plan):.2f} times fewer visits")
    for label, schedule in (("plan", plan.schedule), ("paper", paper_schedule(products, visits))):
        error = fitted_error(run(truth, schedule, rng), truth, "likelihood")
        forecast = plan.forecaster.error(schedule)
        print(f"{label:5}  forecast {forecast:.5f}  fitted {error:.5f}", flush=True)


def approximation(products: int) -> None:
    """Compare the blockwise standard errors with those of the whole matrix."""
    print("log         no purchase  blockwise/full: ρ (1%, median, 99%)  λ (median)")
    rng = np.random.default_rng(0)
    logs = {
        "design": pair_design(products),
        "stock-outs": stock_outs(products, 30 * products, 0.1, rng),
        "small sets": random_sets(products, 3 * products**2, 2, 5, rng),
    }
    for has_no_purchase in (True, False):
        truth = interior(random_chain(products, rng, has_no_purchase), has_no_purchase)
        free = free_entries(products, has_no_purchase)
        for label, shown in logs.items():
            visits, floors = np.full(len(shown), 1e8), np.full(products + 1, 1e-12)
            blockwise, full = (
                kind(truth, shown, has_no_purchase, floors).covariance(visits).entry_variances
                for kind in (BlockInformation, FullInformation)
            )
            ratios = np.sqrt(blockwise / np.where(free, full, 1))
            low, middle, high = np.percentile(ratios[1:][free[1:]], [1, 50, 99])
            print(
                f"{label:10}  {'yes' if has_no_purchase else 'no':11}  {low:21.2f} {middle:6.2f} "
                f"{high:6.2f}  {np.median(ratios[0][free[0]]):10.2f}"
            )


PARTS: dict[str, tuple[Callable[[int], None], int]] = {
    "errors": (errors, 1000),
    "plans": (plans, 300),
    "large-plan": (large_plan, 300),
    "approximation": (approximation, 50),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--products", type=int, help="the largest shop")
    arguments = parser.parse_args()
    measure, products = PARTS[arguments.part]
    measure(arguments.products or products)


if __name__ == "__main__":
    main()
