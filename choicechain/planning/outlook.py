"""What a plan should achieve and cost, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.offer import Offer
from choicechain.numerics.chain.parameters import free_parameters
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.design.forecast import MOST_VISITS, Schedule
from choicechain.numerics.design.identifying import default_hubs, hub_design
from choicechain.numerics.tuning import DESIGN
from choicechain.planning.plan import Plan, largest_forecast, make_plan
from choicechain.planning.removals import RemovalPlan
from choicechain.support.vocabulary import counted


def paper_schedule(products: int, visits: float) -> Schedule:
    """Return the paper's design at r = 2, with the visits shared evenly."""
    design = Assortments.of(products, hub_design(products, default_hubs(products, 2)))
    return Schedule(design, np.full(len(design), visits / len(design)))


def revenue_lost(plan: Plan | RemovalPlan, revenues: Floats) -> tuple[float, float]:
    """Return what the plan's visits would earn from the whole range, and how much of it is lost."""
    chain, schedule = plan.shop.chain, plan.schedule
    assortments = schedule.assortments
    earned = choice_probabilities(chain, assortments) * revenues[assortments.states]
    whole_range = Offer(chain, np.arange(1, chain.products + 1))
    usual = whole_range.revenue(revenues) * float(schedule.visits.sum())
    return usual, usual - float(earned @ schedule.visits[assortments.owners])


def describe(
    plan: Plan | RemovalPlan, errors: Sequence[float], revenues: Floats | None
) -> Iterator[str]:
    """Yield the plan's size and forecast, the visits for each of `errors`, and its cost."""
    sizes = plan.schedule.assortments.sizes
    between = f"{sizes.min()} to " if sizes.min() < sizes.max() else ""
    yield (
        f"{counted(len(sizes), 'assortment')} of {between}{counted(int(sizes.max()), 'product')}, "
        f"for {counted(int(plan.schedule.visits.sum()), 'visit')}."
    )
    yield from filter(None, [plan.shop.where])
    if isinstance(plan, RemovalPlan):
        yield (
            "The removals are chosen to teach, through the attributes, about the whole range. "
            f"Expected error of an entry of ρ (root mean square): {plan.error:.3g}, down from "
            f"{plan.error_before:.3g}."
        )
        if errors:
            yield "--error has no answer here: a row that is never missing stays as it is inferred."
    else:
        yield from filter(None, [plan.shortening_note])
        nothing_left = ["With so few products, ρ has nothing left to learn."]
        yield from _forecasts(plan, errors) if plan.error > 0 else nothing_left
    if revenues is not None:
        usual, lost = revenue_lost(plan, revenues)
        yield (
            f"Expected revenue {'lost' if lost >= 0 else 'gained'}: {abs(lost):,.2f}, against the "
            f"{usual:,.2f} that these visits would bring with the whole range offered."
        )
    if plan.shop.is_guess:
        yield (
            "With no model, these figures take all products as alike. Slow sellers need more "
            "visits: fit the results, and plan again."
        )


def _forecasts(plan: Plan, errors: Sequence[float]) -> Iterator[str]:
    forecaster, schedule, products = plan.forecaster, plan.schedule, len(plan.shop.products)
    more = "" if plan.shop.seen is None else " more"

    def needed(error: float, *under: Schedule) -> str:
        reached = [forecaster.visits_for(error, each) for each in under]
        visits = min((count for count in reached if count is not None), default=None)
        return "is out of reach" if visits is None else f"takes {_rounded(visits):,}{more} visits"

    before = ""
    if plan.shop.seen is not None:
        now = forecaster.error(Schedule(schedule.assortments, schedule.visits * 0))
        before = f", down from {now:.3g}"
    entries = free_parameters(products, plan.shop.can_leave).transitions.sum()
    entry = "an entry" if forecaster.wanted.sum() == entries else "an identifiable entry"
    yield f"Expected error of {entry} of ρ (root mean square): {plan.error:.3g}{before}."
    paper = paper_schedule(products, schedule.visits.sum()) if products > 2 else None
    limit = largest_forecast(products)
    if plan.unidentified_warning and forecaster.visits_for(limit, schedule) is None:
        longer = _schedules_towards(limit, plan)[-1]
        if forecaster.visits_for(limit, longer) is None:
            yield "Within these limits, no number of visits gives a precise model."
            return
    if paper is not None:
        yield f"Under the paper's design, the same error {needed(plan.error, paper)}."
    planned = _schedules_towards(min([limit, *errors]), plan)
    if plan.error > limit:
        yield (
            "The budget is too small for these forecasts to apply: expect a rough model, whose "
            f"error may differ from them. They hold below an error of {limit:.2g}, which "
            f"{needed(limit, *planned)}."
        )
    for error in errors:
        yield (
            f"An error of {error:g} {needed(error, *planned)} under such a plan"
            + ("" if paper is None else f", and {needed(error, paper)} under the paper's design")
            + (" (at most: it is too large an error to forecast)." if error > limit else ".")
        )


def _schedules_towards(error: float, plan: Plan) -> list[Schedule]:
    """Return the plan and, if the error is far off, one for a budget that reaches it.

    A small budget goes on the weakest entries alone, so repeating its plan would waste visits.
    """
    if plan.error < DESIGN.far_off * error:
        return [plan.schedule]
    budget = plan.forecaster.visits_for(error, plan.schedule) or MOST_VISITS
    longer = make_plan(plan.shop, plan.settings.model_copy(update={"visits": budget}))
    return [plan.schedule, longer.schedule]


def _rounded(visits: int) -> int:
    """Keep three digits: a forecast has no more."""
    return round(visits, 3 - len(str(visits)))
