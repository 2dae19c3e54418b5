"""The store model against the truth, on chains of stores simulated shopper by shopper."""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import choicechain as cc
from choicechain.modelling.simulation.stores import Trade, Trading, random_category, simulate_trade
from choicechain.modelling.stores.fit import fit_store_segment
from choicechain.warehouse.panels import SegmentPanel

# The estimator's constants were chosen on seeds below this.
_FIRST_SEED = 2000
_PRODUCTS = [f"p{number}" for number in range(8)]
_GRAINS = ["hourly", "daily"]
_SOUND: dict[str, dict[str, Any]] = {"plain": {}, "promotions": {"promoted_share": 0.15}}
_BROKEN: dict[str, dict[str, Any]] = {
    "two units a purchase": {"units_a_purchase": 2.0},
    "deliveries at noon": {"delivery_hour": 12},
    "orders foresee half the shock": {"foresight": 0.5},
    "ranked lists": {"has_ranked_lists": True},
    "a fifth not carried": {"uncarried_share": 0.2},
}


def logs_of(
    trade: Trade, grains: list[str], *, tries_footfall: bool
) -> Iterator[tuple[str, SegmentPanel]]:
    for grain in grains:
        data = cc.read_log(trade.shelf_log(hourly=grain == "hourly")).panels["all"].load()
        if tries_footfall or grain == "daily":
            yield f"{grain}, footfall", data
        uncounted = replace(data.panel, footfall=np.full(len(data.panel), np.nan))
        if tries_footfall or grain == "hourly":
            yield grain, replace(data, panel=uncounted)


def measure(name: str, options: dict[str, Any], shops: int, grains: list[str]) -> None:
    misses, covered, lost = (defaultdict[str, list[Any]](list) for _ in range(3))
    for seed in range(_FIRST_SEED, _FIRST_SEED + shops):
        trade = simulate_trade(random_category(_PRODUCTS, seed), Trading(**options), seed)
        truly_lost = (trade.lost * trade.is_carried[:, None, None]).sum()
        for log, data in logs_of(trade, grains, tries_footfall=name in _SOUND):
            fit = fit_store_segment(data)
            miss = fit.model.transitions[1:, 0] - trade.leaving
            misses[log].append(miss)
            covered[log].append(
                np.abs(miss) < 1.96 * fit.model.errors.std_errors.transitions[1:, 0]
            )
            lost[log].append(sum(rows["lost"].sum() for rows in fit.demand()) / truly_lost - 1)
    for log, found in misses.items():
        by_shop = np.mean(found, axis=1)
        print(
            f"| {name} | {log} | {np.abs(found).mean():.3f} | {by_shop.mean():+.3f} ± "
            f"{by_shop.std(ddof=1) / np.sqrt(shops):.3f} | {np.mean(covered[log]):.0%} | "
            f"{np.abs(lost[log]).mean():.1%} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=20)
    parser.add_argument("--broken", action="store_true", help="Break the model's assumptions.")
    parser.add_argument("--grains", nargs="+", choices=_GRAINS, default=_GRAINS)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| Stores | Log | Leaving's miss | Its bias | Covered | Lost units' miss |")
    for name, trading in (_BROKEN if options.broken else _SOUND).items():
        measure(name, trading, options.shops, options.grains)


if __name__ == "__main__":
    main()
