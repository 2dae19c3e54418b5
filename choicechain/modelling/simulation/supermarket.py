"""An ordinary supermarket category: slow sellers, reordered in cases, and a depot that runs out."""

from dataclasses import dataclass
from datetime import date, timedelta
from random import Random

import numpy as np

from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.simulation.stores import (
    BUSYNESS_BY_WEEKDAY,
    Trade,
    promotions,
    random_category,
    serve,
    walks,
)
from choicechain.numerics.arrays import Bools, Floats

_CASE_SIZES = (4, 6, 8, 12)
_SMOOTHING = 0.1


@dataclass(frozen=True)
class Supermarkets:
    """Shocks, spreads and drifts are standard deviations of a logarithm."""

    stores: int = 30
    days: int = 120
    first_day: date = date(2026, 1, 5)
    units: float = 45  # A day in a typical store.
    units_a_purchase: float = 1.25
    cover: float = 5  # Every other day, a store orders cases for this many days of its sales.
    outage_share: float = 0.12  # Of the days on which the depot lacks a product.
    outage_days: float = 9
    weekly_drift: float = 0.04  # Of each product, each store, and each product in a store.
    promoted_share: float = 0.05
    store_day_shock: float = 0.15
    product_day_shock: float = 0.15
    size_spread: float = 0.3
    taste_spread: float = 0.3
    # The chance a day that a product's stock vanishes and stays on the books, by which the store
    # orders, and the days until somebody notices.
    vanishings: float = 0.0
    phantom_days: float = 10


def ordinary_category(
    products: int, seed: int, leaving_between: tuple[float, float] = (0.1, 0.8)
) -> MarkovChainModel:
    names = [f"p{number:02d}" for number in range(products)]
    return random_category(names, seed, leaving_between=leaving_between, evenness=1.5)


def simulate_supermarkets(model: MarkovChainModel, chain: Supermarkets, seed: int) -> Trade:
    """Each day is one period, and `on_hand` is what the books say."""
    rng, mishaps = np.random.default_rng([seed, 5]), np.random.default_rng([seed, 7])
    stores, days, count = chain.stores, chain.days, len(model.products)

    def shock(spread: float, *shape: int) -> Floats:
        return np.exp(rng.normal(-(spread**2) / 2, spread, shape))

    def drift(*shape: int) -> Floats:
        steps = rng.normal(0, chain.weekly_drift / np.sqrt(7), shape)
        return np.asarray(np.exp(steps.cumsum(axis=1)))

    shoppers = chain.units / chain.units_a_purchase / model.arrivals[1:].sum()
    usual = shoppers * shock(chain.size_spread, stores, 1) * model.arrivals
    usual *= shock(chain.taste_spread, stores, count + 1)
    is_promoted, price, lift = promotions(rng, days, count, chain.promoted_share)
    weekdays = [(chain.first_day + timedelta(day)).weekday() for day in range(days)]
    rates = usual[:, None] * BUSYNESS_BY_WEEKDAY[weekdays, None] * lift
    rates *= drift(1, days, count + 1) * drift(stores, days, 1) * drift(*rates.shape)
    rates *= shock(chain.store_day_shock, stores, days, 1)
    coming = rng.poisson(rates * shock(chain.product_day_shock, *rates.shape))
    cases, is_supplied = rng.choice(_CASE_SIZES, count), _depot(rng, chain, count)
    walk, leaving = walks(model, Random(seed), has_ranked_lists=False)

    tallies = np.zeros((5, stores, days, 1, count + 1))
    for store in range(stores):
        shelf, smoothed = [0] * (count + 1), usual[store, 1:] * chain.units_a_purchase
        phantom = np.zeros(count + 1, dtype=int)
        for day in range(days):
            dice = mishaps.random(count + 1)
            phantom *= dice < 1 - 1 / chain.phantom_days
            vanished = np.where(dice < chain.vanishings, shelf, 0)
            phantom, shelf = phantom + vanished, (shelf - vanished).tolist()
            if day == 0 or (day + store) % 2 == 0:
                short = np.maximum(chain.cover * smoothed + 1 - (shelf + phantom)[1:], 0)
                order = np.ceil(short / cases).astype(int) * cases * is_supplied[day]
                shelf[1:] = (shelf[1:] + order).tolist()
            is_stocked = (shelf + phantom)[1:] > 0
            wishes = rng.permutation(np.arange(1, count + 1).repeat(coming[store, day, 1:]))
            amounts = rng.geometric(1 / chain.units_a_purchase, len(wishes))
            served = serve(wishes.tolist(), amounts.tolist(), shelf, walk)
            tallies[:, store, day, 0] = (*served, shelf + phantom)
            smoothed = smoothed + _SMOOTHING * is_stocked * (served[0][1:] - smoothed)
    sold, first_choice, lost, substituted, on_hand = tallies[..., 1:]
    footfall, is_carried = coming.sum(axis=2, keepdims=True) * 1.0, np.ones((stores, count), bool)
    return Trade(
        *(model.products, chain.first_day, sold, on_hand, first_choice, lost, substituted),
        *(footfall, price, is_promoted, is_carried, leaving),
    )


def _depot(rng: np.random.Generator, chain: Supermarkets, count: int) -> Bools:
    """Return by day what the depot has. It starts with everything."""
    ending = 1 / chain.outage_days
    starting = ending * chain.outage_share / (1 - chain.outage_share)
    is_supplied = np.ones((chain.days, count), dtype=bool)
    for day, dice in enumerate(rng.random((chain.days - 1, count)), start=1):
        is_supplied[day] = np.where(is_supplied[day - 1], dice >= starting, dice < ending)
    return is_supplied
