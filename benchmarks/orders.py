"""Orders: the VN2 challenge replayed, goods that do not keep, and the time for a chain."""

import argparse
import logging
import os
import time
from datetime import date, timedelta
from pathlib import Path
from random import Random

import numpy as np
import polars as pl

import choicechain as cc
from benchmarks.store_accuracy import FIRST_SEED
from benchmarks.store_speed import log_of
from choicechain.modelling.simulation.stores import (
    Trading,
    random_category,
    serve,
    simulate_trade,
    walks,
)
from choicechain.numerics.arrays import Bools, Floats

_HOLDING, _SHORTAGE, _LEAD, _WEEKS = 0.2, 1.0, 2, 8


def _rule_of_thumb(sales: Floats, is_stocked: Bools, position: Floats) -> Floats:
    """The challenge's benchmark: up to four weeks of a seasonal mean of 13 weeks."""
    seen = np.ma.masked_array(sales, ~is_stocked)
    by_week, weeks = seen.mean(axis=0).filled(np.nan), np.arange(sales.shape[1] + 4) % 52
    seasons = np.array([np.nanmean(by_week[weeks[:-4] == week]) for week in range(52)])[weeks]
    level = (seen / seasons[:-4])[:, -13:].mean(axis=1).filled(0)
    return np.asarray(np.round(np.maximum(level * seasons[-4:].sum() - position, 0)))


class _Challenge:
    """The sales that were recorded stand for demand. A span starts with the benchmark's stock."""

    def __init__(self) -> None:
        folder = Path(os.environ["CHOICECHAIN_DATASETS"], "vn2")
        sales, stock = (pl.read_csv(next(folder.glob(f"*{x}.csv"))) for x in ("Sales", "In Stock"))
        self.ids = sales.select(store="Store", product="Product").cast(pl.String)
        self.weeks = [date.fromisoformat(name) for name in sales.columns[2:]]
        self.sales = sales[:, 2:].to_numpy()
        self.is_stocked = stock.select(sales.columns[2:]).to_numpy()

    def cost(self, first: int, *, is_own: bool) -> float:
        """Six orders are placed, and the six weeks that they can reach are charged."""
        sales, is_stocked = self.sales.copy(), self.is_stocked.copy()
        on_hand, total = np.zeros(len(sales)), 0.0
        coming = np.zeros((len(self.weeks) + _LEAD, len(sales)))
        model = None
        for week in range(first - _WEEKS, first + _WEEKS):
            if is_own and first <= week < first + _WEEKS - _LEAD:
                model = cc.fit(self._log(sales[:, :week], is_stocked[:, :week]), start=model).model
                coming[week + _LEAD] = self._order(model, week, on_hand, coming)
            else:
                position = on_hand + coming[week:].sum(axis=0)
                coming[week + _LEAD] = _rule_of_thumb(
                    sales[:, :week], is_stocked[:, :week], position
                )
            on_hand = on_hand + coming[week]
            missed = np.maximum(self.sales[:, week] - on_hand, 0)
            on_hand = np.maximum(on_hand - self.sales[:, week], 0)
            if week >= first:
                sales[:, week] -= missed
                is_stocked[:, week] &= on_hand > 0
            if week >= first + _LEAD:
                total += _HOLDING * on_hand.sum() + _SHORTAGE * missed.sum()
        return total

    def _log(self, sales: Floats, is_stocked: Bools) -> pl.DataFrame:
        weeks = pl.DataFrame({"period": self.weeks[: sales.shape[1]]})
        rows = self.ids.join(weeks, how="cross", maintain_order="left_right")
        return rows.with_columns(units=sales.ravel(), in_stock=is_stocked.ravel())

    def _order(
        self, model: cc.MarkovChainModel, week: int, on_hand: Floats, coming: Floats
    ) -> Floats:
        due = [
            self.ids.with_columns(day=self.weeks[x], quantity=coming[x])
            for x in range(week, week + _LEAD)
        ]
        found = cc.order(
            model,
            self.ids.with_columns(holding_cost=_HOLDING, shortage_cost=_SHORTAGE),
            self.weeks[week + _LEAD],
            stock=self.ids.with_columns(on_hand=on_hand),
            coming=pl.concat(due),
        )
        rows = self.ids.join(found.rows, ["store", "product"], "left", maintain_order="left")
        return rows["quantity"].fill_null(0).to_numpy()


