"""Cafés that make everything to order. Nothing ever runs out, however uneven the demand."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from choicechain.modelling.simulation.stores import BUSYNESS_BY_HOUR, Trade


@dataclass(frozen=True)
class Cafes:
    """With `has_seasons`, the first four products wax and wane, pause, fade away, and stop."""

    stores: int = 4
    days: int = 120
    products: int = 8
    purchases: float = 14  # Of a typical product in a day.
    has_bursts: bool = True
    has_quiet_afternoons: bool = True
    has_seasons: bool = True


def simulate_cafes(cafes: Cafes, seed: int) -> Trade:
    rng, count = np.random.default_rng([seed, 8]), cafes.products
    by_day, hours = (cafes.stores, cafes.days, 1), np.arange(len(BUSYNESS_BY_HOUR))[:, None]
    rates = cafes.purchases * count * rng.dirichlet(np.full(count, 2.0)) * BUSYNESS_BY_HOUR[:, None]
    rates = rates * rng.lognormal(0, 0.2, (*by_day, 1)) * rng.lognormal(0, 0.15, (*by_day, count))
    if cafes.has_bursts:
        rates *= rng.lognormal(-0.18, 0.6, (*by_day, count))
        rates *= np.where(rng.random(rates.shape) < 0.02, 6, 1)
    if cafes.has_quiet_afternoons:
        is_quiet = (rng.random((*by_day, 1)) < 0.2) & (hours >= rng.integers(4, 9, (*by_day, 1)))
        rates *= np.where(is_quiet, 0.2, 1)
    if cafes.has_seasons:
        passed = np.arange(cafes.days)[:, None] / cafes.days
        rates[..., 0] *= 2 * np.maximum(np.sin(2 * np.pi * passed), 0) ** 2
        rates[..., 1] *= (passed < 0.33) | (passed > 0.7)
        rates[..., 2] *= 3 * np.exp(-5 * passed)
        rates[..., 3] *= passed < 0.8
    sold = rng.poisson(rates).astype(np.float64)
    if cafes.has_bursts:  # Some buy several, and a few for a party.
        sold += rng.poisson(sold / 2) + 8 * rng.binomial(sold.astype(np.int64), 0.03)
    none, prices = np.zeros(sold.shape), np.ones((cafes.days, count))
    return Trade(
        products=tuple(f"p{number:02d}" for number in range(count)),
        first_day=date(2026, 1, 5),
        sold=sold,
        on_hand=none + 99,
        first_choice=sold,
        lost=none,
        substituted=none,
        footfall=sold.sum(axis=3),
        price=prices,
        is_promoted=prices < 1,
        is_carried=np.ones((cafes.stores, count), dtype=bool),
        leaving=np.full(count, np.nan),
    )
