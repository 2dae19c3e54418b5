from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from choicechain.numerics.chain.absorption import direct_probabilities
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.offer import Offer
from choicechain.numerics.chain.parameters import Chain, free_entries
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.shops import draw_counts, random_chain
from choicechain.numerics.design.identifying import default_hubs, hub_design
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.numerics.visits.inference import block_information
from choicechain.numerics.visits.inference import information as dispatch
from choicechain.numerics.visits.inference.information import identifiable, information, interior
from choicechain.numerics.visits.inference.uncertainty import assess, covariance
from tests.tuning import retune

seeds = st.integers(0, 10_000)


@pytest.fixture(params=["full", "blockwise"])
def form(request, monkeypatch):
    if request.param == "blockwise":
        retune(monkeypatch, dispatch, "INFERENCE", most_products_in_full=0)


def one_group(spread, weights, values):
    return next(spread.spreads(weights[None], [values]))


def shares_of(chain, assortments):
    return np.concatenate([direct_probabilities(chain, offered) for offered in assortments])


def design(products, size=2):
    return Assortments.of(products, hub_design(products, default_hubs(products, size)))


def some_assortments(products, count, rng):
    everything = [
        offered
        for size in range(1, products + 1)
        for offered in combinations(range(1, products + 1), size)
    ]
    return Assortments.of(
        products, [everything[i] for i in rng.permutation(len(everything))[:count]]
    )


def expected_log(chain, assortments, visits=1e7):
    return Observations(assortments, visits * shares_of(chain, assortments), chain.arrivals[0] > 0)


def numeric_jacobian(chain, assortments, has_no_purchase):
    """Return finite differences of π along an orthonormal basis of the simplices, and the basis."""
    free = free_entries(chain.products, has_no_purchase)
    moves = []
    for row, columns in enumerate(free):
        for vector in np.linalg.svd(np.ones((1, columns.sum())))[2][1:]:
            moves.append(np.zeros(free.shape))
            moves[-1][row, columns] = vector
    slopes = [
        shares_of(Chain.from_rows(chain.rows + 1e-5 * move), assortments)
        - shares_of(Chain.from_rows(chain.rows - 1e-5 * move), assortments)
        for move in moves
    ]
    return np.array(slopes).T / 2e-5, np.array(moves).reshape(len(moves), -1).T


@given(seeds, st.integers(3, 5), st.booleans())
def test_covariance_inverts_the_information_from_finite_differences(seed, products, leaves):
    rng = np.random.default_rng(seed)
    chain = interior(random_chain(products, rng, leaves), leaves, 0.1)
    shown = some_assortments(products, 12, rng)
    visits = rng.uniform(1e2, 1e4, len(shown))
    jacobian, basis = numeric_jacobian(chain, shown, leaves)
    weights = visits[shown.owners] / np.maximum(shares_of(chain, shown), 1e-9)
    fisher = jacobian.T @ (jacobian * weights[:, None])
    expected = basis @ np.linalg.inv(fisher + 4 * np.eye(len(fisher))) @ basis.T
    found = information(chain, shown, leaves).covariance(visits)
    np.testing.assert_allclose(found.matrix, expected, atol=1e-7)


@given(seeds, st.integers(3, 5), st.integers(1, 14), st.booleans())
def test_identifiable_entries_are_those_outside_the_null_space(seed, products, count, leaves):
    rng = np.random.default_rng(seed)
    shown = some_assortments(products, count, rng)
    chain = interior(random_chain(products, rng, leaves), leaves, 0.3)
    jacobian, basis = numeric_jacobian(chain, shown, leaves)
    _, values, vectors = np.linalg.svd(jacobian)
    null = basis @ vectors[(values > 1e-8).sum() :].T
    free = free_entries(products, leaves)
    expected = (np.abs(null).sum(axis=1) < 1e-6).reshape(free.shape) & free
    np.testing.assert_array_equal(identifiable(shown, leaves).rows, expected)


@pytest.mark.parametrize("leaves", [True, False])
def test_blocks_never_claim_more_than_the_whole_matrix(leaves, monkeypatch):
    rng = np.random.default_rng(0)
    logs = [some_assortments(5, count, rng) for count in rng.integers(4, 28, 60)]
    logs.append(Assortments.of(5, combinations(range(1, 6), 2)))
    whole = np.array([identifiable(shown, leaves).rows for shown in logs])
    retune(monkeypatch, dispatch, "INFERENCE", most_products_in_full=0)
    blockwise = np.array([identifiable(shown, leaves).rows for shown in logs])
    assert blockwise.any()
    assert not (blockwise & ~whole).any()


