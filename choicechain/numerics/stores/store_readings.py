"""What stores' sales say of substitution, as normal readings that owe nothing to its prior.

Retention is read from the segment's total sales alone. Reading it from the fitted destinations
would be sharper, but every chance rise in one product would then count for it, and no fall against.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.numerics.stores.store_likelihood import Scores
from choicechain.numerics.stores.store_system import EffectSystem, Ridge
from choicechain.numerics.stores.store_terms import sum_by
from choicechain.numerics.stores.store_tuning import SUBSTITUTION


@dataclass(frozen=True, eq=False)
class RetentionReading:
    """The log-likelihood of retention r is shift · r - r · information · r / 2.

    `inflation` is how many times noisier each product's score was than independent periods give.
    """

    information: Floats
    shift: Floats
    inflation: Floats


def clusterings(panel: Panel) -> list[Ints]:
    """Return the ways in which periods may hang together that give enough clusters."""
    ways = [panel.days, panel.stores]
    if panel.grain in (Grain.HOUR, Grain.DAY):
        ways += [panel.stores * (panel.days.max() + 1) + (panel.days - 1) // 7]
    found = [np.unique(way, return_inverse=True)[1] for way in ways]
    return [way for way in found if way.max() + 1 >= SUBSTITUTION.least_clusters]


def inflation_of(scores: Floats, expected: Floats, ways: list[Ints]) -> Floats:
    """Return the clustered variance of each column's score over the model's, and at least 1."""
    # What a column's scores sum to is signal.
    scores = scores - expected * (scores.sum(axis=0) / (expected.sum(axis=0) + 1e-300))
    return np.asarray(np.max([np.ones(scores.shape[1]), *_inflations(scores, expected, ways)], 0))


def _inflations(scores: Floats, expected: Floats, ways: list[Ints]) -> Iterator[Floats]:
    for clusters in ways:
        variances = sum_by(clusters, expected)
        totals = variances.sum(axis=0) + 1e-300
        ratios = (sum_by(clusters, scores) ** 2).sum(axis=0) / totals
        # A ratio that rests on a few clusters leans on the other products'.
        freedom = 1 / np.maximum(((variances / totals) ** 2).sum(axis=0), 1 / len(variances))
        freedom *= totals > 1e-12
        lean = 2 * SUBSTITUTION.least_clusters
        pooled = (freedom @ ratios + lean) / (freedom.sum() + lean)
        yield (freedom * ratios + lean * pooled) / (freedom + lean)


def read_retention(
    scores: Scores, relief: Floats, level: Ridge, retention: Floats, ways: list[Ints]
) -> RetentionReading:
    """`relief` is the part of the gradient by cell that the effects' step takes away."""
    count, totals = len(retention), relief.sum(axis=1, keepdims=True)
    # A product that ran out takes no part in measuring its own excess.
    others = 1 - scores.information / (scores.information.sum(axis=1, keepdims=True) + 1e-300)
    # The second half of the unknowns are errors in what sell-outs are taken to say of the shock.
    causes = np.hstack([scores.pressure * others, scores.selection * others])
    gradients = np.hstack(
        [
            scores.retention_gradient - scores.pressure * (totals - relief),
            scores.selection_gradient - scores.selection * (totals - relief),
        ]
    )
    unexplained = level.residuals(causes)
    weighted = unexplained * level.weights[:, None]
    variance = weighted.T @ causes
    sensitivity = np.hstack([_steadied(weighted.T @ scores.lift, variance), variance[:, count:]])
    residuals = scores.gradient.sum(axis=1, keepdims=True) - totals
    own_parts = gradients - (causes - unexplained) * residuals
    inflation = inflation_of(own_parts[:, :count], (weighted * unexplained)[:, :count], ways)
    variance *= np.outer(*[np.sqrt(np.tile(inflation, 2))] * 2)
    variance += np.diag(1e-3 * variance.diagonal() + 1e-6)
    weights = np.linalg.solve(variance, sensitivity).T
    joint = weights @ sensitivity
    doubt = SUBSTITUTION.own_selection_doubt**2 * np.eye(count) + SUBSTITUTION.selection_doubt**2
    through = np.linalg.solve(joint[count:, count:] + np.linalg.inv(doubt), joint[count:, :count]).T
    information = joint[:count, :count] - through @ joint[count:, :count]
    weights = weights[:count] - through @ weights[count:]
    misfit = scores.shock_misfit
    with_shocks = misfit @ own_parts / np.sqrt(misfit @ misfit + 1e-300)
    information, gradient = _less_shocks_part(
        information, weights @ gradients.sum(axis=0), weights @ with_shocks, with_shocks[:count]
    )
    bias = _shared_bias(scores, level, information)
    information, gradient = _allowing_for(bias, information, gradient)
    clustering = inflation_of(own_parts[:, :count], own_parts[:, :count] ** 2, ways)
    return RetentionReading(information, gradient + information @ retention, clustering)


