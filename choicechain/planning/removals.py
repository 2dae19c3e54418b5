"""A plan for a wide range with attributes: a handful of removals, in place of all pairs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from choicechain.modelling.model import FittedModel, chain_of
from choicechain.numerics.arrays import Ints
from choicechain.numerics.attributes.belief import Belief
from choicechain.numerics.attributes.structure import Structure
from choicechain.numerics.design.candidates import SizeLimits, assortments_of
from choicechain.numerics.design.forecast import Schedule
from choicechain.numerics.design.optimal_design import whole_visits
from choicechain.numerics.design.removals import Doubts, RemovalSearch
from choicechain.numerics.tuning import DESIGN
from choicechain.planning.shop import Shop
from choicechain.settings.planning import PlanSettings
from choicechain.warehouse.window.counts import offered_names


@dataclass(frozen=True, eq=False)
class RemovalPlan:
    """The errors are those of an entry of ρ, with the help of attributes."""

    shop: Shop
    schedule: Schedule
    error_before: float
    error: float

    @cached_property
    def table(self) -> pl.DataFrame:
        return schedule_table(self.schedule, self.shop)


def schedule_table(schedule: Schedule, shop: Shop) -> pl.DataFrame:
    offered = offered_names(schedule.assortments, shop.products)
    rows = pl.DataFrame({"offered": offered, "visits": schedule.visits.astype(np.int64)})
    return rows.sort("visits", "offered", descending=[True, False])


def plan_removals(
    shop: Shop, settings: PlanSettings, limits: SizeLimits, budget: int
) -> RemovalPlan | None:
    """Return None where there are no attributes, the range is small, or assortments must be."""
    model, count = shop.model, len(shop.products)
    if not (model and model.learned and model.learned.structure.traits):
        return None
    if (
        count < DESIGN.least_for_removals
        or 2 * limits.max_size <= count
        or limits.min_size == count
    ):
        return None
    states = np.array([model.products.index(name) + 1 for name in shop.products])
    doubts = _doubts(model, model.learned.structure, states, shop)
    arrivals = shop.chain.arrivals.copy()
    arrivals[1:] += settings.hedge * (arrivals[1:].mean() - arrivals[1:])
    length = min(settings.max_assortments or DESIGN.usual_removals, budget)
    search = RemovalSearch(doubts, arrivals, min(length, int((~limits.is_required).sum())), budget)
    before = search.error
    search.fill(limits)
    masks, repeats = np.unique(~search.missing, axis=0, return_counts=True)
    visits = whole_visits(repeats / repeats.sum(), budget).astype(np.float64)
    return RemovalPlan(shop, Schedule(assortments_of(masks), visits), before, search.error)


def _doubts(model: FittedModel, structure: Structure, states: Ints, shop: Shop) -> Doubts:
    """An attribute that has shown no effect so far may have one, so the wide prior is taken."""
    wide = replace(structure, is_informative=True, covariance=structure.wide_covariance)
    belief, columns = Belief(chain_of(model), model.strengths, wide), np.append(0, states)
    directions = np.array([each[np.ix_(states, columns)] for each in belief.directions(wide)])
    departures = np.maximum(belief.measured[np.ix_(states - 1, columns)], 1e-30)
    if shop.seen is not None:
        offered = shop.seen.assortments.sum_where_offered(shop.seen.visits)
        wanted = np.maximum(shop.chain.arrivals, 1e-12)
        precisions = ((offered[0] - offered) * wanted**2).clip(min=0)[1:, None] / wanted
        departures = 1 / (1 / departures + precisions)
    return Doubts(directions, departures, structure.sales.sum() / model.arrivals[1:].sum())
