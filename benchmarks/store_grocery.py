"""The store model on a real grocer's log: a placebo, and a forecast of its last fortnight."""

import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import xlogy

import choicechain as cc
from choicechain.modelling.stores.audit import pooled_chain
from choicechain.modelling.stores.fit import fit_store_segment
from choicechain.numerics.chain.absorption import direct_probabilities
from choicechain.numerics.stores.checks import predicted_flows
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Panel, Stock
from choicechain.warehouse.window.panels import SegmentPanel

_LAST_DAYS = 14


def panel_of(rows: pl.DataFrame) -> SegmentPanel:
    return cc.read_log(rows).panels["all"].load()


def placebo(rows: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Keep the stock-outs, and redraw sales from each product's own store and hour."""
    is_stocked = pl.col("in_stock") > 0
    cell = "store", "product", pl.col("period").dt.hour()
    rates = pl.col("units").filter(is_stocked).mean().over(cell).fill_null(0) * is_stocked
    means = rows.select(rates).to_series().to_numpy()
    return rows.with_columns(units=np.random.default_rng(seed).poisson(means))


def report_placebo(rows: pl.DataFrame, seed: int) -> None:
    redrawn = placebo(rows, seed)
    for name, log in (("footfall", redrawn), ("no footfall", redrawn.drop("visits"))):
        model = fit_store_segment(panel_of(log)).model
        staying, wanted = 1 - model.transitions[1:, 0], model.arrivals[1:]
        misses = np.abs(model.transitions - np.eye(len(wanted) + 1)[0])
        errors = model.errors
        is_off = (misses > 0.1) & (misses > 3 * errors.std_errors.transitions)
        print(
            f"placebo {seed}, {name}: {wanted @ staying / wanted.sum():.1%} of demand transfers "
            f"({staying.mean():.1%} as a plain mean); "
            f"{(is_off & errors.is_identified.transitions).sum()} flagged entries are off",
            flush=True,
        )


def report_forecast(panel: Panel) -> None:
    is_late = panel.days > panel.days.max() - _LAST_DAYS
    late, forecasts = panel.select(is_late), {}
    # The late days get effects, but no data.
    unseen = np.where(is_late[:, None], np.int8(Stock.PARTLY_LISTED), panel.stock)
    learned = StoreEstimator(replace(panel, stock=unseen)).fit()
    whole = StoreEstimator(panel)
    whole.parameters = learned.parameters
    for name in ("store model", "no substitution"):
        fit = whole.without(is_late, substitutes=name == "store model").fit()
        given = fit.demand[is_late], fit.parameters.moves, fit.parameters.noise(fit.cells)
        forecasts[name] = predicted_flows(fit, is_late, *given).arrivals
    pooled = pooled_chain(panel.select(~is_late))
    assert pooled is not None
    forecasts["pooled"] = np.zeros(late.units.shape)
    for sales, is_offered, visits in zip(
        forecasts["pooled"], late.is_offered, late.footfall, strict=True
    ):
        if is_offered.any():
            states = (np.flatnonzero(is_offered) + 1).tolist()
            sales[is_offered] = visits * direct_probabilities(pooled, states)[1:]

    has_stock_out = np.isin(late.stock, (Stock.ABSENT, Stock.RAN_OUT)).any(axis=1, keepdims=True)
    is_scored = has_stock_out & (late.stock == Stock.AVAILABLE)
    by_day = {}
    for name, sales in forecasts.items():
        means = np.maximum(sales, 1e-3)
        deviances = 2 * (xlogy(late.units, late.units / means) - late.units + means) * is_scored
        by_day[name] = np.bincount(late.store_days, deviances.sum(axis=1)) / is_scored.sum()
        apart = by_day[name] - by_day["store model"]
        print(
            f"{name}: mean Poisson deviance {by_day[name].sum():.4f} on {is_scored.sum():,} cells, "
            f"{apart.sum():+.4f} ± {apart.std() * np.sqrt(len(apart)):.4f} from the store model's"
        )


def main() -> None:
    logging.disable(logging.WARNING)
    rows = pl.read_parquet(Path(os.environ["CHOICECHAIN_DATASETS"], "fresh-grocery/shelf.parquet"))
    for seed in range(2):
        report_placebo(rows, seed)
    data = panel_of(rows)
    report_forecast(data.panel)
    model = fit_store_segment(data).model
    leaving = zip(model.transitions[1:, 0], model.errors.std_errors.transitions[1:, 0], strict=True)
    for product, (share, error) in zip(model.products, leaving, strict=True):
        print(f"product {product}: {share:.2f} ± {error:.2f} of its demand is lost")


if __name__ == "__main__":
    main()