def _steadied(sensitivity: Floats, variance: Floats) -> Floats:
    """Keep what a product's own two causes, and the sums of each over all products, explain.

    A wide range has so many causes that by chance they would explain the shocks too, and a busy
    day would be read as evidence.
    """
    count = sensitivity.shape[1]
    own = np.arange(count)

    def by_cause(values: Floats) -> Floats:
        """From rows by cause and columns by product, to each product's four."""
        halves = values.reshape(2, count, *values.shape[1:])
        return np.concatenate([halves[:, own, own], halves.sum(axis=1)]).swapaxes(0, 1)

    ridged = (variance + np.diag(1e-6 * variance.diagonal() + 1e-9)).reshape(-1, 2, count)
    sums = np.broadcast_to(ridged.sum(axis=2, keepdims=True), ridged.shape)
    moved = np.concatenate([ridged, sums], axis=1).swapaxes(1, 2)
    slopes = np.linalg.solve(by_cause(moved), by_cause(sensitivity)[:, :, None])
    return np.asarray(np.einsum("ajk,jk->aj", moved, slopes[:, :, 0]))


def _less_shocks_part(
    information: Floats, gradient: Floats, feels: Floats, moves: Floats
) -> tuple[Floats, Floats]:
    """The shocks' variance is learned from the same totals, and takes up a part of any change.

    Retention `moves` it, and the gradient `feels` it, each in its standard errors.
    """
    ridge, most = 1e-3 * np.eye(len(gradient)), SUBSTITUTION.most_overlap
    reach = np.linalg.solve(information + ridge, feels)
    overlap = max(abs(float(reach @ moves)), abs(float(reach @ feels)) ** 0.5)
    feels = feels * (most / max(overlap, most))
    sensitivity = information - np.outer(feels, moves)
    weights = np.linalg.solve(information - np.outer(feels, feels) + ridge, sensitivity).T
    information = weights @ sensitivity
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    return (vectors * values.clip(0)) @ vectors.T, weights @ gradient


def _shared_bias(scores: Scores, level: Ridge, information: Floats) -> Floats:
    """Return how far the assumed shape of the shock may move the gradient, through the sell-outs.

    The better a period's sales fix its shock, the more its sell-outs only repeat it.
    """
    totals, of_sell_outs = scores.information.sum(axis=1), scores.pressure * (scores.selection != 0)
    absorbed = np.abs(1 - level.weights / (totals + 1e-12)).clip(0, 1)
    bias = SUBSTITUTION.shared_error * absorbed @ of_sell_outs
    odds = totals.sum() / level.weights.sum() - 1
    share = of_sell_outs.sum() / (scores.pressure.sum() + 1e-300)
    least = SUBSTITUTION.shape_error * odds * share * information.sum()
    return np.asarray(bias * max(least / (bias.sum() + 1e-12), 1))


def _allowing_for(bias: Floats, information: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """Allow for an unknown multiple of `bias` in the gradient.

    The shock is integrated out only roughly. In a wide range, the slight errors of all the products
    add up to more than the totals say of their mean.
    """
    kept = information.sum() / (information.sum() + bias.sum() ** 2 + 1e-300)
    taken = (1 - kept) * bias / (bias.sum() + 1e-300)
    leaving = np.eye(len(bias)) - taken[:, None]
    return leaving @ information @ leaving.T + kept**2 * np.outer(bias, bias), leaving @ gradient


def read_moves(
    scores: Scores, relief: Floats, system: EffectSystem, departures: Floats, spreads: Floats
) -> tuple[Floats, Floats]:
    """Return a reading of how far each entry of Q lies from its target, and its precision.

    `departures` are those distances now, and `spreads` their prior variances. Products that are
    missing together share the credit, so each reading lets the others stray from where they are.
    Letting them stray from their targets would rest on a correlation that is only approximate.
    """
    # With a negative variance, a shock's mean may be near zero though its period is not quiet.
    mix, shocks = system.mix, np.maximum(scores.shocks, 1)[:, None]
    per_unit = scores.excess * (scores.pressure > 0) / shocks
    # Not the scores' own pressure, which plays down the busy days that tie products together.
    pressure = per_unit * np.sqrt(shocks) / scores.arrivals.sum(axis=1, keepdims=True)
    gradient = scores.move_gradient - per_unit.T @ (relief / scores.arrivals)
    gram = (mix.residuals(pressure) * mix.weights[:, None]).T @ pressure
    own = np.maximum(gram.diagonal(), 1e-300)
    left = own / np.maximum(mix.weights @ pressure**2, own)
    scales = np.sqrt(scores.move_information * left[:, None] + 1e-12)
    correlation = gram / np.sqrt(own)[:, None] / np.sqrt(own)
    np.fill_diagonal(correlation, 1)
    np.fill_diagonal(gradient, 0)

    prior = 1 / np.clip((spreads * scales**2).mean(axis=1), 1e-3, 1e3)
    covariance = np.linalg.inv(correlation + np.diag(prior))
    means = covariance @ (gradient / scales)
    # No product passes anything to itself.
    means -= covariance * (means.diagonal() / covariance.diagonal())
    own_precision = np.maximum(1 / covariance.diagonal() - prior, 1e-6)[:, None]
    readings = departures + means / covariance.diagonal()[:, None] / own_precision / scales
    precisions = own_precision * scales**2
    np.fill_diagonal(precisions, 0)
    return readings, precisions
