"""What plans are worth, on simulated shops: by the Cramér-Rao bound, and by fitting their logs."""

import argparse
from collections.abc import Callable

import numpy as np

from benchmarks.populations import Rng, chain_shoppers, observe, pair_design, random_sets
from choicechain.modelling.model import MarkovChainModel
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, free_entries
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.shops import draw_counts, random_chain
from choicechain.numerics.design.candidates import assortments_of, masks_of
from choicechain.numerics.design.forecast import Schedule
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.planning.outlook import paper_schedule
from choicechain.planning.plan import Plan, largest_forecast, make_plan
from choicechain.planning.shop import shop_of_model, shop_of_products
from choicechain.settings.planning import PlanSettings


def names(products: int) -> list[str]:
    return [f"p{number:03d}" for number in range(products)]


def plan_for(chain: Chain, settings: PlanSettings, seen: Observations | None = None) -> Plan:
    model = MarkovChainModel(names(chain.products), chain.arrivals, chain.transitions)
    return make_plan(shop_of_model(model, model.products, seen), settings)


def run(truth: Chain, schedule: Schedule, rng: Rng) -> Observations:
    shares = choice_probabilities(truth, schedule.assortments)
    drawn = draw_counts(schedule.assortments, shares, schedule.visits.astype(np.int64), rng)
    counts = drawn.astype(np.float64)
    return Observations(schedule.assortments, counts, records_no_purchase=True).with_counts(counts)


def merged(first: Observations, second: Observations) -> Observations:
    stacked = np.vstack([masks_of(first.assortments), masks_of(second.assortments)])
    masks, owners = np.unique(stacked, axis=0, return_inverse=True)
    table = np.zeros((len(masks), second.products + 1))
    for log, rows in zip((first, second), np.split(owners, [len(first.assortments)]), strict=True):
        table[rows[log.assortments.owners], log.assortments.states] += log.counts
    assortments = assortments_of(masks)
    return Observations(assortments, table[assortments.owners, assortments.states], True)


def error_of(chain: Chain, truth: Chain) -> float:
    """Return the root mean square error of ρ's entries."""
    errors = (chain.rows - truth.rows)[1:][free_entries(truth.products, True)[1:]]
    return float(np.sqrt(np.mean(errors**2)))


def fitted_error(log: Observations, truth: Chain, method: str = "auto") -> float:
    return error_of(estimate(log, method).chain, truth)


def saving_of(plan: Plan) -> float:
    """Return how many times the visits the paper's design needs for the same Cramér-Rao error."""

    def variance(schedule: Schedule) -> float:
        source = plan.forecaster.information(schedule.assortments)
        return float(source.covariance(schedule.visits).entry_variances[1:].sum())

    paper = paper_schedule(len(plan.shop.products), plan.schedule.visits.sum())
    return variance(paper) / variance(plan.schedule)


def visits_needed(shops: int) -> None:
    """The visits for a forecast error of 0.01, as the median over shops."""
    print("products  sets of  paper's design      plan  times fewer (least, median)  assortments")
    for products in (5, 10, 20, 50):
        for max_size in (3, 6):
            rows = []
            for seed in range(shops):
                truth = random_chain(products, np.random.default_rng(seed))
                plan = plan_for(truth, PlanSettings(visits=10**10, max_size=max_size))
                paper, planned = (
                    plan.forecaster.visits_for(0.01, schedule) or np.nan
                    for schedule in (paper_schedule(products, 1e10), plan.schedule)
                )
                rows.append((paper, planned, saving_of(plan), len(plan.schedule.visits)))
            paper, planned, saving, length = np.median(rows, axis=0)
            print(
                f"{products:8}  {max_size:7}  {paper:14.2e}  {planned:8.2e}  "
                f"{min(row[2] for row in rows):19.2f} {saving:7.2f}  {length:11.0f}",
                flush=True,
            )


def forecasts(shops: int) -> None:
    """The error of fitted models over the forecast, on either side of where it should apply."""
    print("products  sets of    visits  forecast  applies  auto/forecast  likelihood/forecast")
    for products, max_size in ((5, 3), (10, 3), (10, 6), (20, 3), (20, 6)):
        ratios: dict[float, list[tuple[float, ...]]] = {2: [], 0.99: [], 0.5: [], 0.1: []}
        for seed in range(shops):
            rng = np.random.default_rng(seed)
            truth = random_chain(products, rng)
            plan = plan_for(truth, PlanSettings(visits=10**8, max_size=max_size))
            for share, rows in ratios.items():
                wanted = share * largest_forecast(products)
                budget = plan.forecaster.visits_for(wanted, plan.schedule) or 0
                visits = np.round(plan.schedule.visits * budget / 10**8)
                schedule = Schedule(plan.schedule.assortments, visits)
                forecast = plan.forecaster.error(schedule)
                for _ in range(max(1, 200 // products**2)):
                    log = run(truth, schedule, rng)
                    errors = (fitted_error(log, truth, each) for each in ("auto", "likelihood"))
                    rows.append((budget, forecast, *(error / forecast for error in errors)))
        for share, rows in ratios.items():
            budget, forecast, auto, likelihood = np.sqrt(np.mean(np.square(rows), axis=0))
            print(
                f"{products:8}  {max_size:7}  {budget:8.1e}  {forecast:8.4f}  "
                f"{'yes' if share < 1 else 'no':7}  {auto:13.2f}  {likelihood:19.2f}",
                flush=True,
            )


def five_rounds(truth: Chain, visits: int, hedge: float, rng: Rng) -> float:
    """Return the error after five rounds of plan, simulate and fit, starting from nothing."""
    settings = PlanSettings(visits=visits // 5, max_size=6, hedge=hedge)
    plan = make_plan(shop_of_products(names(truth.products), True), settings)
    log = run(truth, plan.schedule, rng)
    for _ in range(4):
        plan = plan_for(estimate(log, "auto").chain, settings, log)
        log = merged(log, run(truth, plan.schedule, rng))
    return fitted_error(log, truth)


def rounds(shops: int) -> None:
    """Five rounds against the paper's design with four times the visits, and random sets."""
    print("products    visits  five rounds  hedged by 0.3  paper's design × 4  random sets")
    for products, visits in ((10, 20_000), (10, 500_000), (20, 200_000), (20, 2_000_000)):
        rows = []
        for seed in range(shops):
            rng = np.random.default_rng(seed)
            truth = random_chain(products, rng)
            rivals = (
                (pair_design(products), 4 * visits),
                (random_sets(products, 10 * products**2, 1, 6, rng), visits),
            )
            logs = [observe(chain_shoppers(truth), *rival, rng) for rival in rivals]
            planned = [five_rounds(truth, visits, hedge, rng) for hedge in (0, 0.3)]
            rows.append([*planned, *(fitted_error(log, truth) for log in logs)])
        plain, hedged, paper, random = np.mean(rows, axis=0)
        print(
            f"{products:8}  {visits:8.0e}  {plain:11.4f}  {hedged:13.4f}  {paper:18.4f}  "
            f"{random:11.4f}",
            flush=True,
        )


PARTS: dict[str, Callable[[int], None]] = {
    "visits": visits_needed,
    "forecasts": forecasts,
    "rounds": rounds,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--shops", type=int, default=5)
    arguments = parser.parse_args()
    PARTS[arguments.part](arguments.shops)


if __name__ == "__main__":
    main()
