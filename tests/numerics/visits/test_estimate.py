import pickle
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from benchmarks import public_data
from benchmarks.em import ExpectationMaximisation
from benchmarks.populations import (
    LOGS,
    POPULATIONS,
    Population,
    chain_shoppers,
    mean_loss,
    observe,
    pair_design,
    prediction_error,
    random_sets,
    transition_error,
)
from choicechain.numerics.chain.absorption import direct_probabilities
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.parameters import Chain, free_entries
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.visits.estimators.climbing import carry_over
from choicechain.numerics.visits.estimators.estimate import estimate, refit
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.numerics.visits.optimizer import ascent
from choicechain.settings.modelling import Method
from tests.tuning import retune

CLIMBERS = ("auto", "likelihood")
seeds = st.integers(0, 2**32 - 1)


def shop_log(products, visits, log="design", seed=0):
    rng = np.random.default_rng(seed)
    truth = random_chain(products, rng)
    return truth, observe(chain_shoppers(truth), LOGS[log](products, rng), visits, rng)


def log_of(products, counts_by_assortment):
    """Counts are those of no purchase, and then of each product."""
    assortments = Assortments.of(products, counts_by_assortment)
    counts = np.concatenate(list(counts_by_assortment.values())).astype(float)
    return Observations(assortments, counts, bool(counts[assortments.states == 0].any()))


def assert_valid(chain, seen):
    np.testing.assert_allclose(chain.rows.sum(axis=1), 1, atol=1e-12)
    np.testing.assert_array_equal(
        chain.rows > 0, free_entries(seen.products, seen.records_no_purchase)
    )


@pytest.mark.parametrize("method", CLIMBERS)
@pytest.mark.parametrize(("products", "has_no_purchase"), [(4, False), (8, True), (24, True)])
def test_exact_frequencies_give_back_the_chain(method, products, has_no_purchase):
    truth = random_chain(products, np.random.default_rng(1), has_no_purchase)
    design = pair_design(products)
    counts = np.round(1e15 * choice_probabilities(truth, design))
    fitted = estimate(Observations(design, counts, has_no_purchase), method)
    assert fitted.is_converged
    np.testing.assert_allclose(fitted.chain.rows, truth.rows, atol=1e-5)


@pytest.mark.parametrize("products", [6, 25])
def test_em_cannot_improve_on_the_likelihood(products):
    _, seen = shop_log(products, 300_000, "small sets")
    fitted = estimate(seen, "likelihood")
    baseline = ExpectationMaximisation(seen)
    from_even_rows = []
    for _ in range(20):
        baseline.iterate()
        from_even_rows.append(mean_loss(baseline.chain, seen))
    assert np.all(np.diff(from_even_rows) < 0)
    baseline.rows = 0.999999 * fitted.chain.rows + 0.000001 * baseline.rows
    for _ in range(50):
        baseline.iterate()
    assert fitted.is_converged
    assert mean_loss(fitted.chain, seen) < mean_loss(baseline.chain, seen) + 1e-8
    assert mean_loss(fitted.chain, seen) < from_even_rows[-1]


@pytest.mark.parametrize("has_no_purchase", [True, False])
def test_logit_matches_a_general_optimiser(has_no_purchase):
    _, seen = shop_log(5, 3_000, "small sets")
    if not has_no_purchase:
        purchases = seen.counts * (seen.assortments.states > 0)
        seen = replace(seen, records_no_purchase=False).with_counts(purchases)
    states, owners = seen.assortments.states, seen.assortments.owners

    def shares(utilities):
        weights = np.append(has_no_purchase, np.exp(utilities))[states]
        return weights / np.bincount(owners, weights)[owners]

    best = minimize(lambda u: -seen.counts @ np.log(shares(u) + 1e-300) / 3_000, np.zeros(5))
    fitted = estimate(seen, "mnl")
    assert fitted.is_converged
    found = choice_probabilities(fitted.chain, seen.assortments)
    np.testing.assert_allclose(found, shares(best.x), atol=1e-4)


@pytest.mark.parametrize("method", [*CLIMBERS, "mnl"])
@pytest.mark.parametrize(
    "seen",
    [
        pytest.param(log_of(1, {(1,): [3, 2]}), id="one product"),
        pytest.param(log_of(1, {(1,): [0, 5]}), id="one product that always sells"),
        pytest.param(log_of(2, {(1, 2): [0, 1, 0]}), id="one visit"),
        pytest.param(log_of(3, {(1, 2, 3): [9, 5, 0, 2]}), id="one assortment"),
        pytest.param(log_of(3, {(1, 2): [4, 0, 0], (2, 3): [1, 0, 0]}), id="nothing sold"),
        pytest.param(
            log_of(4, {(1, 2, 3): [50, 40, 0, 9], (1, 2): [70, 30, 0], (1, 4): [0, 0, 1]}),
            id="never missing, never bought and seen once",
        ),
        pytest.param(log_of(3, {(1, 2): [0, 1e15, 1], (2, 3): [0, 1, 0]}), id="lopsided"),
    ],
)
def test_degenerate_logs_converge_and_rule_nothing_out(seen, method):
    fitted = estimate(seen, method)
    assert fitted.is_converged
    assert_valid(fitted.chain, seen)


