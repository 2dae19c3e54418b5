"""What a product file gains: accuracy, intervals, new products, hotels, stores and wide ranges."""

import argparse
import logging
import os
import re
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.populations import (
    POPULATIONS,
    Population,
    chain_shoppers,
    counts_frame,
    observe,
    prediction_error,
    stock_outs,
)
from benchmarks.ranges import (
    SHOPPERS,
    on_sale,
    random_range,
    shuffled,
    true_chain,
    true_transfers,
)
from choicechain.modelling.model import FittedModel
from choicechain.modelling.simulation.stores import Trading, simulate_trade
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.pooled import fit_pooled
from choicechain.numerics.tuning import Z_95
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.estimators.problem import Problem
from choicechain.numerics.visits.estimators.shrinkage import Shrinkage
from choicechain.numerics.visits.likelihoods.visits import Likelihood

_MISSING = 0.15
_LARGE = 0.02


def row_error(estimates: Floats, truth: Floats) -> float:
    return float(np.abs(estimates - truth).sum(axis=1).mean() / 2)


def accuracy(products: int, visits: int, shops: int, kinds: list[str]) -> None:
    """Print the error of a row of ρ by what the fit is told, and the intervals' coverage."""
    print("shoppers: no file, attributes, names alone, shuffled; coverage of all, large, leaving")
    for kind in kinds:
        rows = []
        for seed in range(shops):
            rng = np.random.default_rng([seed, 16])
            shop = random_range(products, rng)
            shoppers, file = SHOPPERS[kind](shop, rng), shop.file
            shelves = stock_outs(products, 12 * products, _MISSING, rng)
            counts = counts_frame(observe(shoppers, shelves, visits, rng))
            truth = true_transfers(shoppers, products)
            files = None, file, file.select("product", "name"), shuffled(file, rng)
            models = [cc.fit(counts, products=each).model for each in files]
            errors = [row_error(model.transitions[1:], truth) for model in models]
            rows.append([*errors, *coverage(models[1], truth)])
        print(kind, np.mean(rows, axis=0).round(3), "worst", max(r[1] / r[0] for r in rows))


def coverage(model: cc.MarkovChainModel, truth: Floats) -> list[float]:
    """Return it for all transfers to products, for those estimated as large, and for leaving."""
    estimates = model.transitions[1:]
    is_held = (
        np.abs(estimates - truth)
        <= Z_95 * cast(FittedModel, model).errors.std_errors.transitions[1:]
    )
    moves = is_held[:, 1:]
    is_other, is_large = ~np.eye(len(truth), dtype=bool), estimates[:, 1:] >= _LARGE
    return [moves[is_other].mean(), moves[is_large].mean(), is_held[:, 0].mean()]


def new_products(products: int, visits: int, shops: int) -> None:
    """Leave a tenth of the range out of the log, and forecast adding each product alone."""
    print("shoppers: error and coverage of the share, of what is incremental, of others' losses")
    known = products - products // 10
    for kind, populate in SHOPPERS.items():
        rows = []
        for seed in range(shops):
            rng = np.random.default_rng([seed, 17])
            shop = random_range(products, rng)
            shoppers, shelves = populate(shop, rng), stock_outs(known, 12 * known, _MISSING, rng)
            logged = Population(partial(_among_all, shoppers, products))
            counts = counts_frame(observe(logged, shelves, visits, rng))
            model = cc.fit(counts, products=shop.file).model
            rows += [_judged(model, shoppers, new, products) for new in range(known, products)]
        print(kind, np.mean(rows, axis=0).round(3))


def _among_all(shoppers: Population, products: int, shown: Assortments) -> Floats:
    return shoppers.probabilities(Assortments(products, shown.starts, shown.states))


def _judged(model: cc.MarkovChainModel, truth: Population, new: int, products: int) -> list[float]:
    old = range(1, len(model.arrivals))
    shares = truth.probabilities(Assortments.of(products, [old, [*old, new + 1]]))
    changes = shares[len(old) + 1 :] - [*shares[: len(old) + 1], 0]
    answer = cc.delist(model, add=[f"p{new + 1:04}"])
    found, low, high = answer.shares.select("change", "low", "high").to_numpy().T
    is_held, gain, incremental = (
        (low <= changes) & (changes <= high),
        changes[-1],
        answer.incremental,
    )
    if incremental is None or incremental.low is None or incremental.high is None:
        raise ValueError("the forecast has no interval")
    fresh = -changes[0] / gain
    return [
        *(abs(found[-1] / gain - 1), is_held[-1]),
        *(abs(incremental.value - fresh), incremental.low <= fresh <= incremental.high),
        *(np.abs(found / found[-1] - changes / gain)[:-1].sum() / 2, is_held[1:-1].mean()),
    ]


def stores(products: int, shops: int) -> None:
    """Fit hourly sales of the simulated chain of stores, which lacks the last few products."""
    print("row error and leaving's, with no file and with one; coverage; new products as above")
    rows, known = [], products - products // 10
    for seed in range(shops):
        rng = np.random.default_rng([seed, 18])
        shop = random_range(products, rng)
        whole = true_chain(shop, rng)
        truth = on_sale(whole, known)
        model = cc.MarkovChainModel(shop.file["product"][:known], truth.arrivals, truth.transitions)
        trade = simulate_trade(model, Trading(stores=8, days=60, shoppers=12 * known), seed)
        log = cc.read_log(trade.shelf_log(hourly=True))
        models = [cc.fit(log, products=each).model for each in (None, shop.file)]
        found, true = [each.transitions[1:] for each in models], truth.transitions[1:]
        errors = [row_error(each, true) for each in found]
        errors += [np.abs(each - true)[:, 0].mean() for each in found]
        news = [
            _judged(models[1], chain_shoppers(whole), new, products)
            for new in range(known, products)
        ]
        rows.append([*errors, *coverage(models[1], true), *np.mean(news, axis=0)])
        print(np.round(rows[-1], 3), flush=True)
    print("mean", np.mean(rows, axis=0).round(3))


