"""The assortments and visits that lower the expected error of ρ most."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationError

from choicechain.modelling.model import MarkovChainModel, product_names, range_of
from choicechain.numerics.arrays import Bools
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import free_parameters
from choicechain.numerics.chain.shops import even_chain
from choicechain.numerics.design.candidates import assortments_of, masks_of
from choicechain.numerics.design.forecast import Forecaster, Schedule
from choicechain.numerics.design.optimal_design import Search, best_design, first_pool, whole_visits
from choicechain.numerics.threads import one_thread
from choicechain.numerics.tuning import DESIGN
from choicechain.numerics.visits.inference.information import (
    finds_all_identifiable,
    identifiable,
    interior,
)
from choicechain.planning.removals import RemovalPlan, plan_removals, schedule_table
from choicechain.planning.shop import (
    Shop,
    check_plannable,
    limits_of,
    shop_of_model,
    shop_of_products,
)
from choicechain.settings.planning import PlanSettings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted, listed, suggestion
from choicechain.warehouse.window.counts import observations_of

DEFAULT_VISITS = 1_000_000

_SLOW_PRODUCTS = 60


@dataclass(frozen=True, eq=False)
class Plan:
    """`extra_variance` is the share by which `max_assortments` raised the variance of ρ."""

    shop: Shop
    settings: PlanSettings
    schedule: Schedule
    forecaster: Forecaster
    is_identifiable: Bools
    full_length: int
    extra_variance: float | None

    @cached_property
    def error(self) -> float:
        return self.forecaster.error(self.schedule)

    @cached_property
    def table(self) -> pl.DataFrame:
        return schedule_table(self.schedule, self.shop)

    @property
    def unidentified_warning(self) -> str | None:
        products = self.shop.products
        free = free_parameters(len(products), self.shop.can_leave).transitions
        is_open = (free & ~self.is_identifiable)[1:]
        if not is_open.any():
            return None
        rows = [name for name, row in zip(products, is_open, strict=True) if row.any()]
        return (
            f"However many visits they get, these assortments leave {int(is_open.sum()):,} of ρ's "
            f"entries unidentifiable: where the demand of {listed(rows)} goes. A product must "
            "sometimes be missing, each pair must sometimes be offered together, and there must "
            "be enough different assortments."
        )

    @property
    def shortening_note(self) -> str | None:
        if self.extra_variance is None:
            return None
        return (
            f"With {counted(len(self.schedule.visits), 'assortment')} in place of "
            f"{self.full_length:,}, the expected error is "
            f"{(1 + self.extra_variance) ** 0.5:,.2f} times as large."
        )


def largest_forecast(products: int) -> float:
    """Return the largest error that can be forecast for a shop of this size."""
    return DESIGN.largest_error_times_products / products


def fitting_plan(shop: Shop, settings: PlanSettings) -> Plan | RemovalPlan:
    """Return removals that lean on attributes where they can, and else a plan for every entry."""
    limits, budget = limits_of(settings, shop.products), settings.visits or DEFAULT_VISITS
    return plan_removals(shop, settings, limits, budget) or make_plan(shop, settings)


@one_thread()
def make_plan(shop: Shop, settings: PlanSettings) -> Plan:
    check_plannable(shop.products)
    budget, count = settings.visits or DEFAULT_VISITS, len(shop.products)
    limits = limits_of(settings, shop.products)
    pool = first_pool(limits)
    is_identifiable = _identifiable(shop, pool)
    wanted = free_parameters(count, shop.can_leave).transitions
    if (wanted & is_identifiable).any():
        wanted &= is_identifiable
    hedged = shop.chain.blended(even_chain(count, shop.can_leave), settings.hedge)
    chain = interior(hedged, shop.can_leave)
    forecaster = Forecaster(chain, shop.can_leave, wanted, shop.seen)
    search = Search(forecaster, limits, budget)
    report = log.info if count > _SLOW_PRODUCTS else log.debug
    design = full = best_design(search, pool, lambda stage: report("plan: %s", stage))
    extra_variance = None
    if len(full.shares) > (settings.max_assortments or len(full.shares)):
        design = search.shorten(full, settings.max_assortments or 1)
        extra_variance = max(design.variance / full.variance - 1, 0) if full.variance else 0.0
    visits = whole_visits(design.shares, budget)
    masks = design.masks[visits > 0]
    if len(masks) < len(full.shares) or finds_all_identifiable(count, shop.can_leave):
        is_identifiable = _identifiable(shop, masks)
    schedule = Schedule(assortments_of(masks), visits[visits > 0].astype(np.float64))
    length = len(full.shares)
    return Plan(shop, settings, schedule, forecaster, is_identifiable, length, extra_variance)


def plan(
    model: MarkovChainModel | Iterable[str],
    max_size: int | None = 3,
    visits: int = DEFAULT_VISITS,
    seen: Any = None,
    *,
    min_size: int = 1,
    max_missing: int | None = None,
    always_offer: Iterable[str] = (),
    max_assortments: int | None = None,
    hedge: float = 0.0,
    has_no_purchase: bool = True,
) -> pl.DataFrame:
    """Return the assortments (`offered`) and whole `visits` that teach most about ρ.

    `model` may be just a list of products, for a first plan; only then is `has_no_purchase` used.
    `seen` is anything that `read_counts` takes: the plan then goes for what it leaves unknown.
    `max_size=None` allows the whole range. `hedge`, from 0 to 1, is how far to doubt the model.
    A wide range that was fitted with a product file gets a few removals, if its limits allow them.
    Where stores' ranges differ, the plan is for one of them: `load` a store to say which.
    """
    required = (always_offer,) if isinstance(always_offer, str) else tuple(always_offer)
    if isinstance(model, MarkovChainModel):
        shop = shop_of_model(model, range_of(model), seen_in(seen, model.products), required)
    elif isinstance(model, Iterable) and not isinstance(model, str):
        names = product_names(model)
        shop = shop_of_products(names, has_no_purchase, seen_in(seen, names))
    else:
        raise InputError(
            f"Give a model or a list of products, not a {type(model).__name__}. `load` reads a "
            "workspace's model, and the result of `fit` has its own in `.model`."
        )
    settings = plan_settings(
        visits=visits,
        max_size=len(shop.products) if max_size is None else max_size,
        min_size=min_size,
        max_missing=max_missing,
        always_offer=required,
        max_assortments=max_assortments,
        hedge=hedge,
    )
    made = fitting_plan(shop, settings)
    if shop.where:
        log.warning(shop.where)
    if isinstance(made, RemovalPlan):
        return made.table
    for warning in filter(None, (made.unidentified_warning, made.shortening_note)):
        log.warning(warning)
    if made.error > largest_forecast(len(shop.products)):
        log.warning(
            f"The plan is too small for a precise model: expect an error of up to {made.error:.2g} "
            "in an entry of ρ. More visits or larger assortments would lower it."
        )
    return made.table


def next_assortments(
    model: MarkovChainModel,
    observations: Observations | None,
    current_range: Sequence[str],
    settings: PlanSettings,
) -> pl.DataFrame:
    """Return a segment's nightly plan. `always_offer` may name other segments' products too."""
    shop = shop_of_model(model, current_range, observations, settings.always_offer)
    own = tuple(name for name in settings.always_offer if name in shop.products)
    sizes = {"always_offer": own, "min_size": min(settings.min_size, len(shop.products))}
    made = fitting_plan(shop, settings.model_copy(update=sizes))
    if shop.where:
        log.info("plan: %s", shop.where)
    if isinstance(made, Plan) and made.unidentified_warning:
        log.warning("plan: %s", made.unidentified_warning)
    return made.table


def plan_settings(**given: Any) -> PlanSettings:
    try:
        return PlanSettings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]} is {fault['input']!r}. {fault['msg']}.") from None


def seen_in(seen: Any, products: Sequence[str]) -> Observations | None:
    """Return one segment's counts as observations of these products; None if there are none."""
    if seen is None or (isinstance(seen, pl.DataFrame) and seen.is_empty()):
        return None
    from choicechain.warehouse.window.read_counts import read_counts

    counts = read_counts(seen)
    segments = counts["segment"].unique().sort().to_list()
    if len(segments) > 1:
        raise InputError(f"seen: the counts have the segments {listed(segments)}. Give just one.")
    unknown = sorted(set(counts["offered"].explode().unique()) - set(products))
    if unknown:
        raise InputError(
            f"seen: {listed(unknown)} was offered, but is not among the products planned for."
            + (suggestion(unknown[0], products) or " Fit the model to these counts first.")
        )
    return observations_of(counts, products)


def _identifiable(shop: Shop, masks: Bools) -> Bools:
    if shop.seen is not None:
        masks = np.vstack([masks, masks_of(shop.seen.assortments)])
    return identifiable(assortments_of(masks), shop.can_leave).transitions
