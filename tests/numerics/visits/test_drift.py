from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks import crowds
from benchmarks.populations import pair_design
from choicechain.numerics.chain.absorption import direct_probabilities
from choicechain.numerics.chain.jacobian import gram
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.shops import draw_counts, random_chain
from choicechain.numerics.visits.drift.days import Days
from choicechain.numerics.visits.drift.detection import is_drifting
from choicechain.numerics.visits.drift.likelihood import DailyCounts, Demand, NetInformation, Shocks
from choicechain.numerics.visits.drift.shocks import ShockPrior
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.estimators.sampled import estimate_sample
from choicechain.numerics.visits.inference import clustered
from choicechain.numerics.visits.inference.uncertainty import assess
from choicechain.numerics.visits.sample import Sample, grouped


def sample_of(crowd):
    shelves, places = np.unique(crowd.is_offered, axis=0, return_inverse=True)
    offered = (np.flatnonzero(shelf)[1:].tolist() for shelf in shelves)
    assortments = Assortments.of(crowd.truth.products, offered)
    cells = assortments.starts[places] + shelves.cumsum(axis=1)[places, crowd.chosen] - 1
    size, ones = len(assortments.states), np.ones(len(cells))
    weights = ones if crowd.weights is None else crowd.weights
    counts, sums, squares = (np.bincount(cells, x, size) for x in (ones, weights, weights**2))
    days, customers = (
        None if x is None else grouped(x, cells, weights, size)
        for x in (crowd.days, crowd.customers)
    )
    return Sample(Observations(assortments, counts, True), sums, squares, days, customers)


def fit(seen, likelihood, last):
    return estimate(seen, "auto", last and last.chain, likelihood=likelihood)


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(0)
    crowd = crowds.drifting("noise", rng, products=3, days=12, daily=400)
    sample = sample_of(crowd)
    return crowd.truth, Days(sample.observations.assortments, sample.days), rng


def daily_counts(days, chain, shocks):
    demand = Demand(days, chain.arrivals, chain.arrivals, shocks)
    levels = -np.log(chain.arrivals @ np.exp(shocks))
    shares = choice_probabilities(chain, days.extended)
    return DailyCounts(demand, shares, Shocks(shocks, 0 * shocks, levels))


def test_expected_counts_are_those_of_each_days_own_chain(small):
    chain, days, rng = small
    shocks = rng.normal(0, 0.5, days.shape)
    expected, offered = daily_counts(days, chain, shocks).expected, list(days.assortments)
    for showing, day in enumerate(days.showing_days):
        cells = np.flatnonzero(days.showings == showing)
        wanted = chain.arrivals * np.exp(shocks[:, day])
        shelf = offered[days.assortments.owners[days.outcomes[cells[0]]]]
        exact = direct_probabilities(Chain(wanted / wanted.sum(), chain.transitions), shelf)
        # Several missing products share one rise.
        slack = 1e-12 if len(shelf) >= 2 else 0.1
        assert expected[cells] / days.exposures[cells] == pytest.approx(exact, abs=slack)


def test_the_information_is_the_curvature_with_the_shocks_fitted_out(small):
    chain, days, rng = small
    start = daily_counts(days, chain, np.zeros(days.shape))
    # At counts that the model fits exactly, Gauss-Newton is the Hessian itself.
    days = Days(
        days.assortments, grouped(days.days, days.outcomes, start.expected, days.outcomes.max() + 1)
    )
    start = daily_counts(days, chain, np.zeros(days.shape))
    prior = ShockPrior(days, rng.uniform(0.01, 0.1, (3, 4)))
    change = chain.rows * rng.normal(0, 1, (4, 4))
    change -= chain.rows * change.sum(axis=1, keepdims=True)

    def moved(length):
        return choice_probabilities(Chain.from_rows(chain.rows + length * change), days.extended)

    losses = [
        DailyCounts(start.demand, moved(length), start.shocks).settled(prior).loss
        for length in (0.01, -0.01)
    ]
    net = NetInformation(start, prior, 1 / start.expected)
    matrix = gram(chain.rows, days.extended, net.diagonal) - net.overstated(chain.rows)
    slope = (moved(1e-5) - moved(-1e-5)) / 2e-5
    curvatures = change.ravel() @ matrix @ change.ravel(), slope @ net.times(slope)
    assert curvatures == pytest.approx([sum(losses) / 0.01**2] * 2, rel=2e-3)


@pytest.mark.parametrize("daily", [3, 3000])
def test_one_crowd_seldom_seems_to_drift(daily):
    rng, assortments, alarms = np.random.default_rng(daily), pair_design(4), 0
    shares = choice_probabilities(random_chain(4, rng), assortments)
    # Rich logs are judged by their own shares, so there a model that misfits must do no harm.
    modelled = shares if daily == 3 else choice_probabilities(random_chain(4, rng), assortments)
    for _ in range(100):
        visits = rng.poisson(daily, (8, len(assortments))) * (
            rng.random((8, len(assortments))) < 0.7
        )
        visits[:2] += daily // 3 + 1
        counts = np.array([draw_counts(assortments, shares, each, rng) for each in visits], float)
        seen = Observations(assortments, counts.sum(axis=0), True)
        days = Days(assortments, sparse.csr_array(counts))
        alarms += is_drifting(days, seen, modelled, np.ones(len(shares)))
    assert alarms <= 1


def test_a_thin_log_that_drifts_hard_converges():
    crowd = crowds.drifting("advert", np.random.default_rng(1), products=4, days=100, daily=50)
    fitted, sampling = estimate_sample(sample_of(crowd), fit)
    assert fitted.is_converged
    assert sampling.drift.arrivals.std(axis=1).argmax() == 2


@pytest.mark.parametrize(
    "crowd",
    [
        lambda rng: crowds.drifting("whole days", rng, products=8, days=80, daily=1000),
        lambda rng: crowds.regulars("loyal", rng, products=8),
        lambda rng: crowds.weighted("sampled", rng, products=8),
    ],
    ids=["days", "customers", "weights"],
)
def test_blocks_give_about_the_errors_of_the_whole_matrix(crowd, monkeypatch):
    fitted, sampling = estimate_sample(sample_of(crowd(np.random.default_rng(0))), fit)
    whole = assess(fitted.chain, sampling.effective, 0, sampling)[0].std_errors
    monkeypatch.setattr(
        clustered, "INFERENCE", replace(clustered.INFERENCE, most_products_in_full=0)
    )
    blocks = assess(fitted.chain, sampling.effective, 0, sampling)[0].std_errors
    assert np.median(blocks.arrivals / whole.arrivals) == pytest.approx(1, abs=0.2)
    is_free = whole.transitions > 0
    ratios = blocks.transitions[is_free] / whole.transitions[is_free]
    assert np.median(ratios) == pytest.approx(1, abs=0.2)
