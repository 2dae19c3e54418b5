from functools import partial
from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from choicechain.numerics.chain.absorption import absorption, direct_probabilities
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.shops import draw_counts, random_chain
from choicechain.numerics.design.hubs import nearest_hubs
from choicechain.numerics.design.identifying import default_hubs, hub_design
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.estimators.linear import UnsolvableError

solve_linear = partial(estimate, method="linear")


def exact(chain, offered):
    counts = np.concatenate([direct_probabilities(chain, list(each)) for each in offered])
    has_no_purchase = chain.arrivals[0] > 0
    return Observations(Assortments.of(chain.products, offered), counts, has_no_purchase)


def sampled(chain, offered, visits):
    truth = exact(chain, offered)
    each = np.full(len(offered), visits)
    counts = draw_counts(truth.assortments, truth.counts, each, np.random.default_rng(0))
    return truth.with_counts(counts.astype(float))


@st.composite
def designs(draw):
    products = draw(st.integers(3, 12))
    return products, draw(st.integers(2, products - 1))


@settings(max_examples=150)
@given(designs(), st.booleans(), st.integers(0, 1000))
@example((100, 2), True, 0)
def test_exact_probabilities_on_the_design_give_back_the_chain(design, has_no_purchase, seed):
    products, size = design
    chain = random_chain(products, np.random.default_rng(seed), has_no_purchase)
    solution = solve_linear(exact(chain, hub_design(products, default_hubs(products, size))))
    assert np.abs(solution.chain.rows - chain.rows).max() < 1e-9
    assert all(system.rank == system.unknowns for system in solution.systems)
    assert max(system.residual for system in solution.systems) < 1e-10


def test_the_smallest_design_has_the_square_of_one_less_than_the_products():
    assert len(hub_design(20, default_hubs(20, 2))) == 19**2


def test_all_but_one_agrees_with_the_formula_of_blanchet_gallego_and_goyal():
    rows = np.random.default_rng(1).uniform(1, 2, (5, 5)) * (1 - np.diag([0, 1, 1, 1, 1]))
    chain = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    observations = sampled(chain, [(1, 2, 3, 4), (2, 3, 4), (1, 3, 4), (1, 2, 4), (1, 2, 3)], 10**6)
    whole, without_first = observations.counts[:5] / 1e6, observations.counts[5:9] / 1e6
    found = solve_linear(observations).chain
    others = [0, 2, 3, 4]
    assert found.arrivals == pytest.approx(whole)
    assert found.transitions[1, others] == pytest.approx((without_first - whole[others]) / whole[1])


def test_noisy_rows_are_the_least_squares_points_of_the_simplex():
    design = hub_design(5, default_hubs(5, 2))
    observations = sampled(random_chain(5, np.random.default_rng(3)), design, 500)
    shares = np.split(observations.counts / 500, observations.assortments.starts[1:-1])
    pi = {s: dict(zip((0, *s), p, strict=True)) for s, p in zip(design, shares, strict=True)}

    def conditional(j, s, k):
        larger = pi.get(tuple(sorted({*s, k})))
        return float(j == k) if k in (0, *s) else (pi[s][j] - larger[j]) / larger[k]

    pairs = [s for s in design if len(s) == 2 and 5 not in s]
    h = np.array([[conditional(j, s, k) for k in range(6)] for s in pairs for j in (0, *s)])
    best = minimize(
        lambda x: np.sum((h[:, :5] @ x - h[:, 5]) ** 2),
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-14,
    )
    assert best.x.min() < 1e-9
    assert solve_linear(observations).chain.transitions[5, :5] == pytest.approx(best.x, abs=1e-5)


@settings(max_examples=80)
@given(st.booleans(), st.integers(0, 1000))
def test_noise_does_not_hide_a_system_of_too_low_a_rank(has_no_purchase, seed):
    rng = np.random.default_rng(seed)
    chain = random_chain(6, rng, has_no_purchase)
    pairs = [pair for pair in combinations(range(1, 7), 2) if rng.random() < 0.55] or [(1, 2)]
    observations = sampled(chain, pairs + list(combinations(range(1, 7), 3)), 10**7)

    def is_short(state):
        blocks = [absorption(chain.transitions, list(s)).T for s in pairs if state not in s]
        unknowns = [k for k in range(0 if has_no_purchase else 1, 7) if k != state or k == 0]
        return not blocks or np.linalg.matrix_rank(np.vstack(blocks)[:, unknowns]) < len(unknowns)

    try:
        solve_linear(observations)
        refused = []
    except UnsolvableError as error:
        refused = error.states
    assert refused == [state for state in range(7) if is_short(state)]


def test_a_product_that_never_sold_is_a_zero_divisor():
    observations = exact(random_chain(4, np.random.default_rng(0)), hub_design(4, [(1,), (2,)]))
    unsold = np.where(observations.assortments.states == 4, 0, observations.counts)
    with pytest.raises(UnsolvableError) as raised:
        solve_linear(observations.with_counts(unsold))
    assert raised.value.zero_divisors == 3


@settings(max_examples=80)
@given(designs(), st.integers(0, 1000))
def test_a_whole_design_is_found_among_other_assortments_whatever_its_hubs(design, seed):
    products, size = design
    rng = np.random.default_rng(seed)
    order = (rng.permutation(products) + 1).tolist()
    hubs = [tuple(order[p - 1] for p in hub) for hub in default_hubs(products, size)]
    others = [rng.permutation(order)[: rng.integers(1, products)].tolist() for _ in range(30)]
    seen = set(hub_design(products, hubs)) | {tuple(sorted(each)) for each in others}
    found = nearest_hubs(products, seen, None)
    assert not set(found[0]).intersection(*found)
    assert set(hub_design(products, found)) <= seen


@pytest.mark.parametrize(("products", "size"), [(4, 2), (5, 2), (7, 3), (6, 5)])
def test_any_single_hole_in_a_design_is_the_one_assortment_found_missing(products, size):
    design = hub_design(products, default_hubs(products, size))
    for hole in design:
        seen = set(design) - {hole}
        assert set(hub_design(products, nearest_hubs(products, seen, None))) - seen == {hole}