@pytest.mark.parametrize("leaves", [True, False])
@pytest.mark.parametrize("size", [2, 4, 6, 7])
def test_the_papers_design_identifies_everything(form, size, leaves):
    chain = random_chain(8, np.random.default_rng(size), leaves)
    found, _ = assess(chain, expected_log(chain, design(8, size)))
    np.testing.assert_array_equal(found.is_identified.rows, free_entries(8, leaves))


def test_a_row_that_was_never_missing_is_unknown_and_the_rest_is_not(form):
    chain = random_chain(6, np.random.default_rng(1))
    shown = Assortments.of(6, hub_design(6, [(1,)]))
    found, _ = assess(chain, expected_log(chain, shown, 1e15))
    assert not found.is_identified.transitions[1].any()
    assert (np.delete(found.std_errors.transitions[1], 1) == 0.5).all()
    assert found.is_identified.rows.sum() == free_entries(6, True).sum() - 6


def test_a_product_that_nobody_buys_has_an_unknown_row_and_a_known_zero_share(form):
    rows = random_chain(6, np.random.default_rng(2)).rows
    rows[:, 6] = 0
    chain = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    found, _ = assess(chain, expected_log(chain, design(6)))
    assert not found.is_identified.transitions[6].any()
    assert (found.std_errors.transitions[6, :6] == 0.5).all()
    np.testing.assert_array_equal(found.is_identified.rows[:6], free_entries(6, True)[:6])
    assert 0 < found.std_errors.arrivals[6] < 1e-5


def test_products_that_are_only_missing_together_are_not_told_apart(form):
    chain = random_chain(5, np.random.default_rng(3))
    shown = Assortments.of(5, [(1, 2, 3, 4, 5), (3, 4, 5), (1, 2, 4, 5), (1, 2, 3, 5)])
    found, _ = assess(chain, expected_log(chain, shown))
    assert found.is_identified.rows.any(axis=1).tolist() == [True, False, False, True, True, False]
    assert found.std_errors.transitions[1, 3] > 0.1


def test_a_product_missing_for_a_few_visits_may_lead_even_to_a_slow_seller(form):
    arrivals = [0.3, 0.2, 0.499, 0.001]
    chain = Chain.from_rows(np.array([arrivals, [0.5, 0, 0.5, 0], [1, 0, 0, 0], [1, 0, 0, 0]]))
    shown = Assortments.of(3, [(1, 2, 3), (2, 3)])
    counts = np.array([*np.multiply(arrivals, 1e6), 4, 6, 0])
    found, spread = assess(chain, Observations(shown, counts, True))
    assert not found.is_identified.transitions[1].any()
    assert found.std_errors.transitions[1, 3] > 0.25
    assert not one_group(spread, np.eye(4)[[1]], np.eye(4)[None, :, 3:])[1].any()


def test_a_handful_of_visits_identifies_nothing_of_rho(form):
    chain = random_chain(8, np.random.default_rng(4))
    found, _ = assess(chain, expected_log(chain, design(8), visits=2))
    assert not found.is_identified.transitions[1:].any()


@given(seeds, st.integers(1, 5), st.integers(1, 6), st.booleans(), st.sampled_from([1, 50, 1e15]))
def test_degenerate_logs_get_finite_positive_errors(seed, products, count, leaves, visits):
    rng = np.random.default_rng(seed)
    free = free_entries(products, leaves)
    # Every row is a corner of its simplex, so the chain has zeros and often closed classes.
    chain = Chain.from_rows(np.eye(products + 1)[(rng.random(free.shape) * free).argmax(axis=1)])
    shown = some_assortments(products, count, rng)
    counts = visits * (rng.random(len(shown.states)) < 0.5) * (leaves | (shown.states > 0))
    counts[shown.starts[1:] - 1] += 1
    for most_in_full in (40, 0):
        for method in ("auto", "mnl"):
            with pytest.MonkeyPatch.context() as patch:
                retune(patch, dispatch, "INFERENCE", most_products_in_full=most_in_full)
                found, _ = assess(
                    chain,
                    Observations(shown, counts * 1.0, leaves),
                    ESTIMATORS[method].newton_steps,
                )
            assert ((found.std_errors.rows >= 0) & (found.std_errors.rows <= 0.5)).all()
            assert (found.std_errors.rows[free & (free.sum(axis=1) > 1)[:, None]] > 0).all()
            assert not found.is_identified.rows[~free].any()


