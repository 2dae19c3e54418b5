"""The priors of retention and destinations, against importance sampling."""

import numpy as np
import pytest

from choicechain.numerics.stores.destinations import MoveReadings, shrink_destinations
from choicechain.numerics.stores.retention import (
    Retention,
    RetentionReading,
    chain_priors,
    shrink_retention,
)
from choicechain.numerics.stores.tuning import STORES

DRAWS = 200_000


def test_each_segments_posterior_is_that_of_the_whole_hierarchy():
    rng = np.random.default_rng(0)
    seen = np.array([[0.1, 0.3], [0.15, 0.0], [0.6, 0.2]])
    information = np.array([[[40, 10], [10, 30]], [[20, 0], [0, 20]], [[3, 1], [1, 2.0]]])
    # Each segment has the chain's spreads and mean, or if it is odd then a draw of its own.
    is_odd = rng.random((DRAWS, 3, 1)) < STORES.odd_segments
    spreads = rng.choice(STORES.retention_spreads, (2, DRAWS, 4, 1))
    means = rng.normal(STORES.usual_retention, STORES.retention_std, (DRAWS, 4, 1))
    within, between, drawn = (np.where(is_odd, x[:, 1:], x[:, :1]) for x in (*spreads, means))
    drawn = (
        drawn + between * rng.normal(size=(DRAWS, 3, 1)) + within * rng.normal(size=(DRAWS, 3, 2))
    )
    weights = np.exp(-np.einsum("dsi,sij,dsj->d", drawn - seen, information, drawn - seen) / 2)

    readings = [
        RetentionReading(x, x @ values) for x, values in zip(information, seen, strict=True)
    ]
    # A prior is the normal distribution nearest to what the other segments say.
    for place, prior in enumerate(chain_priors(readings)):
        found, own = shrink_retention(readings[place], prior), drawn[:, place]
        np.testing.assert_allclose(found.mean, np.average(own, 0, weights), atol=0.015)
        np.testing.assert_allclose(found.covariance, np.cov(own.T, aweights=weights), atol=0.003)


@pytest.mark.parametrize("true", [[0.65, 0.05, 0.0, 0.1], [0.1, 0.1, 0.1, 0.1]])
def test_destinations_and_what_they_say_of_retention_match_sampling(true):
    rng, count, precision = np.random.default_rng(0), 5, 300.0
    target = (1 - np.eye(count)) / (count - 1)
    contrasts, precisions = np.zeros((2, count, count))
    contrasts[0, 1:], precisions[0, 1:] = true - np.mean(true), precision
    before = Retention(np.full(count, 0.5), np.eye(count) * 0.2**2)
    found, added = shrink_destinations(MoveReadings(contrasts, target, precisions), target, before)

    shapes = np.maximum(rng.choice(STORES.destination_shapes, (DRAWS, 1)), 1 / (count - 1))
    shares = rng.gamma(shapes, size=(DRAWS, count - 1))
    shares /= shares.sum(axis=1, keepdims=True)
    staying = rng.normal(0.5, 0.2, DRAWS)
    misfits = staying.clip(0, 1)[:, None] * (shares - 1 / (count - 1)) - contrasts[0, 1:]
    weights = np.exp(-precision * (misfits**2).sum(axis=1) / 2)
    np.testing.assert_allclose(found.mean[0, 1:], np.average(shares, 0, weights), atol=0.05)
    after = (added.shift[0] + 0.5 / 0.2**2) / (added.information[0, 0] + 1 / 0.2**2)
    assert after == pytest.approx(np.average(staying, 0, weights), abs=0.05)
    np.testing.assert_allclose(found.mean[1:], target[1:], atol=1e-6)
    np.testing.assert_allclose(added.shift[1:], 0, atol=1e-6)
