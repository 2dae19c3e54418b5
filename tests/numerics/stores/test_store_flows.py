import numpy as np
import pytest
from scipy.stats import nbinom

from choicechain.numerics.stores.panel import Grain, Panel, Stock
from choicechain.numerics.stores.sell_outs import Noise, beyond_stock
from choicechain.numerics.stores.store_flows import Shelves, settle_flows
from choicechain.numerics.stores.store_likelihood import StoreLikelihood, StoreParameters
from choicechain.numerics.stores.store_loops import Loops


@pytest.mark.parametrize(
    ("mean", "sold", "spread"), [(0.2, 1, 0.5), (14, 17, 0.02), (300, 90, 0.1)]
)
def test_the_shoppers_behind_a_sell_out_match_a_direct_sum(mean, sold, spread):
    counts = np.arange(sold, 5000)
    chances = nbinom.pmf(counts, 1 / spread, 1 / (1 + spread * mean))
    expected = np.average(counts, weights=chances)
    one = np.ones(1)
    came, variance = beyond_stock(mean * one, sold * one, one, spread, one)
    assert came == pytest.approx(expected)
    assert variance == pytest.approx(np.average((counts - expected) ** 2, weights=chances))


def flows_of(demand, moves, units, has_run_out, is_absent):
    has_run_out, is_absent = np.array([has_run_out], bool), np.array([is_absent], bool)
    shelves = Shelves(np.array([units]), ~has_run_out & ~is_absent, has_run_out, is_absent, moves)
    noise = Noise(np.ones(len(demand)), 0.01, np.ones(len(demand)))
    return settle_flows(np.array([demand]), shelves, noise, np.zeros((1, len(demand))))


def test_absent_products_pass_shoppers_on_as_the_plain_chain_does():
    moves = np.array([[0, 0.5, 0.3], [0.6, 0, 0.2], [0.1, 0.1, 0]])
    demand = np.array([10.0, 20.0, 5.0])
    passes = np.linalg.solve(np.eye(2) - moves[:2, :2].T, demand[:2])
    flows = flows_of(demand, moves, [0, 0, 9.0], [0, 0, 0], [1, 1, 0])
    assert flows.cavity[0, 2] == pytest.approx(demand[2] + passes @ moves[:2, 2], rel=2e-3)


def test_a_products_own_excess_is_not_why_it_ran_out():
    moves = np.array([[0, 0.8], [0.7, 0]])
    flows = flows_of([10.0, 6.0], moves, [20.0, 0], [1, 0], [0, 1])
    assert flows.cavity[0, 0] == pytest.approx(10 + 0.7 * 6, rel=1e-2)


@pytest.mark.parametrize(("count", "tolerance"), [(2, 1e-9), (6, 1e-9), (40, 0.1)])
def test_an_overflow_gets_as_far_among_empty_shelves_as_its_shoppers_walk(count, tolerance):
    rng = np.random.default_rng(0)
    moves = rng.gamma(3, size=(count + 1, count + 1)) * (1 - np.eye(count + 1))
    moves *= 0.8 / moves.sum(axis=1, keepdims=True)
    is_out, first = np.arange(count + 1)[None] < count, np.eye(1, count + 1)
    walking, reached = first, 0
    for _ in range(200):
        walking = walking @ moves * is_out
        reached, walking = reached + walking, walking * (1 - first)
    loops = Loops(is_out, is_out, moves)
    found = loops.reaching(first)[0, 1:count]
    assert loops.returns[0, 0] == pytest.approx(reached[0, 0], rel=tolerance)
    assert found.sum() == pytest.approx(reached[0, 1:].sum(), rel=tolerance)
    assert loops.between(first, 1.0 * is_out)[0, 1:count] == pytest.approx(found)


def test_at_the_truth_busy_days_that_empty_every_shelf_do_not_argue_for_more_retention():
    rng, days, rates = np.random.default_rng(0), 20_000, np.array([25.0, 35.0, 50.0])
    retention, destinations = 0.8, np.array([[0, 0.3, 0.7], [0.6, 0, 0.4], [0.5, 0.5, 0]])
    came = rng.poisson(rates * rng.gamma(25, 0.04, (days, 1)) * rng.gamma(50, 0.02, (days, 3)))
    stock, passed = 1.2 * rates, np.zeros_like(came)
    while (turned := np.maximum(came - stock, 0).astype(int) - passed).any():
        passed += turned
        for product, shares in enumerate(retention * destinations):
            came += rng.multinomial(turned[:, product], [*shares, 1 - retention])[:, :3]
    states = np.where(came < stock, Stock.AVAILABLE, Stock.RAN_OUT).astype(np.int8)
    same, unknown, ones = np.zeros(days, int), np.full(days, np.nan), np.ones(3)
    units = np.minimum(came, stock)
    panel = Panel(units, states, same, np.arange(days), same, Grain.DAY, unknown, unknown)
    demand, noise = np.tile(rates, (days, 1)), Noise(ones, 0.02, ones)
    truth = StoreParameters(demand, retention * ones, destinations, noise, np.full(days, 0.04))
    likelihood = StoreLikelihood(panel, np.ones(days, bool))
    likelihood.scores(truth)
    gradients = likelihood.scores(truth).retention_gradient.sum(axis=1)
    assert abs(gradients.mean()) < 0.05 * gradients.std()
