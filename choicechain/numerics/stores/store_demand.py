"""From fitted flows to who wanted what: first choices, lost sales and substitution."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.panel import Grain, Panel, Stock
from choicechain.numerics.stores.store_tuning import FLOWS, STORE_FIT


@dataclass(frozen=True, eq=False)
class Account:
    """By cell, in units. The first choices are sold + lost + substituted_out - substituted_in."""

    lost: Floats
    substituted_out: Floats
    substituted_in: Floats


def is_in_range(panel: Panel) -> Bools:
    """Return, for one store's periods, where a product was present or only out of stock."""
    is_present = panel.stock != Stock.ABSENT
    days, reach = panel.days[:, None], 7 if panel.grain is Grain.WEEK else 1
    before = np.maximum.accumulate(np.where(is_present, days, days[0] - reach))
    after = np.minimum.accumulate(np.where(is_present, days, days[-1] + reach)[::-1])[::-1]
    is_brief = after - before - reach <= STORE_FIT.longest_stock_out_days
    return np.asarray((is_present | is_brief) & is_present.any(axis=0))


def account(
    sold: Floats, demand: Floats, excess: Floats, moves: Floats, is_ranged: Bools
) -> Account:
    """Those who wanted what a store does not range count as wanting what they turned to."""
    excess = excess * is_ranged
    came = sold + excess
    # The share of the period for which a product was out. All such spells end together.
    outage = np.where(is_ranged, excess / np.maximum(came, 1e-300), 1)
    passing, ranged_excess = ~is_ranged, excess
    for _ in range(FLOWS.most_sweeps if passing.any() else 0):
        excess, last = ranged_excess + passing * (excess @ moves), excess
        if np.allclose(excess, last, rtol=FLOWS.settled):
            break
    inflow = excess @ moves
    sources_outage = (excess * outage) @ moves / np.maximum(inflow, 1e-300)
    finds_none = np.minimum(outage / np.maximum(sources_outage, 1e-9), 1)
    inflow *= came / np.maximum(demand + inflow, 1e-300)
    passed_on = np.minimum(finds_none * inflow, ranged_excess)
    unmet = ranged_excess - passed_on

    finds_none = np.where(is_ranged & (inflow > 0), passed_on / np.maximum(inflow, 1e-300), outage)
    buys = np.zeros_like(sold)
    for _ in range(FLOWS.most_sweeps):
        buys, last = (1 - finds_none * (1 - buys)) @ moves.T, buys
        if np.allclose(buys, last, atol=FLOWS.settled):
            break
    return Account(unmet * (1 - buys), unmet * buys, np.clip(inflow - passed_on, 0, sold))


def with_uncarried(wanted: Floats, is_carried: Bools, moves: Floats) -> Floats:
    """Return a store's first choices, given fitted demand that takes in what it never carried.

    `wanted` holds, for those products, what a store of this size would usually have.
    """
    if is_carried.all() or not is_carried.any():
        return wanted
    others = np.flatnonzero(~is_carried)
    passes = np.linalg.solve(np.eye(len(others)) - moves[np.ix_(others, others)].T, wanted[others])
    inflow = passes @ moves[others] * is_carried
    scale = wanted[is_carried].sum() / (wanted[is_carried].sum() + inflow.sum())
    own = np.maximum(wanted - scale * inflow, STORE_FIT.least_own_demand * wanted)
    return np.asarray(np.where(is_carried, own, scale * wanted))
