"""The store model against the truth, on chains of stores simulated shopper by shopper."""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

import choicechain as cc
from choicechain.modelling.simulation.stores import Trade, Trading, random_category, simulate_trade
from choicechain.modelling.simulation.supermarket import (
    Supermarkets,
    ordinary_category,
    simulate_supermarkets,
)
from choicechain.modelling.stores.model import StoreModel
from choicechain.numerics.arrays import Floats

# The estimator's constants were chosen on seeds below this.
FIRST_SEED = 5000
_PRODUCTS = [f"p{number}" for number in range(8)]
_SOUND: dict[str, dict[str, Any]] = {"plain": {}, "promotions": {"promoted_share": 0.15}}
_BROKEN: dict[str, dict[str, Any]] = {
    "two units a purchase": {"units_a_purchase": 2.0},
    "deliveries at noon": {"delivery_hour": 12},
    "orders foresee half the shock": {"foresight": 0.5},
    "ranked lists": {"has_ranked_lists": True},
    "a fifth not carried": {"uncarried_share": 0.2},
}
_SMALL_SEGMENTS, _SMALL_PRODUCTS, _SMALL_LEAVING = 12, 8, (0.65, 0.95)


@dataclass(frozen=True)
class Score:
    """Leaving's misses and whether its intervals hold; then relative misses of units."""

    misses: Floats
    covered: float
    missed: float
    lost: float
    lost_covered: float


def score(model: cc.MarkovChainModel, trade: Trade) -> Score:
    assert isinstance(model, StoreModel)
    misses = model.transitions[1:, 0] - trade.leaving
    is_carried = trade.is_carried[:, None, None]
    lost, moved = ((x * is_carried).sum(axis=(0, 1, 2)) for x in (trade.lost, trade.substituted))
    rows = cc.lost_sales(model).rows.sort("product")
    return Score(
        misses,
        float(np.mean(np.abs(misses) < 1.96 * model.errors.std_errors.transitions[1:, 0])),
        float(
            np.sum(rows["lost"].to_numpy() + rows["substituted"].to_numpy()) / np.sum(lost + moved)
            - 1
        ),
        float(rows["lost"].to_numpy().sum() / lost.sum() - 1),
        float(
            np.mean((rows["lost_low"].to_numpy() <= lost) & (lost <= rows["lost_high"].to_numpy()))
        ),
    )


def show(name: str, scores: list[Score]) -> None:
    biases = [each.misses.mean() for each in scores]
    missed, lost = np.array([(each.missed, each.lost) for each in scores]).T
    print(
        f"| {name} | {np.mean([np.abs(each.misses).mean() for each in scores]):.3f} "
        f"| {np.mean(biases):+.3f} ± {np.std(biases, ddof=1) / np.sqrt(len(scores)):.3f} "
        f"| {np.mean([each.covered for each in scores]):.0%} "
        f"| {np.abs(missed).mean():.1%} ({missed.mean():+.1%}) "
        f"| {np.abs(lost).mean():.1%} ({lost.mean():+.1%}) "
        f"| {np.mean([each.lost_covered for each in scores]):.0%} |",
        flush=True,
    )


def logs_of(trade: Trade, *, tries_all: bool) -> Iterator[tuple[str, pl.DataFrame]]:
    for grain in ("hourly", "daily"):
        log = trade.shelf_log(hourly=grain == "hourly")
        if tries_all or grain == "daily":
            yield f"{grain}, footfall", log
        if tries_all or grain == "hourly":
            yield grain, log.drop("visits")


def shops(kinds: dict[str, dict[str, Any]], seeds: Iterable[int]) -> None:
    for name, options in kinds.items():
        scores = defaultdict(list)
        for seed in seeds:
            trade = simulate_trade(random_category(_PRODUCTS, seed), Trading(**options), seed)
            for grain, log in logs_of(trade, tries_all=name in _SOUND):
                scores[grain].append(score(cc.fit(log).model, trade))
        for grain, found in scores.items():
            show(f"{name}; {grain}", found)


def ordinary(seeds: Iterable[int]) -> None:
    trades = (simulate_supermarkets(ordinary_category(30, x), Supermarkets(), x) for x in seeds)
    show(
        "ordinary",
        [score(cc.fit(x.shelf_log(hourly=False).drop("visits")).model, x) for x in trades],
    )


def small_segments(seeds: Iterable[int]) -> None:
    """Each segment's own stores are named apart, so that its trade tells nothing of the others'."""
    chain = replace(Supermarkets(), units=Supermarkets().units * _SMALL_PRODUCTS / 30)
    alone, together = [], []
    for seed in seeds:
        trades, logs = {}, {}
        for own in range(seed * 100, seed * 100 + _SMALL_SEGMENTS):
            model, name = ordinary_category(_SMALL_PRODUCTS, own, _SMALL_LEAVING), str(own)
            trades[name] = simulate_supermarkets(model, chain, own)
            log = trades[name].shelf_log(hourly=False).drop("visits")
            logs[name] = log.with_columns(pl.col("store", "product") + name, segment=pl.lit(name))
        models = cc.fit(pl.concat(logs.values(), how="diagonal")).models
        together += [score(models[name], trade) for name, trade in trades.items()]
        alone += [score(cc.fit(logs[name]).model, trade) for name, trade in trades.items()]
    show("small segments, each alone", alone)
    show("small segments, in one chain", together)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["shops", "broken", "ordinary", "segments"])
    parser.add_argument("--chains", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.chains)
    logging.disable(logging.WARNING)
    print("| Log | Leaving's miss | Bias | Covered | Missed units | Lost units | Covered |")
    if options.case in ("shops", "broken"):
        shops(_SOUND if options.case == "shops" else _BROKEN, seeds)
    else:
        (ordinary if options.case == "ordinary" else small_segments)(seeds)


if __name__ == "__main__":
    main()