@pytest.mark.parametrize("method", ["likelihood", "linear", "mnl"])
def test_intervals_cover_the_truth(method):
    rng = np.random.default_rng(5)
    shown, covered = design(6), []
    for _ in range(10):
        truth = random_chain(6, rng)
        counts = draw_counts(shown, shares_of(truth, shown), np.full(len(shown), 20_000), rng)
        seen = Observations(shown, counts * 1.0, True)
        chain = estimate(seen, method).chain
        found, _ = assess(chain, seen, ESTIMATORS[method].newton_steps)
        covers = np.abs(chain.rows - truth.rows) <= 1.96 * found.std_errors.rows
        covered.extend(covers[found.is_identified.rows & (truth.rows > 0.02)])
    assert 0.9 <= np.mean(covered) <= (1 if method == "mnl" else 0.99)


def test_intervals_for_leaving_allow_for_the_bias_that_many_small_entries_pass_to_it():
    rng = np.random.default_rng(10)
    truth, shown = random_chain(60, rng), design(60)
    shares = choice_probabilities(truth, shown)
    seen = Observations(
        shown, draw_counts(shown, shares, np.full(len(shown), 10**6), rng) * 1.0, True
    )
    chain = estimate(seen, "likelihood").chain
    scores = (chain.rows - truth.rows)[:, 0] / assess(chain, seen)[0].std_errors.rows[:, 0]
    assert np.mean(np.abs(scores) <= 1.96) >= 0.9


def test_blockwise_errors_are_near_those_of_the_whole_matrix(monkeypatch):
    chain = random_chain(14, np.random.default_rng(6))
    seen, free = expected_log(chain, design(14)), free_entries(14, True)
    whole = assess(chain, seen)[0].std_errors.rows
    retune(monkeypatch, dispatch, "INFERENCE", most_products_in_full=0)
    np.testing.assert_allclose(assess(chain, seen)[0].std_errors.rows[free], whole[free], rtol=0.12)


@pytest.mark.parametrize("leaves", [True, False])
@pytest.mark.parametrize("method", ["auto", "mnl"])
def test_blocks_too_large_to_keep_give_the_same_errors(method, leaves, monkeypatch):
    retune(monkeypatch, dispatch, "INFERENCE", most_products_in_full=0)
    chain = random_chain(9, np.random.default_rng(6), leaves)
    seen = expected_log(chain, design(9))
    kept = assess(chain, seen, ESTIMATORS[method].newton_steps)[0].std_errors.rows
    retune(monkeypatch, block_information, "INFERENCE", kept_inverses=0)
    retune(monkeypatch, block_information, "INFERENCE", batch_numbers=30)
    np.testing.assert_allclose(
        assess(chain, seen, ESTIMATORS[method].newton_steps)[0].std_errors.rows, kept, rtol=1e-6
    )


def test_the_share_of_a_lone_assortment_has_its_binomial_error_and_others_are_open():
    chain = random_chain(5, np.random.default_rng(7))
    spread = covariance(chain, expected_log(chain, Assortments.of(5, [(1, 2)]), 1e6))
    seen, unseen = Offer(chain, np.array([1, 2])), Offer(chain, np.array([2, 3]))
    variances, is_identified = one_group(spread, seen.uses[None], seen.ends[None])
    assert is_identified.all()
    np.testing.assert_allclose(variances, seen.shares * (1 - seen.shares) / 1e6, rtol=0.01)
    assert not one_group(spread, unseen.uses[None], unseen.ends[None])[1].any()


def test_the_spread_of_a_delisting_is_that_of_its_row(form):
    chain = random_chain(10, np.random.default_rng(8))
    found, spread = assess(chain, expected_log(chain, design(10)))
    others = np.delete(np.arange(11), 3)
    ends = Offer(chain, others[1:]).ends
    variances, is_identified = one_group(spread, np.eye(11)[[3]], ends[None])
    assert is_identified.all()
    np.testing.assert_allclose(
        np.sqrt(variances), found.std_errors.transitions[3, others], rtol=0.01
    )


def test_gains_are_the_slopes_of_the_total_variance():
    rng = np.random.default_rng(9)
    chain, shown = interior(random_chain(5, rng), True), design(5)
    source, visits = information(chain, shown, True), rng.uniform(1e3, 1e4, len(shown))
    wanted = free_entries(5, True) & (rng.random((6, 6)) < 0.7)

    def total(visits):
        return source.covariance(visits).entry_variances[wanted].sum()

    slopes = [(total(visits - one) - total(visits + one)) / 2 for one in np.eye(len(shown))]
    gains = source.gains(source.covariance(visits).sensitivity(wanted))
    np.testing.assert_allclose(gains, slopes, rtol=1e-4)