def plans(products: int, visits: int, shops: int) -> None:
    """After a log of the full shelf alone, remove three products in each of six assortments."""
    print("row error before, after the plan, after random removals, after the plan with no file")
    rows = []
    for seed in range(shops):
        rng = np.random.default_rng([seed, 19])
        shop = random_range(products, rng)
        truth, names = true_chain(shop, rng), shop.file["product"].to_list()
        model = cc.MarkovChainModel(names, truth.arrivals, truth.transitions)
        before = cc.simulate(model, [names], visits, seed=seed)
        first = cc.fit(before, products=shop.file).model
        planned = cc.plan(first, None, visits, max_missing=3, max_assortments=6)["offered"]
        drawn = [sorted(set(names) - set(each)) for each in rng.choice(names, (6, 3), False)]
        row = [first]
        for shown, file in ((planned.to_list(), shop.file), (drawn, shop.file), (planned, None)):
            after = cc.simulate(model, list(map(list, shown)), visits // 6, seed=seed + shops)
            row.append(cc.fit(pl.concat([before, after]), products=file).model)
        rows.append([row_error(each.transitions[1:], truth.transitions[1:]) for each in row])
    print(np.mean(rows, axis=0).round(3))


def coordinates(products: int, visits: int, shops: int) -> None:
    """With no file, compare `auto` with the same fit towards the plain pooled chain."""
    print("shoppers: shops in which coordinates were used; there, the ratio of the errors of π")
    described = {
        f"{kind} on attributes": lambda n, rng, make=make: make(random_range(n, rng), rng)
        for kind, make in SHOPPERS.items()
    }
    everywhere = []
    for kind, populate in (described | POPULATIONS).items():
        logs = []
        for seed in range(shops):
            rng = np.random.default_rng([seed, 20])
            shoppers = populate(products, rng)
            shelves = stock_outs(products, 12 * products, _MISSING, rng)
            seen = observe(shoppers, shelves, visits, rng)
            if (fitted := estimate(seen, "auto")).prior and fitted.prior.has_coordinates:
                plain = Shrinkage(Likelihood(seen), fit_pooled(seen)).fit(None, Problem(seen))
                others = stock_outs(products, 200, 2 * _MISSING, rng)
                errors = [prediction_error(f.chain, shoppers, others) for f in (fitted, plain)]
                logs.append(np.log(errors[0] / errors[1]))
        print(kind, len(logs), np.exp(logs).round(2), flush=True)
        everywhere += logs
    print("geometric mean", np.exp(np.mean(everywhere)).round(2))


def room_file(rooms: list[str]) -> pl.DataFrame:
    """Take each room's bed and class from its name. A suite's name gives no bed."""
    beds = [re.search("King|Queen|Double", room) for room in rooms]
    classes = [re.search("Suite|Special", room) for room in rooms]
    return pl.DataFrame(
        {
            "product": rooms,
            "bed": [bed and bed[0] for bed in beds],
            "class": [kind[0] if kind else "Room" for kind in classes],
        }
    )


def hotels() -> None:
    print("hotel: held-out loss with no file, with bed and class, with names alone; the effects")
    for hotel in ("hotel1", "hotel3", "hotel5"):
        folder = Path(os.environ["CHOICECHAIN_DATASETS"]) / "hotel"
        train, test = (cc.read_counts(folder / f"{hotel}-{part}.csv") for part in ("train", "test"))
        file = room_file(train["offered"].explode().unique().sort().to_list())
        files = None, file, file.select("product", name="product")
        fits = [cc.fit(train, products=each) for each in files]
        losses = []
        for fit in fits:
            shares = [fit.model.probabilities(row[1])[row[2]] for row in test.iter_rows()]
            losses.append(-np.average(np.log(shares), weights=test["visits"]))
        effects = fits[1].attribute_effects.iter_rows()
        said = [f"{name} {value:.2f} ± {error:.2f}" for *_, name, value, error in effects]
        print(hotel, np.round(losses, 5), *said, set(fits[1].transitions["evidence"]))


if __name__ == "__main__":
    logging.getLogger("choicechain").setLevel(logging.ERROR)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "part", choices=["accuracy", "new", "stores", "plans", "coordinates", "hotels"]
    )
    parser.add_argument("--products", type=int, default=120)
    parser.add_argument("--visits", type=float, default=4e5)
    parser.add_argument("--shops", type=int, default=3)
    parser.add_argument("--shoppers", nargs="+", choices=SHOPPERS, default=list(SHOPPERS))
    given = parser.parse_args()
    if given.part == "hotels":
        hotels()
    elif given.part == "stores":
        stores(given.products, given.shops)
    elif given.part == "accuracy":
        accuracy(given.products, int(given.visits), given.shops, given.shoppers)
    else:
        run = {"new": new_products, "plans": plans, "coordinates": coordinates}[given.part]
        run(given.products, int(given.visits), given.shops)
