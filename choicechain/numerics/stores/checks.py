"""Checks on a fitted store model: how it predicts days that it never saw, and a placebo."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, betaln, ndtr, stdtrit

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.scoring import Comparison
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.flows import Flows, Noise
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.numerics.stores.substitution import Shortages
from choicechain.numerics.stores.tuning import STORES
from choicechain.numerics.tuning import LIKELIHOOD


@dataclass(frozen=True)
class Confounding:
    """The share of its demand that a stock-out seems to transfer a week later, when it is over."""

    transfer: float
    std_error: float


def leftover_confounding(fit: StoreEstimator) -> Confounding | None:
    """A product that is missing today cannot draw sales to the others next week.

    If it seems to, stock-outs go with something that the effects do not capture.
    """
    panel, level, found = fit.panel, fit.level, fit.parameters
    if panel.grain is Grain.LABEL or panel.products == 1:
        return None
    slots, days = panel.slots.max() + 1, panel.days.max() + 1
    keys = (panel.stores * days + panel.days) * slots + panel.slots
    earlier = np.minimum(np.searchsorted(keys, keys - 7 * slots), len(keys) - 1)
    has_earlier = keys[earlier] == keys - 7 * slots
    moved = Shortages.of(fit.flows, fit.demand, found, found.noise(fit.cells)).instruments[earlier]
    # What is missing in both weeks is a true cause, and is in the model already.
    moved *= has_earlier[:, None] * (1 - fit.shelf.empty * (fit.cells.sold == 0) - fit.shelf.mute)
    scores, whole = fit.gradient.sum(axis=1), moved.sum(axis=1)
    of_others = whole @ scores - np.vdot(moved, fit.gradient)
    own = np.einsum("ti,ti->t", moved, fit.information)
    causes = whole - own / (level.information + 1e-300)
    # Leaving a product's own score out brings in the noise of the mix.
    of_mix = np.einsum("ti,ti,ti->", moved, moved, fit.information) - own @ (whole - causes)
    left = level.unexplained(causes[:, None])
    information = float((left[:, 0] * level.weights) @ causes)
    if information < 1:
        return None
    variance = fit.clusters.inflation(level, left, scores)[0] * information + of_mix
    return Confounding(float(of_others / information), float(np.sqrt(variance) / information))


def predicted_flows(
    fit: StoreEstimator, periods: Bools, demand: Floats, moves: Floats, noise: Noise
) -> Flows:
    """Its `arrivals` are the sales that are expected of each product that lasted."""
    flows = Flows(fit.shelf.select(periods), fit.cells.sold[periods], STORES.flow_tolerance**2)
    return flows.settle(demand, moves, noise).settle(demand, moves, noise)


def hidden_day_losses(fit: StoreEstimator, is_hidden: Bools) -> Floats:
    """Return the negative log-likelihood of each store's day, among periods that the fit never saw.

    Those days' own effects are unknown, so they count as noise.
    """
    found, noise = fit.parameters, fit.parameters.noise(fit.cells)
    is_daily = np.isin(fit.terms.class_names, ("day", "store_day"))
    of_day, of_mix = np.exp(found.log_variances[is_daily]).sum(axis=0)
    noise = replace(noise, spread=noise.spread + of_mix, shock_variance=0.0)
    flows = predicted_flows(fit, is_hidden, fit.demand[is_hidden], found.moves, noise)
    means, unit = flows.arrivals, np.maximum(noise.quanta, noise.clumps - noise.quanta)
    counts, p = flows.sold / unit, unit * means / noise.variance(means)
    size = means / unit * p / (1 - p)
    logs = counts * np.log1p(-p) + size * np.log(p) - betaln(counts + 1, size)
    logs = (logs - np.log(counts + size)) * (1 - flows.shelf.empty - flows.shelf.mute)
    ran_out = (flows.shelf.empty > 0) & (counts > 0)
    least = counts + (1 - noise.quanta / unit) / 2
    tails = betainc(least[ran_out], size[ran_out], 1 - p[ran_out])
    logs[ran_out] += flows.shelf.empty[ran_out] * np.log(tails + 1e-300)
    logs = np.maximum(logs, np.log(LIKELIHOOD.least_probability))

    # Laplace's approximation takes in the period's shock, and then the day's.
    cells = logs, means * flows.scores, means**2 * flows.weights
    by_period = _with_shock(np.sum(cells, axis=2).T, found.shock_variance)
    days = np.unique(fit.panel.store_days[is_hidden], return_inverse=True)[1]
    return -_with_shock(sum_by(days, by_period), of_day)[:, 0]


def _with_shock(rows: Floats, variance: float) -> Floats:
    """Integrate a shock to the level out of rows of log-likelihood, gradient and information."""
    logs, gradient, information = rows.T
    kept = 1 / (1 + variance * information)
    gain = (gradient**2 * variance * kept + np.log(kept)) / 2
    return np.column_stack([logs + gain, gradient * kept, information * kept])


def share_losses(panel: Panel, expected: Floats, is_scored: Bools) -> Floats:
    """Return each store's day's loss on how sales fell among the scored products of each period."""
    expected = expected * is_scored
    shares = expected / np.maximum(expected.sum(axis=1, keepdims=True), 1e-300)
    logs = np.log(np.maximum(shares, LIKELIHOOD.least_probability))
    return sum_by(panel.store_days, -(panel.units * is_scored * logs).sum(axis=1))


def compare_days(own: Floats, others: Floats, units: Floats) -> Comparison | None:
    """Return the losses for each unit, with an error that takes a store's day as one draw."""
    total, days = units.sum(), np.count_nonzero(units)
    if days < 2 or total < 1:
        return None
    differences = own - others - units * (own.sum() - others.sum()) / total
    std_error = np.sqrt(differences @ differences * days / (days - 1)) / total
    # A few days give only a rough error. Widened so, three of it are as rare as with many days.
    std_error *= stdtrit(days - 1, ndtr(3)) / 3
    return Comparison(
        int(total), float(own.sum() / total), float(others.sum() / total), float(std_error)
    )
