"""The store model's time and memory at size, against a plain Poisson fit of the same effects."""

import argparse
import resource
import time

import numpy as np

from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.modelling.stores.audit import audit_store_fit
from choicechain.modelling.stores.fit import fit_store_segment
from choicechain.numerics.stores.panel import Grain, Panel, Stock
from choicechain.numerics.stores.store_terms import Terms
from choicechain.numerics.stores.store_tuning import STORE_FIT
from choicechain.warehouse.panels import SegmentPanel

_SHOPPERS_A_PRODUCT = 8
_STORES_AT_ONCE = 10


def daily_panel(products: int, stores: int) -> tuple[SegmentPanel, np.ndarray, float]:
    """Return daily totals with no footfall, each product's leaving, and the units lost."""
    model = random_category([f"p{number:04d}" for number in range(products)], 0)
    trading = Trading(stores=_STORES_AT_ONCE, shoppers=_SHOPPERS_A_PRODUCT * products)
    sold, left, lost = [], [], 0.0
    for seed in range(stores // _STORES_AT_ONCE):
        trade = simulate_trade(model, trading, seed)
        sold.append(trade.sold.sum(axis=2).reshape(-1, products))
        left.append(trade.on_hand[:, :, -1].reshape(-1, products) > 0)
        lost += trade.lost.sum()
    units = np.vstack(sold)
    stock = np.select([np.vstack(left), units > 0], [Stock.AVAILABLE, Stock.RAN_OUT], Stock.ABSENT)
    store, day = np.divmod(np.arange(len(units)), trading.days)
    unknown, day = np.full(len(units), np.nan), day + trading.first_day.toordinal()
    panel = Panel(
        units,
        stock.astype(np.int8),
        np.ones(units.shape, np.int8),
        store,
        day,
        0 * day,
        Grain.DAY,
        unknown,
        unknown,
    )
    names = tuple(f"s{number:04d}" for number in range(store.max() + 1))
    return SegmentPanel("all", model.products, names, panel), trade.leaving, lost


def poisson_fit(panel: Panel) -> None:
    """Fit the same families, unshrunk and as if nothing ran out, by proportional fitting."""
    terms = Terms(panel, np.full(panel.products, 1 / panel.products))
    families = [terms.transposed[family.rows] for family in terms.families]
    totals = [members @ panel.units + 1e-9 for members in families]
    means, change = np.where(panel.is_offered, 1.0, 1e-12), np.inf
    while change > STORE_FIT.settled_demand:
        before = means.copy()
        for members, total in zip(families, totals, strict=True):
            means *= members.T @ (total / (members @ means))
        means *= ((panel.units.sum(axis=1) + 1e-9) / means.sum(axis=1))[:, None]
        change = np.sqrt(np.average(np.log(means / before) ** 2, weights=means))


def measure(data: SegmentPanel, leaving: np.ndarray, lost: float) -> None:
    started = time.process_time()
    poisson_fit(data.panel)
    plain, started = time.process_time() - started, time.process_time()
    fit = fit_store_segment(data)
    cold, started = time.process_time() - started, time.process_time()
    found = sum(float(rows["lost"].sum()) for rows in fit.demand())
    audit_store_fit(fit)
    rest = time.process_time() - started
    misses = fit.model.transitions[1:, 0] - leaving
    print(
        f"{len(data.products)} products, {len(data.stores)} stores: {cold:.1f} s of CPU with "
        f"errors, in {fit.estimator.iterations} iterations; {cold / plain:.0f} times a Poisson "
        f"fit's {plain:.2f} s. `demand` and the audit take {rest:.1f} s. Peak memory "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB. Leaving has a bias "
        f"of {misses.mean():+.3f} and misses by {np.abs(misses).mean():.3f}; lost units are "
        f"{found / lost:.2f} of the truth."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=200)
    parser.add_argument("--stores", type=int, default=100, help="A multiple of ten.")
    options = parser.parse_args()
    measure(*daily_panel(options.products, options.stores))


if __name__ == "__main__":
    main()
