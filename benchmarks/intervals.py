"""How often 95% intervals cover the truth, on identified entries that are not near zero."""

import argparse
from dataclasses import dataclass

import numpy as np

from benchmarks.populations import chain_shoppers, observe, pair_design, random_sets, stock_outs
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import free_entries
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.numerics.visits.inference.uncertainty import assess

NEAR_ZERO = 0.02


@dataclass(frozen=True)
class Scenario:
    products: int
    log: str
    visits: float
    has_no_purchase: bool = True

    def assortments(self, rng: np.random.Generator) -> Assortments:
        products = self.products
        if self.log == "design":
            return pair_design(products)
        if self.log == "stock-outs":
            return stock_outs(products, 30 * products, 0.1, rng)
        return random_sets(products, 3 * products**2, 2, 5, rng)


CASES = (
    Scenario(5, "design", 1e4),
    Scenario(5, "design", 1e6),
    Scenario(10, "design", 1e5),
    Scenario(10, "design", 1e7),
    Scenario(10, "design", 1e7, has_no_purchase=False),
    Scenario(10, "stock-outs", 1e4),
    Scenario(10, "stock-outs", 1e6),
    Scenario(20, "design", 1e6),
    Scenario(20, "design", 1e8),
    Scenario(20, "small sets", 1e7),
    Scenario(40, "design", 1e10),
    Scenario(50, "design", 1e8),
    Scenario(50, "design", 1e10),
    Scenario(50, "design", 1e10, has_no_purchase=False),
    Scenario(50, "stock-outs", 1e8),
    Scenario(50, "stock-outs", 1e8, has_no_purchase=False),
    Scenario(50, "small sets", 1e9),
    Scenario(100, "design", 1e11),
)


def measure(case: Scenario, method: str, shops: int) -> list[float]:
    """Return the share of entries identified, their coverage, and that of column 0 alone."""
    identified: list[bool] = []
    covered: list[bool] = []
    leaving: list[bool] = []
    for seed in range(shops):
        rng = np.random.default_rng([seed, case.products])
        truth = random_chain(case.products, rng, case.has_no_purchase)
        seen = observe(chain_shoppers(truth), case.assortments(rng), int(case.visits), rng)
        chain = estimate(seen, method).chain
        found, _ = assess(chain, seen, ESTIMATORS[method].newton_steps)
        covers = np.abs(chain.rows - truth.rows) <= 1.96 * found.std_errors.rows
        counted = found.is_identified.rows & (truth.rows >= NEAR_ZERO)
        identified.extend(
            found.is_identified.rows[free_entries(case.products, case.has_no_purchase)]
        )
        covered.extend(covers[counted])
        leaving.extend(covers[counted[:, 0], 0])
    return [float(np.mean(each)) if each else np.nan for each in (identified, covered, leaving)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "likelihood", "linear", "mnl"])
    parser.add_argument("--products", nargs="+", type=int, default=[5, 10, 20, 40, 50, 100])
    arguments = parser.parse_args()
    print("products  log         visits  no purchase  method      identified  covered  (leaving)")
    for case in CASES:
        for method in arguments.methods:
            is_solvable = not ESTIMATORS[method].needs_design or case.log == "design"
            if is_solvable and case.products in arguments.products:
                shops = min(max(1, round(4000 / case.products**2)), 60)
                identified, covered, leaving = measure(case, method, shops)
                print(
                    f"{case.products:8}  {case.log:10}  {case.visits:6.0e}  "
                    f"{'yes' if case.has_no_purchase else 'no':11}  {method:10}  "
                    f"{identified:10.1%}  {covered:7.1%}  {leaving:9.1%}".replace("nan%", "   -"),
                    flush=True,
                )


if __name__ == "__main__":
    main()
