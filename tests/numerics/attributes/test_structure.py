from functools import partial

import numpy as np
import pytest

from benchmarks.populations import chain_shoppers, observe, random_sets, stock_outs
from benchmarks.ranges import attribute_chain, nested_logit, random_range, true_transfers
from choicechain.modelling.attributes.matching import match_attributes
from choicechain.numerics.attributes.coordinates import target_from_coordinates
from choicechain.numerics.attributes.regression import regress
from choicechain.numerics.attributes.structure import Exceptions
from choicechain.numerics.attributes.structured_chain import Guess, StructuredChain
from choicechain.numerics.chain.pooled import fit_pooled
from choicechain.numerics.chain.shares import rows_of, shares_of
from choicechain.numerics.chain.shops import random_chain
from choicechain.numerics.visits.estimators.estimate import estimate, refit
from choicechain.numerics.visits.likelihoods.readings import read_visits
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Point
from choicechain.readers.product_file import given_product_file


def traits_of(file):
    products = {"all": file["product"].to_list()}
    return match_attributes(given_product_file(file, ()), products)["all"].traits


def row_error(rows, truth):
    return np.abs(rows[1:] - truth).sum(axis=1).mean() / 2


def test_the_gradient_is_that_of_the_density():
    rng = np.random.default_rng(0)
    shop = random_range(10, rng)
    seen = observe(attribute_chain(shop, rng), stock_outs(10, 40, 0.3, rng), 5_000, rng)
    traits = traits_of(shop.file.with_columns(flavour=shop.file["flavour"].scatter(3, None)))
    chain = StructuredChain(partial(Point, Likelihood(seen)), fit_pooled(seen), traits, np.ones(10))
    count = len(chain.wide_precisions)

    def density(point):
        weights, coefficients, offsets = np.split(point, [10, 10 + count])
        exceptions = Exceptions(np.array([2, 4]), np.array([0, 7]), offsets, np.ones(2))
        value, *gradients = chain._log_density(
            Guess(weights, coefficients, np.zeros(10), exceptions)
        )
        return value, np.concatenate(gradients)

    point, step = rng.normal(0, 0.5, (2, 12 + count))
    slope = (density(point + 1e-5 * step)[0] - density(point - 1e-5 * step)[0]) / 2e-5
    assert density(point)[1] @ step == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("log", ["stock-outs", "small sets"])
def test_readings_at_the_truth_vary_as_their_precisions_say(log):
    rng = np.random.default_rng(1)
    truth = random_chain(30, rng)
    shown = (
        stock_outs(30, 400, 0.2, rng) if log == "stock-outs" else random_sets(30, 2000, 2, 6, rng)
    )
    seen = observe(chain_shoppers(truth), shown, 1_000_000, rng)
    readings = read_visits(Point(Likelihood(seen), shares_of(truth.rows)))
    squares = (readings.values - truth.rows[1:]) ** 2 * readings.precisions
    assert squares[readings.precisions > 0].mean() == pytest.approx(1, abs=0.15)


def test_a_regression_predicts_unseen_products_within_its_errors():
    rng = np.random.default_rng(2)
    shop = random_range(120, rng, unexplained=0.25)
    found = regress(traits_of(shop.file), shop.appeal, np.repeat([400.0, 0.0], [70, 50]), 0.8)
    misses = (found.means - shop.appeal)[70:]
    assert misses.std() < 0.33 < shop.appeal.std() / 1.5
    assert np.mean(misses**2 / found.covariance.diagonal()[70:]) == pytest.approx(1, abs=0.45)


def test_on_small_assortments_the_effects_are_found_and_a_refit_keeps_them():
    """There λ can take up nearly all that a coefficient moves."""
    rng = np.random.default_rng(3)
    shop = random_range(30, rng)
    shoppers = attribute_chain(shop, rng)
    seen = observe(shoppers, random_sets(30, 1500, 2, 8, rng), 300_000, rng)
    fitted = estimate(seen, "auto", traits=traits_of(shop.file))
    estimates, std_errors = fitted.prior.structure.effects(5)
    assert np.all(np.abs(estimates[:2] - [2, 1.5]) < 3 * std_errors[:2])
    assert np.all(std_errors[:2] < 0.3)
    again = refit(fitted, seen.with_counts(rng.binomial(seen.counts.astype(int), 0.9) * 1.0))
    assert row_error(again.rows, shoppers.chain.rows[1:]) < 0.2


def test_coordinates_find_nests_and_nothing_in_a_logit_shop():
    rng = np.random.default_rng(4)
    nested, shelves = nested_logit(random_range(50, rng), rng), stock_outs(50, 400, 0.15, rng)
    seen = observe(nested, shelves, 2_000_000, rng)
    pooled, truth = fit_pooled(seen).shares, true_transfers(nested, 50)
    target = target_from_coordinates(read_visits(Point(Likelihood(seen), pooled)), pooled)
    assert row_error(rows_of(target), truth) < 0.5 * row_error(rows_of(pooled), truth)
    placebo = observe(chain_shoppers(estimate(seen, "mnl").chain), shelves, 2_000_000, rng)
    pooled = fit_pooled(placebo).shares
    assert target_from_coordinates(read_visits(Point(Likelihood(placebo), pooled)), pooled) is None
