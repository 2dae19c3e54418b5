"""The bias of lost sales in wide ranges, on the paper's design."""

import numpy as np

from benchmarks.populations import chain_shoppers, observe, pair_design
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.visits.estimators.estimate import estimate

_SHOPS = 2
_CASES = ((50, 10**9), (100, 10**10), (100, 10**11), (300, 8 * 10**11))


def main() -> None:
    print("products | visits | each shop's mean error of leaving: auto | likelihood")
    for products, visits in _CASES:
        misses: dict[str, list[str]] = {"auto": [], "likelihood": []}
        for seed in range(_SHOPS):
            rng = np.random.default_rng(seed)
            truth = random_chain(products, rng)
            seen = observe(chain_shoppers(truth), pair_design(products), visits, rng)
            for method, found in misses.items():
                errors = estimate(seen, method).chain.transitions - truth.transitions
                found.append(f"{errors[1:, 0].mean():+.3f}")
        print(products, f"{visits:.0e}", *map(", ".join, misses.values()), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
