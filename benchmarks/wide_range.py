"""A segment's share of a night in a wide range with attributes: cold, and warm a day later."""

import argparse
import resource
import time
from dataclasses import replace

import numpy as np

from benchmarks.attributes import coverage, row_error
from benchmarks.populations import random_sets, stock_outs
from benchmarks.ranges import SHOPPERS, random_range, true_chain, true_transfers
from choicechain.modelling.attributes.matching import match_attributes
from choicechain.modelling.visits.fitting import SegmentFit, fit_segment
from choicechain.modelling.visits.holdout import hold_out
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.shares import shares_of
from choicechain.numerics.chain.shops import draw_counts
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Point
from choicechain.pipeline.solve.pooled import pooled_candidate
from choicechain.readers.product_file import given_product_file
from choicechain.warehouse.window.counts import SegmentCounts

_DAYS = 90
_MISSING = 0.05


class Clock:
    def __init__(self) -> None:
        self.laps: dict[str, float] = {}
        self._last = time.process_time()

    def lap(self, name: str) -> None:
        self.laps[name], self._last = time.process_time() - self._last, time.process_time()
        print(f"  {name}: {self.laps[name]:.1f} CPU s", flush=True)


def rest_of_night(fit: SegmentFit, clock: Clock, live: SegmentFit | None) -> float:
    identified = pooled_candidate(fit).metrics["identified_share"]
    clock.lap(f"errors and tables ({identified:.0%} of ρ identified)")
    hold_out(fit, live.model if live else None, None)
    clock.lap("hold-out")
    return sum(clock.laps.values())


def main(kind: str, log: str, products: int, visits: float, nights: int) -> None:
    rng = np.random.default_rng(0)
    shop = random_range(products, rng)
    shoppers, names = SHOPPERS[kind](shop, rng), tuple(shop.file["product"])
    if log == "stock-outs":
        shown = stock_outs(products, 2 * products, _MISSING, rng)
    else:
        shown = random_sets(products, 200 * products, 2, 10, rng)
    probabilities, each = shoppers.probabilities(shown), visits / len(shown)
    window, day = (
        draw_counts(shown, probabilities, rng.poisson(mean, len(shown)), rng).astype(float)
        for mean in (each, each / _DAYS)
    )
    seen = Observations(shown, window, records_no_purchase=True)
    attributes = match_attributes(given_product_file(shop.file, ()), {"all": names})["all"]

    print(f"{kind}, {products:,} products, {len(shown):,} assortments, {visits:.2g} visits; cold")
    clock = Clock()
    cold = fit_segment(SegmentCounts("all", names, seen), "auto", attributes=attributes)
    clock.lap(f"fit ({cold.estimate.iterations} steps)")
    cold_night = rest_of_night(cold, clock, None) if nights else 0.0
    truth = true_transfers(shoppers, products)
    chains = cold.estimate.chain, estimate(seen, "mnl").chain
    own, logit = (row_error(chain.transitions[1:], truth) for chain in chains)
    print(f"a row errs by {own:.3f}, logit's by {logit:.3f}: {own / logit:.2f} of it")
    print(f"bias of leaving {(chains[0].transitions[1:] - truth)[:, 0].mean():+.3f}")
    if nights:
        print("coverage of all, of large, of leaving:", np.round(coverage(cold.model, truth), 3))
    if nights > 1:
        print("warm")
        today, clock = SegmentCounts("all", names, replace(seen, counts=window + day)), Clock()
        warm = fit_segment(today, "auto", start=cold.model, attributes=attributes)
        clock.lap(f"fit ({warm.estimate.iterations} steps)")
        print(f"warm night over cold: {rest_of_night(warm, clock, cold) / cold_night:.2f}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


def one_pass(products: int) -> None:
    """Time the step that a fit repeats, where a whole night is too long to run."""
    rng = np.random.default_rng(0)
    chain = true_chain(random_range(products, rng), rng)
    shown = random_sets(products, 50_000, 2, 10, rng)
    likelihood = Likelihood(Observations(shown, np.ones(len(shown.states)), True))
    shares, clock = shares_of(chain.rows), Clock()
    _ = Point(likelihood, shares).gradient
    clock.lap(f"a pass and its gradient at {products:,} products")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shoppers", choices=SHOPPERS, default="chain")
    parser.add_argument("--log", choices=["stock-outs", "small sets"], default="stock-outs")
    parser.add_argument("--products", type=int, default=1_000)
    parser.add_argument("--visits", type=float, default=1e7)
    parser.add_argument("--nights", type=int, default=2, help="0 for the cold fit alone")
    parser.add_argument("--one-pass", action="store_true")
    given = parser.parse_args()
    if given.one_pass:
        one_pass(1_000)
        one_pass(given.products)
    else:
        main(given.shoppers, given.log, given.products, given.visits, given.nights)
