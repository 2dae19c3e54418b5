import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from choicechain.numerics.chain.absorption import Fundamental, direct_probabilities
from choicechain.numerics.chain.batches import MissingBatch, OfferedBatch
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.passes import Batching, Pass, choice_probabilities
from choicechain.numerics.chain.shops import random_chain

seeds = st.integers(0, 2**32 - 1)
leavings = st.sampled_from([1.0, 1e-3, 1e-9, 1e-15, 0.0])


def shop(products, leaving, rng):
    rows = random_chain(products, rng).rows
    rows[:, 0] *= leaving
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def any_sizes(products, count, rng, largest=None):
    sizes = rng.integers(0, (largest or products) + 1, count)
    return Assortments.of(products, (rng.permutation(products)[:size] + 1 for size in sizes))


def one_by_one(chain, assortments):
    return np.concatenate([direct_probabilities(chain, offered) for offered in assortments])


def tangent(rows, rng):
    change = rows * rng.normal(size=rows.shape)
    return change - rows * change.sum(axis=1, keepdims=True)


@given(seeds, st.integers(2, 50), leavings)
def test_the_pass_agrees_with_the_direct_solve(seed, products, leaving):
    rng = np.random.default_rng(seed)
    chain, assortments = shop(products, leaving, rng), any_sizes(products, 150, rng)
    found = choice_probabilities(chain, assortments)
    np.testing.assert_allclose(found, one_by_one(chain, assortments), rtol=0, atol=1e-12)


@given(seeds, leavings, st.sampled_from([0.0, 1e-14, 1e-8, 1e-4]), st.sampled_from([0.1, 0.6]))
def test_closed_and_nearly_closed_classes_agree_with_the_direct_solve(seed, leaving, leak, density):
    rng = np.random.default_rng(seed)
    rows = shop(18, leaving, rng).rows
    classes = np.concatenate([[0], rng.permutation(18) % 4])
    is_kept = (classes[:, None] == classes) & (rng.random(rows.shape) < density)
    rows[1:] *= np.where(is_kept, 1, leak)[1:]
    rows[rows.sum(axis=1) == 0, 0] = 1
    chain = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    assortments = any_sizes(18, 80, rng)
    found = choice_probabilities(chain, assortments)
    np.testing.assert_allclose(found, one_by_one(chain, assortments), rtol=0, atol=1e-10)


@pytest.mark.parametrize("leaving", [1.0, 0.0])
def test_a_wide_range_of_close_knit_groups_needs_no_solve_for_each_assortment(leaving):
    rng = np.random.default_rng(0)
    rows, groups = shop(300, leaving, rng).rows, np.arange(301) % 75
    rows[1:, 1:] += (1 - np.eye(300)) / 300
    rows[1:] *= np.where(groups[:, None] == groups, 1, 1e-4)[1:]
    rows[1:, 0] = leaving * 1e-6
    chain = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    assortments = Assortments.of(300, (rng.permutation(300)[:3] + 1 for _ in range(100)))
    (batch,) = Batching(assortments).batches
    assert Fundamental(chain.rows).is_accurate(batch).all()
    found = choice_probabilities(chain, assortments)
    np.testing.assert_allclose(found, one_by_one(chain, assortments), rtol=0, atol=1e-12)


def test_a_log_of_mixed_sizes_takes_both_sides():
    batching = Batching(any_sizes(30, 150, np.random.default_rng(0)))
    assert {type(batch) for batch in batching.batches} == {OfferedBatch, MissingBatch}


def test_nobody_is_lost_when_nobody_leaves():
    rng = np.random.default_rng(0)
    assortments = Assortments.of(30, (rng.permutation(30)[:3] + 1 for _ in range(500)))
    found = choice_probabilities(shop(30, 0.0, rng), assortments)
    assert not found[assortments.states == 0].any()


@given(seeds, st.integers(2, 40), leavings, st.sampled_from([0, 2**25]))
def test_derivatives_agree_with_finite_differences(seed, products, leaving, kept_entries):
    rng = np.random.default_rng(seed)
    rows, assortments = shop(products, leaving, rng).rows, any_sizes(products, 60, rng)
    assortments = assortments.select(assortments.sizes > 0)
    change, weights = tangent(rows, rng), rng.normal(size=len(assortments.states))
    above, below = (
        one_by_one(Chain.from_rows(rows + step * change), assortments) for step in (1e-5, -1e-5)
    )
    expected = (above - below) / 2e-5
    solved = Pass(rows, Batching(assortments), kept_entries)
    np.testing.assert_allclose(solved.jvp(change), expected, rtol=0, atol=1e-8)
    assert (solved.vjp(weights) * change).sum() == pytest.approx(weights @ expected, abs=1e-7)


@pytest.mark.parametrize("leaving", [1.0, 0.0])
def test_threads_change_no_digit(leaving):
    rng = np.random.default_rng(0)
    chain, assortments = shop(20, leaving, rng), any_sizes(20, 8_000, rng)
    batching, weights = Batching(assortments), rng.normal(size=len(assortments.states))
    results = []
    with threadpool_limits(1):
        for batching.threads in (1, 3):
            solved = Pass(chain.rows, batching)
            results.append(np.append(solved.probabilities, solved.vjp(weights)))
    np.testing.assert_array_equal(*results)
    is_sampled = np.arange(len(assortments)) % 40 == 0
    np.testing.assert_allclose(
        solved.probabilities[is_sampled[assortments.owners]],
        one_by_one(chain, assortments.select(is_sampled)),
        rtol=0,
        atol=1e-12,
    )
