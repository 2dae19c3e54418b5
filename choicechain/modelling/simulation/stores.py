"""A chain of stores, simulated shopper by shopper against real inventory.

It shares no code with the estimator, so that a mistake in one shows up against the other.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from random import Random

import numpy as np
import polars as pl

from choicechain.modelling.model import MarkovChainModel
from choicechain.numerics.arrays import Bools, Floats

OPENING_HOUR = 8
BUSYNESS_BY_HOUR = np.array([3, 5, 6, 7, 10, 9, 7, 7, 9, 13, 14, 10]) / 100
BUSYNESS_BY_WEEKDAY = np.array([0.92, 0.9, 0.93, 0.98, 1.08, 1.17, 1.02])
_PROMOTED_PRICE, _ELASTICITY, _PROMOTION_LIFT = 0.8, -1.5, 0.25
_RANKED_LISTS_A_PRODUCT = 4


@dataclass(frozen=True)
class Trading:
    """How the stores trade. Shocks and spreads are standard deviations of a logarithm."""

    stores: int = 12
    days: int = 90
    first_day: date = date(2026, 1, 5)
    shoppers: float = 150  # A day in a typical store, with those who want nothing.
    cover: float = 1.2  # Each morning, stock is topped up to this many days of usual demand.
    failed_deliveries: float = 0.03
    store_day_shock: float = 0.2
    product_day_shock: float = 0.15
    size_spread: float = 0.25
    taste_spread: float = 0.2  # By store and product; half of it by hour and product.
    promoted_share: float = 0.0  # Of products and weeks.
    uncarried_share: float = 0.0  # Of stores and products.
    # The rest break the store model's assumptions.
    units_a_purchase: float = 1.0
    delivery_hour: int = OPENING_HOUR
    foresight: float = 0.0  # The share of the day's shock that a store orders for.
    has_ranked_lists: bool = False


@dataclass(frozen=True, eq=False)
class Trade:
    """What happened, in units, by store, day, hour and product; `footfall` has no product.

    `lost` and `substituted` are first choices that bought nothing, and something else.
    `leaving` is the share of each product's demand that is lost when it alone is missing.
    """

    products: tuple[str, ...]
    first_day: date
    sold: Floats
    on_hand: Floats
    first_choice: Floats
    lost: Floats
    substituted: Floats
    footfall: Floats
    price: Floats
    is_promoted: Bools
    is_carried: Bools
    leaving: Floats

    def shelf_log(self, *, hourly: bool) -> pl.DataFrame:
        """Return the shelf layout, with the stock at each period's end."""
        sold, on_hand, footfall = self.sold, self.on_hand, self.footfall
        if not hourly:
            sold, footfall = sold.sum(axis=2, keepdims=True), footfall.sum(axis=2, keepdims=True)
            on_hand = on_hand[:, :, -1:]
        store, day, hour, product = np.indices(sold.shape).reshape(4, -1)
        period = np.datetime64(self.first_day) + day
        if hourly:
            period = (period + (OPENING_HOUR + hour).astype("m8[h]")).astype("M8[us]")
        rows = pl.DataFrame(
            {
                "store": pl.Series(store_names(len(sold))).gather(store),
                "period": period,
                "product": pl.Series(self.products).gather(product),
                "in_stock": on_hand.ravel() > 0,
                "units": sold.ravel().astype(np.int64),
                "visits": footfall[store, day, hour].astype(np.int64),
                "price": self.price[day, product],
                "promoted": self.is_promoted[day, product],
            }
        )
        rows = rows.filter(self.is_carried[store, product])
        return rows if self.is_promoted.any() else rows.drop("promoted")


def store_names(stores: int) -> list[str]:
    return [f"store-{number:0{len(str(stores))}d}" for number in range(1, stores + 1)]


def random_category(
    products: list[str],
    seed: int,
    idle_share: float = 0.25,
    *,
    leaving_between: tuple[float, float] = (0.1, 0.8),
    evenness: float = 5.0,
) -> MarkovChainModel:
    """Return shoppers of whom some leave, and the others favour a few substitutes.

    An `evenness` of 1 gives a few best sellers and many slow ones.
    """
    rng, count = np.random.default_rng([seed, 3]), len(products)
    wanted = rng.dirichlet(np.full(count, evenness))
    liking = rng.gamma(min(0.7, 10 / count), size=(count, count)) * wanted + 1e-12
    np.fill_diagonal(liking, 0)
    leaving = rng.uniform(*leaving_between, (count, 1))
    rows = np.hstack([leaving, (1 - leaving) * liking / liking.sum(axis=1, keepdims=True)])
    transitions = np.vstack([np.eye(count + 1)[0], rows])
    return MarkovChainModel(products, [idle_share, *(1 - idle_share) * wanted], transitions)


