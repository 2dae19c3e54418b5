"""What to order for one delivery."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from choicechain.answers.basis import Source
from choicechain.answers.costs import COSTS, read_coming, read_costs, read_stock
from choicechain.answers.forecast import forecasters, names_in, reading_settings
from choicechain.modelling.stores.forecast import Forecaster, by_store, periods_of, rows_for
from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.absorption import walk_through
from choicechain.numerics.stores.order import Shop, Worth, carried
from choicechain.numerics.stores.tuning import FORECAST
from choicechain.numerics.threads import one_thread
from choicechain.settings.answers import MOST_FORECAST_DAYS
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import listed

_FIGURES = ("target", "quantity", "expected_sold", "expected_lost", "expected_left")
_SCHEMA = {"store": str, "product": str, **dict.fromkeys(_FIGURES, float), "segment": str}
# A product that is not ordered here is taken never to run out.
_AMPLE = 1e9


@dataclass(frozen=True, eq=False)
class Order:
    """`profit` is what the stock is expected to earn from `day` to `until`.

    `gain` is how much of that comes from ordering a segment together, and not each product alone.
    """

    day: date
    until: date
    profit: float
    gain: float
    rows: pl.DataFrame


def order(
    model: Source,
    costs: Any,
    day: date | str,
    *,
    until: date | str | None = None,
    stock: Any = None,
    coming: Any = None,
    plan: Any = None,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> Order:
    """Return the quantities that earn most, for a delivery that goes on sale on `day`.

    It must last one period of the log, or through `until`. The others are files or frames.
    """
    first, last = _day(day), _day(until or day)
    found, models, store = forecasters(model, plan, segment, version, store, "An order")
    end = date.fromordinal(max(each.periods(1)[0] for each in found) - 1)
    if not end < first <= last <= end + timedelta(MOST_FORECAST_DAYS):
        raise InputError(
            f"An order cannot be for {first} to {last}. The log ends on {end}: give a day within "
            f"{MOST_FORECAST_DAYS} days after that, and an end that is no earlier."
        )
    known = reading_settings(model, version), names_in(found)
    files = {"costs": read_costs(costs, *known)}
    files |= {} if stock is None else {"stock": read_stock(stock, *known)}
    files |= {} if coming is None else {"coming": read_coming(coming, *known, end)}
    ordering, parts = _Ordering(end, first, last), [pl.DataFrame(schema=_SCHEMA)]
    with one_thread():
        for each, own in zip(found, models, strict=True):
            given = {name: by_store(rows, each.products) for name, rows in files.items()}
            parts += ordering.of_segment(each, own.chain_evidence.on_hand, given, store)
    if ordering.uncosted:
        log.warning(
            f"The costs lack {listed(sorted(ordering.uncosted))}. Those are not ordered, and are "
            "taken to be in stock and to earn nothing."
        )
    if ordering.uncounted:
        log.warning(
            f"No count says what is left of {listed(sorted(ordering.uncounted))} in some stores, "
            "so none is taken to be. Give the stock at the log's end in --stock."
        )
    if ordering.stale:
        log.warning(
            f"The last counts in {listed(sorted(ordering.stale))} are from before {end}, and are "
            "taken as they are. If those stores have traded since, give their stock in --stock."
        )
    return Order(first, ordering.last, ordering.profit, ordering.gain, pl.concat(parts))


def _day(given: date | str) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise InputError(f'"{given}" is not a day. Write it like 2026-03-02.') from None


_ByStore = Mapping[Any, pl.DataFrame]


@dataclass
class _Ordering:
    """The sums over the stores so far, and the products that the files lack."""

    end: date
    first: date
    last: date
    profit: float = 0.0
    gain: float = 0.0
    uncosted: set[str] = field(default_factory=set)
    uncounted: set[str] = field(default_factory=set)
    stale: set[str] = field(default_factory=set)

    def of_segment(
        self, segment: Forecaster, counts: Floats, given: Mapping[str, _ByStore], only: str | None
    ) -> Iterator[pl.DataFrame]:
        periods = segment.periods(self.last.toordinal() - int(segment.periods(1)[0]) + 1)
        # All stock is that of the log's end, even where this segment's records stop before it.
        periods = periods[np.searchsorted(periods, self.end.toordinal() + 1, "right") - 1 :]
        self.last = max(self.last, date.fromordinal(periods[-1] - 1))
        products = np.array(segment.products)
        for number, store in enumerate(segment.stores):
            if only not in (None, store):
                continue
            costs = _columns(given["costs"], store, COSTS, len(products))
            counted = _columns(given.get("stock", {}), store, ["on_hand"], len(products))["on_hand"]
            on_hand = np.where(np.isnan(counted), counts[number], counted)
            is_used = np.isnan(counted) & ~np.isnan(on_hand + costs["holding_cost"])
            if is_used.any() and _ends_early(segment, number, periods[0]):
                self.stale.add(store)
            coming = _deliveries(given.get("coming", {}).get((store,)), periods, len(products))
            if rows := self._of_store(segment, number, periods, costs, on_hand, coming):
                frame = pl.DataFrame(rows).with_columns(
                    store=pl.lit(store), segment=pl.lit(segment.segment)
                )
                yield frame.select(*_SCHEMA)

    def _of_store(
        self,
        segment: Forecaster,
        store: int,
        periods: Ints,
        costs: Mapping[str, Floats],
        on_hand: Floats,
        coming: Floats,
    ) -> dict[str, Any]:
        found, products = segment.of_store(store, periods), np.array(segment.products)
        start = int(np.searchsorted(periods, self.first.toordinal(), "right")) - 1
        is_listed = np.asarray(found.is_listed[start:].any(axis=0))
        has_costs = ~np.isnan(np.fmax(costs["cost"], costs["shortage_cost"]))
        keeps, is_ordered = ~np.isnan(costs["holding_cost"]), is_listed & has_costs
        self.uncosted |= {*products[is_listed & ~has_costs].tolist()}
        self.uncounted |= {*products[is_ordered & keeps & np.isnan(on_hand)].tolist()}
        if not is_ordered.any():
            return {}
        # What the store does not list passes its shoppers on, and is then left out.
        moves = _among(segment.moves, is_listed)
        size = int(np.clip(FORECAST.drawn_cells // is_listed.sum(), *FORECAST.draws))
        demand = found.on_sale(is_listed).draws(size, np.random.default_rng(store))
        coming = (coming + _AMPLE * ~has_costs)[:, is_listed]
        opening = np.fmax(on_hand, 0)[is_listed]
        opening = carried(opening, demand[:, :start], coming[:start], keeps[is_listed], moves)
        own = {name: values[is_listed] for name, values in costs.items()}
        cases, there = np.nan_to_num(own["case_size"], nan=1), opening.mean(axis=0) + coming[start]
        room = np.nan_to_num(own["capacity"] - there, nan=_AMPLE).clip(0) * has_costs[is_listed]
        shop = Shop(
            demand=demand[:, start:].sum(axis=1),
            opening=opening + coming[start:].sum(axis=0),
            moves=moves,
            worth=_worth(own, len(coming) - start),
            cases=cases,
            most=(room + 1e-9) // cases * cases,
        )
        alone = shop.alone().best(np.zeros(len(cases)))
        quantities = shop.best(alone)
        (sold, left, _), profit = shop.outcome(quantities), shop.profit(quantities)
        self.profit += profit
        self.gain += profit - shop.profit(alone)
        figures = there + quantities, quantities, sold, shop.lost(quantities), left
        rows = {name: x[is_ordered[is_listed]] for name, x in zip(_FIGURES, figures, strict=True)}
        return {"product": products[is_ordered].tolist(), **rows}


def _ends_early(segment: Forecaster, store: int, first_day: int) -> bool:
    """Whether an open store lacks its last period, though it trades on such days."""
    outlook = segment.outlook
    if outlook.last_days[store] == outlook.last_day and segment.periods(1)[0] == first_day:
        return False
    days = np.arange(int(outlook.last_days[store]) + 1, first_day)
    return bool(outlook.ranges[store].any() and outlook.demand[store, (days - 1) % 7].any())


def _columns(rows: _ByStore, store: str, names: Any, count: int) -> dict[str, Floats]:
    """Return each column by product."""
    found = {name: np.full(count, np.nan) for name in names}
    for given in rows_for(rows, store):
        for name, values in found.items():
            values[given["product"].to_numpy()] = given[name].to_numpy()
    return found


def _deliveries(rows: pl.DataFrame | None, periods: Ints, count: int) -> Floats:
    found = np.zeros((len(periods), count))
    if rows is not None:
        places = periods_of(rows["day"], periods).clip(0)
        np.add.at(found, (places, rows["product"].to_numpy()), rows["quantity"].to_numpy())
    return found[:-1]


def _among(moves: Floats, is_listed: np.ndarray) -> Floats:
    kept, gone = moves[is_listed], moves[~is_listed]
    onward = walk_through(gone[:, ~is_listed], gone[:, is_listed])
    found = kept[:, is_listed] + kept[:, ~is_listed] @ onward
    # One who comes back to an empty shelf moves on again.
    returning = found.diagonal().copy()
    np.fill_diagonal(found, 0)
    return np.asarray(found / (1 - returning[:, None]))


def _worth(costs: Mapping[str, Floats], periods: int) -> Worth:
    """A unit that keeps, and sells, was held for half of the other periods on average."""
    holding, cost = costs["holding_cost"], costs["cost"]
    margin = np.nan_to_num(costs["price"] - cost) - np.nan_to_num(holding) * (periods - 1) / 2
    left = np.where(np.isnan(holding), cost - np.nan_to_num(costs["salvage"]), holding * periods)
    return Worth(margin, np.nan_to_num(left), np.nan_to_num(costs["shortage_cost"]))
