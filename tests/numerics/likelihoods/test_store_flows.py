import numpy as np
import pytest
from scipy.stats import nbinom

from choicechain.numerics.likelihoods.sell_outs import Noise, beyond_stock
from choicechain.numerics.likelihoods.store_flows import Shelves, settle_flows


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