def simulate_trade(model: MarkovChainModel, trading: Trading, seed: int) -> Trade:
    rng, dice = np.random.default_rng([seed, 4]), Random(seed)
    stores, days, hours = trading.stores, trading.days, len(BUSYNESS_BY_HOUR)
    count = len(model.products)

    def shock(spread: float, *shape: int) -> Floats:
        return np.exp(rng.normal(-(spread**2) / 2, spread, shape))

    usual = trading.shoppers * shock(trading.size_spread, stores, 1) * model.arrivals
    usual *= shock(trading.taste_spread, stores, count + 1)
    by_hour = BUSYNESS_BY_HOUR[:, None] * shock(trading.taste_spread / 2, hours, count + 1)
    by_hour /= by_hour.sum(axis=0)
    is_promoted, price, lift = promotions(rng, days, count, trading.promoted_share)
    is_carried = rng.random((stores, count)) >= trading.uncarried_share
    walk, leaving = walks(model, dice, trading.has_ranked_lists)

    tallies = np.zeros((5, stores, days, hours, count + 1), dtype=np.float32)
    footfall = np.zeros((stores, days, hours))
    for store in range(stores):
        shelf = [0] * (count + 1)
        for day in range(days):
            busyness = shock(trading.store_day_shock)
            weekday = (trading.first_day + timedelta(day)).weekday()
            rates = usual[store] * BUSYNESS_BY_WEEKDAY[weekday] * busyness * lift[day]
            coming = rng.poisson(rates * shock(trading.product_day_shock, count + 1) * by_hour)
            footfall[store, day] = coming.sum(axis=1)
            # Stores order for a promotion, but too little.
            expected = usual[store] * busyness**trading.foresight * np.sqrt(lift[day])
            order = np.ceil(trading.cover * trading.units_a_purchase * expected[1:])
            order *= is_carried[store] & (rng.random(count) >= trading.failed_deliveries)
            for hour in range(hours):
                if OPENING_HOUR + hour == trading.delivery_hour:
                    shelf[1:] = np.maximum(shelf[1:], order).astype(int).tolist()
                wishes = rng.permutation(np.arange(1, count + 1).repeat(coming[hour, 1:]))
                amounts = rng.geometric(1 / trading.units_a_purchase, len(wishes))
                served = serve(wishes.tolist(), amounts.tolist(), shelf, walk)
                tallies[:, store, day, hour] = (*served, shelf)
    sold, first_choice, lost, substituted, on_hand = tallies[..., 1:].astype(np.float64)
    return Trade(
        *(model.products, trading.first_day, sold, on_hand, first_choice, lost, substituted),
        *(footfall, price, is_promoted, is_carried, leaving),
    )


def promotions(
    rng: np.random.Generator, days: int, count: int, share: float
) -> tuple[Bools, Floats, Floats]:
    """Return by day what is promoted, the prices, and the lift of demand for each state."""
    is_promoted = (rng.random((days // 7 + 1, count)) < share).repeat(7, 0)[:days]
    discount = np.where(is_promoted, _PROMOTED_PRICE + rng.uniform(-0.1, 0.1, (days, count)), 1)
    price = (rng.uniform(1, 5, count).round(1) * discount).round(2)
    lift = np.ones((days, count + 1))
    lift[:, 1:] = discount**_ELASTICITY * np.exp(_PROMOTION_LIFT * is_promoted)
    return is_promoted, price, lift


_Walk = Callable[[int], Iterator[int]]


def serve(
    wishes: list[int], amounts: list[int], shelf: list[int], walk: _Walk
) -> tuple[list[int], list[int], list[int], list[int]]:
    """Take each shopper's units off the shelf, and return: sold, wanted, lost, substituted."""
    sold, wanted, lost, substituted = ([0] * len(shelf) for _ in range(4))
    for wish, amount in zip(wishes, amounts, strict=True):
        wanted[wish] += amount
        if shelf[wish] >= amount:
            shelf[wish] -= amount
            sold[wish] += amount
            continue
        for product in walk(wish):
            taken = min(amount, shelf[product])
            shelf[product] -= taken
            sold[product] += taken
            substituted[wish] += taken if product != wish else 0
            amount -= taken
            if not amount:
                break
        lost[wish] += amount
    return sold, wanted, lost, substituted


def walks(model: MarkovChainModel, dice: Random, has_ranked_lists: bool) -> tuple[_Walk, Floats]:
    """Return the products that a shopper tries in turn, and the share who try only the first."""
    thresholds = model.transitions.cumsum(axis=1)[:, :-1].tolist()

    def by_chain(product: int) -> Iterator[int]:
        while product:
            yield product
            product = bisect(thresholds[product], dice.random())

    if not has_ranked_lists:
        return by_chain, model.transitions[1:, 0]
    # A few kinds of shopper, who remember what they tried and give up after the third product.
    lists = {
        wish: [list(dict.fromkeys(by_chain(wish)))[:3] for _ in range(_RANKED_LISTS_A_PRODUCT)]
        for wish in range(1, len(thresholds))
    }
    leaving = [np.mean([len(each) == 1 for each in kinds]) for kinds in lists.values()]
    return lambda wish: iter(dice.choice(lists[wish])), np.array(leaving)