def challenge(spans: int) -> None:
    game, totals = _Challenge(), np.zeros(2)
    for first in range(len(game.weeks) - _WEEKS, 0, -2 * _WEEKS)[:spans]:
        own, theirs = (game.cost(first, is_own=x) for x in (True, False))
        totals += own, theirs
        print(f"From {game.weeks[first]}: {own:,.0f} against {theirs:,.0f}", flush=True)
    print(f"{1 - totals[0] / totals[1]:.1%} below the benchmark")


def _earned(
    wanted: Floats, stock: Floats, model: cc.MarkovChainModel, prices: Floats, costs: Floats
) -> float:
    """Serve each store's days shopper by shopper. Both orders meet the same shoppers."""
    rng, (walk, _), sold = np.random.default_rng(0), walks(model, Random(0), False), 0 * prices
    for store, day in np.ndindex(wanted.shape[:2]):
        wishes = rng.permutation(
            np.arange(1, len(prices) + 1).repeat(wanted[store, day].astype(int))
        )
        shelf = [0, *stock[store, day].astype(int).tolist()]
        sold += serve(wishes.tolist(), [1] * len(wishes), shelf, walk)[0][1:]
    return float(prices @ sold - costs @ stock.sum(axis=(0, 1)))


def fresh_goods(shops: int) -> None:
    """The newsvendor takes a quantile of each product's true past demand, scaled by weekday."""
    products, trading, gains = [f"p{number}" for number in range(8)], Trading(days=91 + 28), []
    for seed in range(FIRST_SEED, FIRST_SEED + shops):
        model, rng = random_category(products, seed), np.random.default_rng(seed)
        trade, end = simulate_trade(model, trading, seed), trading.first_day + timedelta(91)
        past, wanted = np.split(trade.first_choice.sum(axis=2), [91], axis=1)
        prices = rng.uniform(2, 5, len(products)).round(2)
        costs = (prices * rng.uniform(0.3, 0.7, len(products))).round(2)
        weekdays = past.reshape(len(past), -1, 7, len(products)).mean(axis=(0, 1, 3))
        plain = past / np.tile(weekdays, 13)[:, None]
        levels = [np.quantile(plain[..., i], q, axis=1) for i, q in enumerate(1 - costs / prices)]
        theirs = np.round(np.array(levels).T[:, None] * weekdays[:, None])
        fit = cc.fit(trade.shelf_log(hourly=True).drop("visits").filter(pl.col("period") < end))
        given = pl.DataFrame({"product": products, "price": prices, "cost": costs})
        orders = [cc.order(fit.model, given, end + timedelta(day)).rows for day in range(7)]
        own = np.stack([x["quantity"].to_numpy().reshape(len(past), -1) for x in orders], axis=1)
        earned = [
            _earned(wanted, np.tile(x, (1, 4, 1)), model, prices, costs) for x in (own, theirs)
        ]
        gains.append(earned[0] / earned[1] - 1)
    print(f"Over the newsvendor: {np.mean(gains):+.1%} ({min(gains):+.1%} to {max(gains):+.1%})")


def speed() -> None:
    log = cc.read_log(log_of(50, 100, 56))
    cc.fit(log_of(3, 2, 14))  # It compiles.
    started = time.perf_counter()
    model = cc.fit(log).model
    fitted = time.perf_counter()
    day = cc.forecast(model)["day"][0]
    forecast = time.perf_counter()
    costs = pl.DataFrame({"product": model.products, "price": 3.0, "cost": 1.5})
    rows = cc.order(model, costs, day).rows
    print(
        f"{len(rows):,} orders. Fit {fitted - started:.1f} s, "
        f"forecast {forecast - fitted:.2f} s, order {time.perf_counter() - forecast:.1f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["vn2", "fresh", "speed"])
    parser.add_argument("--repeats", type=int, default=4, help="Spans, or shops.")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    if options.case == "speed":
        speed()
    else:
        (challenge if options.case == "vn2" else fresh_goods)(options.repeats)


if __name__ == "__main__":
    main()
