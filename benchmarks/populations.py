"""Simulated shoppers of several kinds, and the assortments a log might show them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.shops import draw_counts, random_chain, random_stock_outs
from choicechain.numerics.design.identifying import default_hubs, hub_design
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.window.counts import offered_names

Rng = np.random.Generator


@dataclass(frozen=True)
class Population:
    """`probabilities` gives π by outcome. `chain` is the truth, if the shoppers are a chain."""

    probabilities: Callable[[Assortments], Floats]
    chain: Chain | None = None


def chain_shoppers(chain: Chain) -> Population:
    return Population(partial(choice_probabilities, chain), chain)


def logit_mixture(shares: Floats, weights: Floats) -> Population:
    """Return classes of logit shoppers; `weights` has shape (classes, n + 1)."""

    def probabilities(assortments: Assortments) -> Floats:
        mixed = np.zeros(len(assortments.states))
        # All classes at once would take more memory than the fit of a large log.
        for share, own in zip(shares, weights, strict=True):
            offered = own[assortments.states]
            sums = np.add.reduceat(offered, assortments.starts[:-1])
            mixed += share * offered / sums[assortments.owners]
        return mixed

    return Population(probabilities)


def ranked_lists(shares: Floats, rankings: list[list[int]]) -> Population:
    """Return types that each buy the first offered product of a ranking, or nothing."""

    def probabilities(assortments: Assortments) -> Floats:
        is_outcome = _outcome_mask(assortments)
        table = np.zeros(is_outcome.shape)
        for share, ranking in zip(shares, rankings, strict=True):
            order = np.array([*ranking, 0])
            table[np.arange(len(table)), order[is_outcome[:, order].argmax(axis=1)]] += share
        return table[is_outcome]

    return Population(probabilities)


def _outcome_mask(assortments: Assortments) -> Bools:
    mask = np.zeros((len(assortments), assortments.products + 1), dtype=bool)
    mask[assortments.owners, assortments.states] = True
    return mask


def _varied_chain(products: int, rng: Rng) -> Population:
    """Uneven sales, any level of leaving, and substitutes from very sparse to diffuse."""
    popularity = rng.dirichlet(np.full(products, rng.uniform(0.5, 3)))
    leaving = rng.uniform(0.1, 0.7)
    evenness = np.exp(rng.uniform(np.log(3), np.log(50)))
    diffuseness = products * np.exp(rng.uniform(np.log(0.1), np.log(3)))
    diffuseness *= np.exp(rng.normal(0, rng.uniform(0, 1.5), (products, 1)))
    rows = np.zeros((products + 1, products + 1))
    rows[:, 0] = rng.beta(leaving * evenness, (1 - leaving) * evenness, products + 1)
    rows[0, 0] = rng.uniform(0.05, 0.8)
    rows[1:, 1:] = rng.gamma(diffuseness * popularity, size=(products, products)) + 1e-9
    rows[0, 1:] = popularity
    rows[np.arange(1, products + 1), np.arange(1, products + 1)] = 0
    rows[:, 1:] *= (1 - rows[:, :1]) / rows[:, 1:].sum(axis=1, keepdims=True)
    return chain_shoppers(Chain.from_rows(rows))


def _loyal_chain(products: int, rng: Rng) -> Population:
    """Many only browse, but those who want something seldom leave without a substitute."""
    rows = random_chain(products, rng).rows
    rows[0, 1:] = rng.dirichlet(np.full(products, 1.5))
    rows[1:, 1:] += rng.uniform(0, 2) * rows[0, 1:] * (1 - np.eye(products))
    rows[:, 0] *= 10 ** rng.uniform(-2, 0)
    rows[0, 0] = rng.uniform(0.3, 0.95)
    rows[:, 1:] *= (1 - rows[:, :1]) / rows[:, 1:].sum(axis=1, keepdims=True)
    return chain_shoppers(Chain.from_rows(rows))


def _logit(products: int, rng: Rng) -> Population:
    weights = np.exp(rng.normal(0, 0.8, (1, products + 1)))
    weights[:, 0] = weights[:, 1:].sum() * np.exp(rng.normal(-0.5, 1))
    return logit_mixture(np.ones(1), weights)


def _mixed_logit(products: int, rng: Rng) -> Population:
    """Tastes over three features of the products, and a varying wish to buy at all."""
    tastes = rng.normal(0, rng.uniform(0.5, 1.5), (60, 3)) @ rng.normal(size=(3, products + 1))
    weights = np.exp(tastes + rng.normal(0, 0.7, products + 1))
    reluctance = rng.normal(rng.normal(-1, 1), rng.uniform(0.5, 2.5), 60)
    weights[:, 0] = weights[:, 1:].sum(axis=1) * np.exp(reluctance)
    return logit_mixture(np.full(60, 1 / 60), weights)


def _ranked_lists(products: int, rng: Rng) -> Population:
    """From a handful to hundreds of types with rankings of any length, and some who never buy."""
    types = int(products * np.exp(rng.uniform(0, np.log(15))))
    appeal = rng.normal(0, rng.uniform(0, 1), products) + rng.gumbel(size=(types, products))
    lengths = rng.integers(1, rng.integers(3, products + 1) + 1, types)
    rankings = [(np.argsort(-row)[:k] + 1).tolist() for row, k in zip(appeal, lengths, strict=True)]
    idle = rng.uniform(0.05, 0.85)
    shares = np.append((1 - idle) * rng.dirichlet(np.full(types, 2.0)), idle)
    return ranked_lists(shares, [*rankings, []])


def _price_ladder(products: int, rng: Rng) -> Population:
    """Each type has a rung in mind, mostly a low one, and will go only so far from it."""
    types, rungs = 30 * products, np.sort(rng.random(products))
    ideals = rng.beta(1, rng.uniform(1, 5), (types, 1))
    distances = np.abs(rungs - ideals) + rng.uniform(0.01, 0.1) * rng.normal(size=(types, products))
    reaches = rng.exponential(10 ** rng.uniform(-0.7, 0.5), types)
    rankings = [
        (np.argsort(row)[: max(1, np.count_nonzero(row < reach))] + 1).tolist()
        for row, reach in zip(distances, reaches, strict=True)
    ]
    idle = rng.uniform(0.05, 0.85)
    return ranked_lists(np.append(np.full(types, (1 - idle) / types), idle), [*rankings, []])


def _long_tail(products: int, rng: Rng) -> Population:
    """A few products make most of the sales, and each shopper favours one of five groups."""
    is_favoured = rng.integers(5, size=products + 1) == np.arange(5)[:, None]
    weights = np.exp(rng.normal(0, 1.5, products + 1) + rng.uniform(0, 4) * is_favoured)
    weights[:, 0] = weights[:, 1:].sum(axis=1) * np.exp(rng.normal(rng.normal(-1, 1), 1, 5))
    return logit_mixture(np.full(5, 1 / 5), weights)


POPULATIONS: dict[str, Callable[[int, Rng], Population]] = {
    "chain": lambda products, rng: chain_shoppers(random_chain(products, rng)),
    "varied chain": _varied_chain,
    "loyal chain": _loyal_chain,
    "logit": _logit,
    "mixed logit": _mixed_logit,
    "ranked lists": _ranked_lists,
    "price ladder": _price_ladder,
    "long tail": _long_tail,
}


def pair_design(products: int) -> Assortments:
    """Return the paper's design at r = 2."""
    return Assortments.of(products, hub_design(products, default_hubs(products, 2)))


