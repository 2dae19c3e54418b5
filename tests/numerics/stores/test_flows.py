import numpy as np
import pytest
from scipy import stats

from choicechain.numerics.stores.flows import Flows, Noise, Shelf, beyond_stock, passed_through

LASTED, RAN_OUT, ABSENT = 0.0, 1.0, 1.0
RNG = np.random.default_rng(0)
DESTINATIONS = RNG.dirichlet(np.ones(5), 5) * (1 - np.eye(5))
DESTINATIONS /= DESTINATIONS.sum(axis=1, keepdims=True)
RETENTION = np.array([0.9, 0.3, 0.7, 0.5, 0.95])
MOVES, NOISE = RETENTION[:, None] * DESTINATIONS, Noise(np.full(5, 1.2), 0.03, np.ones(5))


def settled(empty, sold, demand, moves=MOVES, noise=NOISE):
    empty = np.array(empty, np.float32)
    flows = Flows(Shelf(empty, 0 * empty, empty), np.array(sold, float), 1e-10)
    for _ in range(30):
        flows.settle(np.array(demand, float), moves, noise)
    return flows


@pytest.mark.parametrize(
    ("stock", "mean", "variance"),
    [(1, 0.01, 0.011), (3, 8, 12), (20, 8, 9), (40, 2, 2.5), (90, 100, 400), (700, 500, 900)],
)
def test_a_tail_has_the_moments_of_scipys_mass_summed(stock, mean, variance):
    counts = np.arange(stock, stock + 3000)
    mass = stats.nbinom.pmf(counts, mean**2 / (variance - mean), mean / variance)
    first = counts @ mass / mass.sum()
    expected = first, min((counts - first) ** 2 @ mass / mass.sum(), variance)
    assert beyond_stock(stock, mean, variance) == pytest.approx(expected, rel=1e-5)


def test_a_tail_at_a_weight_lies_between_those_at_whole_units():
    below, between, above = (beyond_stock(stock, 6, 9)[0] for stock in (7, 7.5, 8))
    assert between == pytest.approx((below + above) / 2, rel=1e-3)


def test_absent_products_pass_on_what_a_direct_solve_gives():
    demand, is_missing = RNG.random((50, 5)), RNG.random((50, 5)) < 0.6
    expected = [
        np.linalg.solve(np.eye(5) - (MOVES * out[:, None]).T, wanted)
        for wanted, out in zip(demand, is_missing, strict=True)
    ]
    np.testing.assert_allclose(passed_through(demand, is_missing, MOVES), expected, rtol=2e-3)


def test_a_products_own_excess_is_not_why_it_ran_out():
    moves, noise = np.array([[0, 0.9], [0.8, 0]]), Noise(np.full(2, 1.2), 0.03, np.ones(2))
    flows = settled([[RAN_OUT, ABSENT]], [[7, 0]], [[5, 4]], moves, noise)
    mean = 5 + 4 * 0.8
    assert flows.arrivals[0, 0] == pytest.approx(mean)
    came = beyond_stock(7, mean, mean * (1.2 + 0.03 * mean))[0]
    assert flows.excess[0, 0] == pytest.approx((came - 7) / (1 - 0.9 * 0.8))


def test_a_cell_that_may_be_empty_scores_and_passes_on_as_the_mixture_of_its_two_cases():
    for sold in (0, 3):
        given = [[sold, 2]], [[5, 4]], np.zeros((2, 2)), Noise(np.full(2, 1.2), 0.03, np.ones(2))
        there, gone, either = (settled([[chance, 0]], *given) for chance in (0, 1, 0.25))
        for name in ("scores", "weights", "excess", "passing"):
            mixed = 0.75 * getattr(there, name) + 0.25 * getattr(gone, name)
            np.testing.assert_allclose(getattr(either, name), mixed)
        assert either.excess[0, 0] > 0


def test_a_sell_outs_score_and_weight_are_the_derivatives_of_its_log_likelihood():
    noise = Noise(np.array([1.0001]), 0.0, np.ones(1))
    flows = settled([[RAN_OUT]], [[9]], [[7]], np.zeros((1, 1)), noise)
    logs = stats.poisson.logsf(8, 7 * np.exp([-1e-3, 0, 1e-3]))
    assert 7 * flows.scores.item() == pytest.approx((logs[2] - logs[0]) / 2e-3, rel=1e-3)
    assert 49 * flows.weights.item() == pytest.approx(-np.diff(logs, 2)[0] / 1e-6, rel=1e-3)


@pytest.mark.parametrize("second", [LASTED, RAN_OUT])
def test_the_derivative_in_retention_matches_finite_differences(second):
    given = [[ABSENT, second, LASTED, ABSENT, LASTED]], [[0, 6, 3, 0, 2]], [[4, 5, 3, 2, 1]]
    values = np.array([[0, 0.5, 1, 0, 2.0]])
    found = settled(*given).by_retention(values, DESTINATIONS, RETENTION)
    for product in (0, 3):
        steps = 1e-5 * np.outer([1, -1], np.arange(5) == product)
        up, down = (settled(*given, (RETENTION + x)[:, None] * DESTINATIONS) for x in steps)
        expected = np.vdot(values, up.arrivals - down.arrivals) / 2e-5
        # A sell-out's returns are followed for two steps only.
        assert found[0, product] == pytest.approx(expected, rel=1e-4 if second == LASTED else 0.1)
