"""How long the answers take: `python -m benchmarks.answers_speed [PART...]`."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import polars as pl

from choicechain.answers.optimize import optimize
from choicechain.answers.predict import predict
from choicechain.modelling.model import MarkovChainModel, chain_of
from choicechain.numerics.chain.shops import random_chain

Result = TypeVar("Result")
_SOLVED_SINGLY = 1_000


def shop(products: int, seed: int) -> tuple[MarkovChainModel, dict[str, float]]:
    rng = np.random.default_rng(seed)
    chain = random_chain(products, rng)
    names = [f"p{number:04d}" for number in range(products)]
    revenues = dict(zip(names, rng.uniform(1, 10, products).tolist(), strict=True))
    return MarkovChainModel(names, chain.arrivals, chain.transitions), revenues


def timed(work: Callable[..., Result], *arguments: object, runs: int = 1) -> tuple[Result, float]:
    """Return the result, and the median of the seconds that it took."""
    seconds = []
    for _ in range(runs):
        started = time.perf_counter()
        result = work(*arguments)
        seconds.append(time.perf_counter() - started)
    return result, float(np.median(seconds))


def unlimited() -> None:
    model, revenues = shop(1_000, 0)
    best, seconds = timed(optimize, model, revenues, runs=5)
    _, inverse = timed(np.linalg.inv, np.eye(1_000) - model.transitions[1:, 1:], runs=5)
    print(
        f"optimize, 1,000 products, no limit: {seconds:.2f} s, {seconds / inverse:.1f} times one "
        f"matrix inverse; offers {len(best.offered)}"
    )


def limited() -> None:
    for seed, size in enumerate((5, 10, 20, 30, 50)):
        best, seconds = timed(optimize, *shop(100, seed), size)
        print(f"optimize, 100 products, at most {size}: gap {best.gap:.2%} in {seconds:.1f} s")


def large() -> None:
    for products in (300, 1_000):
        best = optimize(*shop(products, 0), products // 10, time_limit=10)
        print(f"optimize, {products:,} products, at most a tenth: gap {best.gap:.1%} after 10 s")


def batch() -> None:
    """The baseline is a bare LAPACK solve for each assortment, timed on the first thousand."""
    model, _ = shop(300, 0)
    chain, rng = chain_of(model), np.random.default_rng(1)

    def solve_each(assortments: list[list[int]]) -> None:
        for offered in assortments:
            missing = np.ones(301, dtype=bool)
            missing[[0, *offered]] = False
            rows = chain.transitions[missing]
            system = np.eye(len(rows)) - rows[:, missing]
            np.linalg.solve(system.T, chain.arrivals[missing]) @ rows[:, offered]

    for smallest, largest in ((3, 3), (2, 10)):
        sizes = rng.integers(smallest, largest + 1, 100_000)
        states = [(rng.choice(300, size, replace=False) + 1).tolist() for size in sizes]
        names = [[model.products[state - 1] for state in each] for each in states]
        _, singly = timed(solve_each, states[:_SOLVED_SINGLY])
        singly *= len(states) / _SOLVED_SINGLY
        for form, offered in (("lists", names), ("a frame", pl.DataFrame({"offered": names}))):
            _, seconds = timed(predict, model, offered, runs=5)
            print(
                f"predict, 100,000 assortments of {smallest} to {largest} from 300, as {form}: "
                f"{seconds:.2f} s, {singly / seconds:,.0f} times faster than {singly:.0f} s"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (unlimited, limited, large, batch)}
    for name in sys.argv[1:] or parts:
        parts[name]()
