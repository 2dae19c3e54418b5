"""The estimators on real hotel bookings and on ranked-list shoppers, beside the published EM.

The data, and EM's figures from their code, are those of Berbeglia, Garassino and Vulcano
(github.com/ajgara/choice-models). CHOICECHAIN_DATASETS names the folder that holds the files.
"""

import os
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.populations import mean_loss, prediction_error, ranked_lists
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.scoring import Comparison, compare_losses, log_losses
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.warehouse.window.counts import observations_of, split_segments

EM_LOSSES = {
    "hotel1": (0.79860, 0.78842),
    "hotel3": (0.71213, 0.71135),
    "hotel5": (0.74590, 0.78790),
}
EM_ERRORS = {"lists100": 0.01348, "lists10": 0.01128, "thin": 0.03051}
METHODS = ("mnl", "likelihood", "auto")
_FOLDS, _SHUFFLES = 10, 5
_MADE_UP_VISITS = 4  # The source added this many no-purchase visits to each booking.


def hotel_losses(datasets: Path, hotel: str, method: str) -> tuple[float, float]:
    """Return the loss per visit on the training file, and on the test file."""
    (train,) = split_segments(cc.read_counts(datasets / "hotel" / f"{hotel}-train.csv"))
    test = observations_of(cc.read_counts(datasets / "hotel" / f"{hotel}-test.csv"), train.products)
    chain = estimate(train.observations, method).chain
    return mean_loss(chain, train.observations), mean_loss(chain, test)


def hotel_gaps(datasets: Path, hotel: str) -> tuple[float, float, float]:
    """Return the loss of `auto` less that of `likelihood`, which ends where EM does.

    First on the test file, with its standard error; then over folds of the training file. Both
    count bookings, as the made-up visits are not independent of them.
    """
    (train,) = split_segments(cc.read_counts(datasets / "hotel" / f"{hotel}-train.csv"))
    test = observations_of(cc.read_counts(datasets / "hotel" / f"{hotel}-test.csv"), train.products)

    def compare(fitted_on: Observations, scored_on: Observations) -> Comparison:
        shown = scored_on.assortments
        chains = (estimate(fitted_on, method).chain for method in ("auto", "likelihood"))
        own, other = (
            (losses + _MADE_UP_VISITS * losses[shown.starts[shown.owners]]) / (1 + _MADE_UP_VISITS)
            for losses in (log_losses(choice_probabilities(chain, shown)) for chain in chains)
        )
        return compare_losses(own, other, _bookings(scored_on))

    seen, rng = train.observations, np.random.default_rng(0)
    folds = [
        compare(_with_bookings(seen, _bookings(seen) - aside), _with_bookings(seen, 1.0 * aside))
        for _ in range(_SHUFFLES)
        for aside in rng.multinomial(_bookings(seen).astype(np.int64), [1 / _FOLDS] * _FOLDS).T
    ]
    tested = compare(seen, test)
    gaps = [(fold.loss - fold.other_loss, fold.visits) for fold in folds]
    crossed = np.average([gap for gap, _ in gaps], weights=[visits for _, visits in gaps])
    return tested.loss - tested.other_loss, tested.std_error, float(crossed)


def _bookings(seen: Observations) -> Floats:
    return seen.counts * (seen.assortments.states > 0)


def _with_bookings(seen: Observations, bookings: Floats) -> Observations:
    firsts, counts = seen.assortments.starts[:-1], bookings.copy()
    counts[firsts] = _MADE_UP_VISITS * np.add.reduceat(bookings, firsts)
    return seen.with_counts(counts)


def ranked_list_error(datasets: Path, name: str, method: str) -> float:
    """Return the root mean square error of π against the population, over all assortments."""
    folder = datasets / "ranked-lists"
    (train,) = split_segments(cc.read_counts(folder / f"{name}-train.csv"))
    types = pl.read_csv(folder / f"{name}-population.csv")
    rankings = [
        [train.products.index(product) + 1 for product in ranking.split("|")] if ranking else []
        for ranking in types["ranking"]
    ]
    states = range(1, len(train.products) + 1)
    everything = Assortments.of(len(states), (s for k in states for s in combinations(states, k)))
    population = ranked_lists(types["share"].to_numpy(), rankings)
    return prediction_error(estimate(train.observations, method).chain, population, everything)


def main(datasets: Path) -> None:
    print("train / test loss", "published EM", *METHODS, sep=" | ")
    for hotel, published in EM_LOSSES.items():
        losses = [published, *(hotel_losses(datasets, hotel, method) for method in METHODS)]
        print(hotel, *(f"{train:.5f} / {test:.5f}" for train, test in losses), sep=" | ")
    print("\nauto less likelihood | test loss | its standard error | cross-validated loss")
    for hotel in EM_LOSSES:
        print(hotel, *(f"{gap:.4f}" for gap in hotel_gaps(datasets, hotel)), sep=" | ")
    print("\nerror", "published EM", *METHODS, sep=" | ")
    errors = {
        name: [error, *(ranked_list_error(datasets, name, method) for method in METHODS)]
        for name, error in EM_ERRORS.items()
    }
    errors["mean"] = np.mean(list(errors.values()), axis=0).tolist()
    for name, row in errors.items():
        print(name, *(f"{error:.5f}" for error in row), sep=" | ")


if __name__ == "__main__":
    main(Path(os.environ.get("CHOICECHAIN_DATASETS") or sys.exit("Set CHOICECHAIN_DATASETS.")))