@settings(max_examples=25)
@given(
    seeds,
    st.sampled_from(sorted(POPULATIONS)),
    st.sampled_from(sorted(LOGS)),
    st.sampled_from([5, 9, 20]),
    st.sampled_from([10, 1_000, 100_000, 10**8]),
)
def test_auto_converges_on_any_shoppers(seed, kind, log, products, visits):
    rng = np.random.default_rng(seed)
    seen = observe(POPULATIONS[kind](products, rng), LOGS[log](products, rng), visits, rng)
    fitted = estimate(seen, "auto")
    assert fitted.is_converged
    assert_valid(fitted.chain, seen)


@pytest.mark.parametrize("kind", ["mixed logit", "ranked lists"])
def test_rich_counts_that_no_chain_fits_take_few_steps(kind):
    rng = np.random.default_rng(0)
    seen = observe(POPULATIONS[kind](40, rng), random_sets(40, 1_000, 2, 10, rng), 10**8, rng)
    fitted = estimate(seen, "auto")
    assert fitted.is_converged
    assert fitted.iterations <= 22


def test_auto_beats_both_logit_and_likelihood_on_middling_data():
    errors = dict.fromkeys((*CLIMBERS, "mnl"), 0.0)
    for seed in range(4):
        truth, seen = shop_log(10, 10_000, seed=seed)
        for method in errors:
            errors[method] += transition_error(estimate(seen, method).chain, truth)
    assert errors["auto"] < 0.9 * min(errors["likelihood"], errors["mnl"])


def test_a_long_tail_is_not_propped_up():
    """One pseudo-count a product would give the slower half 3.5 times its first choices."""
    ratios = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        shoppers = POPULATIONS["long tail"](50, rng)
        seen = observe(shoppers, LOGS["small sets"](50, rng), 1_500, rng)
        wanted = shoppers.probabilities(Assortments.of(50, [range(1, 51)]))[1:]
        found, slower = estimate(seen, "auto").chain.arrivals[1:], wanted < np.median(wanted)
        ratios.append((found[slower].sum() / found.sum()) / (wanted[slower].sum() / wanted.sum()))
    assert np.mean(ratios) < 2


def test_many_noisy_destinations_do_not_hide_lost_sales():
    truth, seen = shop_log(60, 500_000, "stock-outs")
    leaving = estimate(seen, "auto").chain.transitions[1:, 0]
    expected = np.average(truth.transitions[1:, 0], weights=truth.arrivals[1:])
    assert np.average(leaving, weights=truth.arrivals[1:]) == pytest.approx(expected, abs=0.015)


def test_the_small_entries_of_a_wide_row_do_not_take_from_its_leaving():
    misses = []
    for seed in range(2):
        truth, seen = shop_log(100, 10**11, seed=seed)
        misses.append((estimate(seen, "auto").chain.rows - truth.rows)[1:, 0].mean())
    assert np.abs(misses).max() < 0.01


def test_shrinkage_fades_as_visits_grow():
    gaps = []
    for visits in (10**4, 10**7, 10**10):
        _, seen = shop_log(8, visits)
        gaps.append(transition_error(*(estimate(seen, method).chain for method in CLIMBERS)))
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2]


def test_repeating_every_visit_does_not_pass_for_more_evidence():
    rng = np.random.default_rng(0)
    truth, seen = shop_log(8, 3_000, "stock-outs")
    repeated, others = replace(seen, counts=100 * seen.counts), random_sets(8, 200, 1, 8, rng)
    errors = [
        prediction_error(estimate(log, method).chain, chain_shoppers(truth), others)
        for log, method in ((repeated, "auto"), (seen, "auto"), (seen, "likelihood"))
    ]
    assert errors[0] < (errors[1] + errors[2]) / 2


def test_noisy_shoppers_are_not_mistaken_for_strong_substitution():
    rng = np.random.default_rng(0)
    shoppers = POPULATIONS["logit"](8, rng)
    moody = Population(
        lambda shown: shoppers.probabilities(shown) * rng.gamma(40, size=len(shown.states))
    )
    seen, others = observe(moody, pair_design(8), 10**7, rng), random_sets(8, 200, 1, 8, rng)
    auto, likelihood = (estimate(seen, method).chain for method in CLIMBERS)
    assert (
        prediction_error(auto, shoppers, others)
        < prediction_error(likelihood, shoppers, others) / 1.5
    )


@pytest.mark.parametrize("method", CLIMBERS)
def test_a_fit_that_is_cut_short_says_so(method, monkeypatch):
    truth, seen = shop_log(8, 10**7)
    finished = estimate(seen, method)
    retune(monkeypatch, ascent, "OPTIMIZER", most_steps=2)
    cut_short = estimate(seen, method, start=truth)
    assert not cut_short.is_converged
    assert "warm start" in cut_short.fallback
    assert cut_short.gradient_norm > 100 * finished.gradient_norm