def random_sets(products: int, count: int, smallest: int, largest: int, rng: Rng) -> Assortments:
    """Return up to `count` distinct assortments, with sizes drawn evenly."""
    sizes = rng.integers(smallest, largest + 1, count)
    drawn = (sorted((rng.choice(products, size, replace=False) + 1).tolist()) for size in sizes)
    return Assortments.of(products, sorted(set(map(tuple, drawn))))


def stock_outs(products: int, count: int, missing_share: float, rng: Rng) -> Assortments:
    shelves = random_stock_outs(products, count, missing_share, rng)
    return Assortments.of(products, sorted(set(shelves)))


LOGS: dict[str, Callable[[int, Rng], Assortments]] = {
    "design": lambda products, rng: pair_design(products),
    "stock-outs": lambda products, rng: stock_outs(products, 12 * products, 0.15, rng),
    "small sets": lambda products, rng: random_sets(products, 4 * products, 2, 5, rng),
}


def observe(
    population: Population, assortments: Assortments, visits: int, rng: Rng
) -> Observations:
    """Return a log of `visits` in all, spread evenly over the assortments."""
    each = visits // len(assortments) + (np.arange(len(assortments)) < visits % len(assortments))
    counts = draw_counts(
        assortments, population.probabilities(assortments), rng.permutation(each), rng
    ).astype(float)
    has_no_purchase = bool(counts[assortments.states == 0].any())
    return Observations(assortments, counts, has_no_purchase).with_counts(counts)


def prediction_error(chain: Chain, population: Population, assortments: Assortments) -> float:
    """Return the root mean square error of π over these assortments' outcomes."""
    errors = choice_probabilities(chain, assortments) - population.probabilities(assortments)
    return float(np.sqrt(np.mean(errors**2)))


def transition_error(chain: Chain, truth: Chain) -> float:
    """Return the mean total variation distance of a row of ρ from the truth."""
    return float(np.abs(chain.transitions - truth.transitions)[1:].sum(axis=1).mean() / 2)


def mean_loss(chain: Chain, observations: Observations) -> float:
    """Return the negative log-likelihood per visit."""
    seen = observations.counts > 0
    probabilities = choice_probabilities(chain, observations.assortments)[seen]
    return float(-observations.counts[seen] @ np.log(probabilities) / observations.counts.sum())


def counts_frame(observations: Observations) -> pl.DataFrame:
    """Return the log as `cc.fit` takes it, with names that sort as the states do."""
    assortments, seen = observations.assortments, np.flatnonzero(observations.counts)
    names = [f"p{state:04}" for state in range(1, observations.products + 1)]
    columns = {
        "segment": "all",
        "offered": offered_names(assortments, names).gather(assortments.owners[seen]),
        "chosen": pl.Series([NO_PURCHASE, *names]).gather(assortments.states[seen]),
        "visits": observations.counts[seen].astype(np.int64),
    }
    return pl.DataFrame(columns)
