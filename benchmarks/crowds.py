"""Logs of single visits from crowds that are not one crowd: days that differ, and regulars.

Each visitor walks the chain step by step, so nothing here shares code with the estimators.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.shops import random_chain

FIRST_DAY = date(2026, 1, 5)


@dataclass(frozen=True)
class Crowd:
    """`truth` is the population's chain. The arrays have a row for each visit."""

    truth: Chain
    is_offered: Bools
    chosen: Ints
    days: Ints | None = None
    customers: Ints | None = None
    weights: Floats | None = None

    @property
    def products(self) -> list[str]:
        return [f"p{state:03}" for state in range(1, self.truth.products + 1)]

    def frame(self) -> pl.DataFrame:
        """Return the log in the visits layout, with equal rows merged."""
        names = np.array(self.products)
        packed = np.packbits(self.is_offered[:, 1:], axis=1)
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        lists = pl.Series(["|".join(names[self.is_offered[first, 1:]]) for first in firsts])
        columns = {"offered": lists[places], "chosen": pl.Series(["", *names])[self.chosen]}
        if self.days is not None:
            columns["visited_at"] = pl.Series(np.datetime64(FIRST_DAY) + self.days)
        for name, values in (("customer_id", self.customers), ("weight", self.weights)):
            if values is not None:
                columns[name] = pl.Series(values)
        return pl.DataFrame(columns).group_by(pl.all(), maintain_order=True).len("visits")


def draw(probabilities: Floats, rng: np.random.Generator) -> Ints:
    """Return one state from each row."""
    below = probabilities.cumsum(axis=1)
    return np.asarray((rng.random((len(below), 1)) * below[:, -1:] >= below).sum(axis=1))


def walk(
    firsts: Ints, is_offered: Bools, moves: Callable[[Ints, Ints], Floats], rng: np.random.Generator
) -> Ints:
    """`moves(visits, states)` gives the row of ρ that each of those visitors follows."""
    states = firsts.copy()
    while len(lost := np.flatnonzero(~is_offered[np.arange(len(states)), states])):
        states[lost] = draw(moves(lost, states[lost]), rng)
    return states


def _shelves(is_missing: Bools) -> Bools:
    """State 0 is always on offer, and so is the first product of an otherwise empty shelf."""
    is_offered = ~is_missing
    is_offered[:, 0] = True
    is_offered[~is_offered[:, 1:].any(axis=1), 1] = True
    return is_offered


def drifting(
    kind: str, rng: np.random.Generator, products: int = 6, days: int = 60, daily: int = 500
) -> Crowd:
    """Each product is missing on a sixth of the days, from a random hour on.

    placebo: the days are alike. noise: each λⱼ moves by 25% a day, as in all that follow.
    advert: on a quarter of the days product 2 is wanted three times as much, and product 1 sells
    out on those alone. whole days: products are missing all day. seasons: λ is a random walk, and
    products are missing for six whole days on end. conversion: only the share who buy moves.
    """
    shop, shape = random_chain(products, rng), (days, products + 1)
    shocks = rng.normal(0, 0 if kind == "placebo" else 0.25, shape)
    sold_out_at = np.where(rng.random(shape) < 1 / 6, rng.uniform(0.2, 0.8, shape), 1)
    if kind == "advert":
        is_advertised = rng.random(days) < 0.25
        shocks[:, 2] += np.log(3) * is_advertised
        sold_out_at[:, 1] = np.where(is_advertised, rng.uniform(0.2, 0.8, days), 1)
    if kind == "conversion":
        shocks[:, 1:], shocks[:, 0] = 0, 2 + shocks[:, 0]
    if kind in ("whole days", "conversion"):
        sold_out_at = np.floor(sold_out_at)
    if kind == "seasons":
        shocks = (shocks - shocks.mean(axis=0)).cumsum(axis=0) / 3
        sold_out_at = np.floor(sold_out_at[np.arange(days) // 6])
    arrivals = shop.arrivals * np.exp(shocks)
    arrivals /= arrivals.sum(axis=1, keepdims=True)
    day = np.repeat(np.arange(days), daily)
    is_offered = _shelves(rng.random((len(day), 1)) >= sold_out_at[day])
    chosen = walk(draw(arrivals[day], rng), is_offered, lambda _, at: shop.transitions[at], rng)
    return Crowd(Chain(arrivals.mean(axis=0), shop.transitions), is_offered, chosen, days=day)


def regulars(
    kind: str, rng: np.random.Generator, products: int = 6, customers: int = 150, each: int = 60
) -> Crowd:
    """Each product is missing at a fifth of the visits.

    placebo: all customers are alike. tastes: each has a λ of their own. habits: and a ρ too.
    loyal: each always wants the same product first, and as a rule the same one next.
    """
    shop = random_chain(products, rng)
    on_arrivals, on_transitions = {
        "placebo": (1e6, 1e6),
        "tastes": (8, 1e6),
        "habits": (3, 3),
        "loyal": (0.01, 0.1),
    }[kind]
    arrivals = rng.dirichlet(on_arrivals * shop.arrivals, customers)
    transitions = np.stack(
        [rng.dirichlet(on_transitions * row + 1e-12, customers) for row in shop.transitions], axis=1
    )
    customer = np.repeat(np.arange(customers), each)
    is_offered = _shelves(rng.random((len(customer), products + 1)) < 0.2)
    firsts = draw(arrivals[customer], rng)

    def moves(visits: Ints, at: Ints) -> Floats:
        # A habit is a first resort, so that the population as a whole stays a Markov chain.
        is_first = is_fresh[visits, None]
        is_fresh[visits] = False
        return np.where(is_first, transitions[customer[visits], at], shop.transitions[at])

    is_fresh = np.ones(len(customer), dtype=bool)
    return Crowd(shop, is_offered, walk(firsts, is_offered, moves, rng), customers=customer)


def weighted(kind: str, rng: np.random.Generator, products: int = 6, visits: int = 20_000) -> Crowd:
    """survey: weights are lognormal, and tell nothing. sampled: most visits bought nothing, and
    one in ten of those is logged, with the weight 10. strata: visits with a full shelf likewise.
    """
    shop = random_chain(products, rng)
    if kind == "sampled":
        shop = Chain(np.append(0.7, shop.arrivals[1:] / 3), shop.transitions)
        visits *= 3
    is_offered = _shelves(rng.random((visits, products + 1)) < 0.2)
    firsts = draw(np.tile(shop.arrivals, (visits, 1)), rng)
    chosen = walk(firsts, is_offered, lambda _, at: shop.transitions[at], rng)
    if kind == "survey":
        return Crowd(shop, is_offered, chosen, weights=rng.lognormal(3, 1, visits).round(2))
    weights = np.where(chosen == 0 if kind == "sampled" else is_offered.all(axis=1), 10.0, 1.0)
    is_kept = rng.random(visits) < 1 / weights
    return Crowd(shop, is_offered[is_kept], chosen[is_kept], weights=weights[is_kept])
