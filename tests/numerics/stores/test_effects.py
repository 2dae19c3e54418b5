"""The effects' steps, against dense algebra on the design written out."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.numerics.stores.anderson import Anderson
from choicechain.numerics.stores.effects import smooth
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.tuning import STORES
from tests.chains import panel_of


@cache
def fitted():
    trading = Trading(stores=2, days=16, promoted_share=0.3, uncarried_share=0.2)
    trade = simulate_trade(random_category(list("abc"), 0), trading, 1)
    panel = panel_of(trade, hourly=True).panel
    return StoreEstimator(panel.select(panel.slots > 8)).fit(tolerance=1e-3)


def design_of(fit):
    """A column for each row of the table, which in a walk acts on all later weeks too."""
    design = np.zeros((len(fit.panel), len(fit.terms.classes)))
    for family in fit.terms.families:
        for period, group in enumerate(family.groups):
            chain, place = divmod(group, family.chains.shape[1])
            design[period, family.chains[chain, : place + 1]] = 1
    return design


def test_a_walks_step_and_its_degrees_of_freedom_are_those_of_a_dense_solve():
    rng = np.random.default_rng(0)
    variances, weights = np.array([0.5, 0.02, 0.02, 0.02, 0.02]), np.array([9.0, 0, 30, 4, 0])
    table, gradient = rng.normal(0, 0.1, (5, 1)), rng.normal(size=(5, 1))
    sums = np.tril(np.ones((5, 5)))
    covariance = np.linalg.inv(sums.T * weights @ sums + np.diag(1 / variances))
    change = covariance @ (sums.T @ gradient - table / variances[:, None])
    moved, steps, dof = table.copy(), gradient.copy(), np.empty((5, 1))
    smooth(np.arange(5)[None], variances, weights[:, None].copy(), steps, moved, dof)
    np.testing.assert_allclose(moved - table, change)
    np.testing.assert_allclose(steps, sums @ change)
    np.testing.assert_allclose(dof[:, 0], 1 - covariance.diagonal() / variances, atol=1e-12)


def test_the_fit_is_where_the_penalised_quasi_likelihood_has_no_gradient():
    fit = fitted()
    found, design, gradient = fit.parameters, design_of(fit), fit.demand * fit.flows.scores
    of_level, of_mix = np.exp(found.log_variances[fit.terms.classes].T)
    logs = design @ (found.mix + found.level[:, None]) + found.shocks[:, None]
    logs += (found.period_slopes @ fit.terms.of_periods.values)[:, None]
    logs += np.einsum(
        "kti,ki->ti", fit.terms.of_cells.values, found.slopes[:, :1] + found.slopes[:, 1:]
    )
    np.testing.assert_allclose(fit.demand, fit.terms.rates * np.exp(logs) * fit.panel.is_listed)
    by_period = gradient.sum(axis=1)
    for data, prior in (
        (design.T @ gradient, found.mix / of_mix[:, None]),
        (design.T @ by_period, found.level / of_level),
        (by_period, found.shocks / found.shock_variance),
        (fit.terms.of_periods.values @ by_period, found.period_slopes / STORES.wide_std**2),
    ):
        assert np.abs(prior).max() > 0.5
        np.testing.assert_allclose(data, prior, atol=0.1)


def test_what_the_effects_leave_of_a_column_is_a_ridge_regressions_residual():
    fit = fitted()
    level, design = fit.level, np.hstack([design_of(fit), fit.terms.of_periods.values.T])
    columns = np.random.default_rng(0).normal(size=(len(design), 2))
    precision = design.T * level.weights @ design
    hat = np.linalg.solve(precision + np.diag(1 / level.variances), design.T * level.weights)
    np.testing.assert_allclose(level.unexplained(columns), columns - design @ hat @ columns)
    assert level.effective_dof[0].sum() == pytest.approx(np.trace(hat @ design), rel=0.15)


def test_the_variances_are_those_of_the_simulation():
    trading = Trading(stores=30, days=56, store_day_shock=0.25, product_day_shock=0.2, cover=1.5)
    panel = panel_of(simulate_trade(random_category(list("abcdef"), 0), trading, 0)).panel
    fit = StoreEstimator(replace(panel, footfall=panel.other_trade)).fit()
    stds = dict(zip(fit.terms.class_names, np.exp(fit.parameters.log_variances / 2), strict=True))
    noise = fit.parameters.noise(fit.cells)
    assert fit.parameters.shock_variance == pytest.approx(0.25**2, rel=0.15)
    assert noise.spread == pytest.approx(np.expm1(0.2**2), rel=0.2)
    assert noise.clumps.mean() == pytest.approx(1, abs=0.15)
    assert stds["store"] == pytest.approx([trading.size_spread, trading.taste_spread], rel=0.25)
    assert stds["store_weekday"].max() < 0.04


def test_extrapolation_solves_a_slow_linear_iteration_in_a_few_steps():
    rates, anderson, point = np.array([0.9, 0.5]), Anderson(4), np.zeros(2)
    for _ in range(8):
        end = rates * point + 1
        point = anderson.next({"x": point}, {"x": end}, end - point)["x"]
    np.testing.assert_allclose(point, 1 / (1 - rates), rtol=0.01)
