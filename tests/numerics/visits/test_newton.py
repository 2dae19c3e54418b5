from functools import partial

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigh, orth
from scipy.stats import dirichlet_multinomial

from benchmarks.populations import LOGS, chain_shoppers, mean_loss, observe
from choicechain.numerics.chain import pooled
from choicechain.numerics.chain.evenness import evenness_prior
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.shares import (
    centred,
    normalised,
    part_sums,
    rows_of,
    shares_of,
)
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Point
from choicechain.numerics.visits.optimizer import iterative_newton
from choicechain.numerics.visits.optimizer.dense_newton import DenseNewton
from choicechain.numerics.visits.optimizer.iterative_newton import IterativeNewton
from tests.tuning import retune

seeds = st.integers(0, 2**32 - 1)
logs = st.sampled_from(sorted(LOGS))


def point_of(seed, products, log, leaving=1.0):
    rng = np.random.default_rng(seed)
    rows = random_chain(products, rng).rows + 0.01 * (1 - np.eye(products + 1))
    rows[:, 0] *= leaving
    chain = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    seen = observe(chain_shoppers(chain), LOGS[log](products, rng), 100_000, rng)
    point = Point(Likelihood(seen), shares_of(chain.rows))
    step = rng.normal(size=point.shares.shape)
    return seen, point, (step - part_sums(step * point.shares)) * (point.shares > 0)


@given(seeds, st.integers(5, 25), logs, st.sampled_from([1.0, 1e-3, 1e-9, 0.0]))
def test_the_slope_of_the_likelihood_agrees_with_finite_differences(seed, products, log, leaving):
    seen, point, step = point_of(seed, products, log, leaving)
    above, below = (
        mean_loss(Chain.from_rows(rows_of(normalised(point.shares * (1 + size * step)))), seen)
        for size in (1e-5, -1e-5)
    )
    found = np.vdot(point.gradient, step) / seen.counts.sum()
    assert found == pytest.approx((below - above) / 2e-5, abs=1e-8)


@pytest.mark.parametrize("leaving", [1.0, 0.0])
@pytest.mark.parametrize("fit", [partial(estimate, method="mnl"), pooled.fit_pooled])
def test_the_simple_models_have_the_right_gradients(fit, leaving, monkeypatch):
    minimize, errors = scipy.optimize.minimize, []

    def checking(loss, start, **options):
        place, direction = np.random.default_rng(0).normal(size=(2, len(start)))
        above, below = (loss(start + place + size * direction)[0] for size in (1e-4, -1e-4))
        errors.append((above - below) / 2e-4 / (loss(start + place)[1] @ direction) - 1)
        return minimize(loss, start, **options)

    monkeypatch.setattr(scipy.optimize, "minimize", checking)
    fit(point_of(0, 7, "small sets", leaving)[0])
    assert np.abs(errors).max() < 1e-5


@pytest.mark.parametrize("log", sorted(LOGS))
@pytest.mark.parametrize(("staying_away", "leaving"), [(3.0, 20.0), (3.0, 0.5), (0.0, 0.0)])
def test_the_pooled_fit_recovers_a_pooled_chain(log, staying_away, leaving):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.5, 3, 8)
    truth = pooled.rank_one_chain(
        np.append(staying_away, weights), np.append(leaving, weights), leaving > 0
    )
    seen = observe(chain_shoppers(truth), LOGS[log](8, rng), 10**12, rng)
    assert rows_of(pooled.fit_pooled(seen).shares) == pytest.approx(truth.rows, abs=1e-3)


def test_the_evenness_prior_integrates_the_shares_out():
    purchases = np.array([0.0, 1, 7, 90, 3])

    def gap(concentration):
        shares = (purchases + concentration) / (purchases + concentration).sum()
        found = evenness_prior(shares, purchases, concentration)[0] + purchases @ np.log(shares)
        exact = dirichlet_multinomial.logpmf(purchases, np.full(5, concentration), 101)
        return found - exact - np.log(concentration**2 / (1 + concentration) ** 4)

    assert np.ptp([gap(concentration) for concentration in (0.05, 1, 40)]) < 1e-9


@given(seeds, st.integers(5, 14), logs, st.sampled_from([1.0, 0.0]))
def test_the_factored_matrix_is_the_curvature_of_the_pass(seed, products, log, leaving):
    _, point, step = point_of(seed, products, log, leaving)
    stiffness = 5 * point.shares
    gradient = centred(point.curvature(step) + stiffness * step, point.shares)
    found = DenseNewton(point, stiffness).solve(gradient) * (point.shares > 0)
    np.testing.assert_allclose(found, step, atol=1e-6)


def test_the_unknowns_decided_are_those_of_the_eigenvalues():
    _, point, _ = point_of(0, 6, "stock-outs")
    shares, stiffness = point.shares, 20 * point.shares
    # λ is left free, so that all that the prior decides lies in ρ.
    stiffness[0] = 0
    units = np.eye(shares.size).reshape(-1, *shares.shape)
    basis = orth(np.array([((u - part_sums(u * shares)) * (shares > 0)).ravel() for u in units]).T)
    bent = np.array([point.curvature(step.reshape(shares.shape)).ravel() for step in basis.T])
    prior = basis.T * stiffness.ravel() @ basis
    fractions = 1 - eigh(prior, bent @ basis + prior, eigvals_only=True)
    decided = DenseNewton(point, stiffness).effective_dof().sum(axis=1)
    assert decided[0] == pytest.approx(fractions.sum() - 6)
    assert decided[1] == pytest.approx((fractions**2).sum() - 6)


@pytest.mark.parametrize("log", LOGS)
def test_conjugate_gradients_agree_with_factoring(log, monkeypatch):
    retune(monkeypatch, iterative_newton, "OPTIMIZER", probed_rows=300)
    _, point, _ = point_of(0, 18, log)
    stiffness, gradient = 20 * point.shares, centred(point.gradient, point.shares)
    dense, iterative = DenseNewton(point, stiffness), IterativeNewton(point, stiffness)
    gain = np.vdot(gradient, dense.solve(gradient))
    assert np.vdot(gradient, iterative.solve(gradient)) == pytest.approx(gain, rel=0.1)
    assert iterative.effective_dof().sum(axis=1) == pytest.approx(
        dense.effective_dof().sum(axis=1), rel=0.1
    )