@pytest.mark.parametrize("method", CLIMBERS)
@pytest.mark.parametrize("products", [8, 24])
def test_a_warm_start_ends_at_the_same_fit_in_fewer_steps(method, products):
    truth, earlier = shop_log(products, 9_000_000)
    day = observe(chain_shoppers(truth), earlier.assortments, 100_000, np.random.default_rng(1))
    seen = replace(earlier, counts=earlier.counts + day.counts)
    cold, warm = estimate(seen, method), estimate(seen, method, estimate(earlier, method).chain)
    assert warm.is_converged
    assert warm.iterations < cold.iterations
    assert transition_error(warm.chain, cold.chain) < 0.005


@pytest.mark.parametrize(("visits", "clump"), [(90_000, 1), (9_000_000, 1), (900_000, 30)])
def test_a_warm_start_takes_up_the_earlier_strengths(visits, clump):
    truth, earlier = shop_log(60, visits, "small sets")
    rng = np.random.default_rng(1)
    day = observe(chain_shoppers(truth), earlier.assortments, visits // 90, rng)
    fitted = estimate(replace(earlier, counts=clump * earlier.counts), "auto")
    warm = estimate(
        replace(earlier, counts=clump * (earlier.counts + day.counts)), "auto", fitted.chain
    )
    assert warm.prior.strengths[1] == pytest.approx(fitted.prior.strengths[1], rel=0.25)
    assert warm.iterations <= max(fitted.iterations / 3, 2)


def test_the_settings_offer_every_estimator():
    assert get_args(Method) == tuple(ESTIMATORS)


@pytest.mark.parametrize("method", CLIMBERS)
def test_a_start_full_of_zeros_does_no_harm(method):
    _, seen = shop_log(6, 100_000)
    loop = np.eye(7)[[1, 2, 1, 4, 3, 6, 5]]
    warm, cold = estimate(seen, method, Chain.from_rows(loop)), estimate(seen, method)
    assert warm.is_converged
    assert transition_error(warm.chain, cold.chain) < 0.005


def test_carrying_over_keeps_probabilities_when_products_come_and_go():
    old = random_chain(7, np.random.default_rng(0))
    _, seen = shop_log(5, 1_000)
    fewer = carry_over(old, np.array([0, 1, 2, 4, 6, 7]), seen)
    expected = direct_probabilities(old, [2, 6])
    np.testing.assert_allclose(direct_probabilities(fewer, [2, 4]), expected, atol=1e-8)
    changed = carry_over(old, np.array([0, 1, -1, 4, 6, -1]), seen)
    assert_valid(changed, seen)
    ratios = (
        changed.arrivals[[1, 3, 4]]
        / carry_over(old, np.array([0, 1, 4, 6]), shop_log(3, 99)[1]).arrivals[1:]
    )
    np.testing.assert_allclose(ratios, ratios[0])


def test_a_refit_forgets_the_visits_that_were_set_aside():
    _, seen = shop_log(7, 20_000, "stock-outs")
    fitted = estimate(seen, "auto")
    assert transition_error(refit(fitted, seen), fitted.chain) < 1e-3
    half = seen.with_counts(np.random.default_rng(0).binomial(seen.counts.astype(int), 0.5) * 1.0)
    from_elsewhere = replace(fitted, chain=estimate(half, "mnl").chain)
    assert transition_error(refit(fitted, half), refit(from_elsewhere, half)) < 1e-3
    assert transition_error(refit(fitted, half), fitted.chain) > 1e-2


@pytest.mark.parametrize("products", [6, 24])
def test_the_same_counts_give_the_same_digits(products):
    _, seen = shop_log(products, 50_000, "stock-outs")
    first, second = (pickle.loads(pickle.dumps(estimate(seen, "auto"))) for _ in range(2))
    np.testing.assert_array_equal(first.chain.rows, second.chain.rows)


@pytest.mark.parametrize("hotel", public_data.EM_LOSSES)
def test_hotel_fits_match_the_published_em_and_beat_logit(datasets, hotel):
    losses = {m: public_data.hotel_losses(datasets, hotel, m) for m in public_data.METHODS}
    assert round(losses["likelihood"][0], 5) <= public_data.EM_LOSSES[hotel][0]
    assert losses["auto"][1] < losses["mnl"][1]


def test_auto_beats_the_published_em_on_ranked_lists_on_average_and_logit_on_each(datasets):
    auto, logit = (
        np.array(
            [public_data.ranked_list_error(datasets, name, m) for name in public_data.EM_ERRORS]
        )
        for m in ("auto", "mnl")
    )
    assert auto.mean() < np.mean(list(public_data.EM_ERRORS.values()))
    assert (auto < logit).all()
