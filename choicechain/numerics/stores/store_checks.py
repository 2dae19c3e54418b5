"""Checks on a fitted store model: how it predicts days that it never saw, and a placebo."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, betaln, ndtr, stdtrit

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.scoring import Comparison
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.numerics.stores.sell_outs import Noise
from choicechain.numerics.stores.store_estimator import StoreEstimator
from choicechain.numerics.stores.store_flows import Flows, Shelves, settle_flows
from choicechain.numerics.stores.store_likelihood import marginal, shelves_of
from choicechain.numerics.stores.store_readings import inflation_of
from choicechain.numerics.stores.store_terms import sum_by
from choicechain.numerics.tuning import LIKELIHOOD

_WEEK = 7


@dataclass(frozen=True)
class Confounding:
    """The share of its demand that a stock-out seems to transfer a week later, when it is over."""

    transfer: float
    std_error: float


def leftover_confounding(fit: StoreEstimator) -> Confounding | None:
    """A product that is missing today cannot draw sales to the others next week.

    If it seems to, stock-outs go with something that the effects do not capture.
    """
    panel, scores, level = fit.panel, fit.scores, fit.system.level
    if panel.grain is Grain.LABEL:
        return None
    slots, days = panel.slots.max() + 1, panel.days.max() + 1
    keys = (panel.stores * days + panel.days) * slots + panel.slots
    earlier = np.minimum(np.searchsorted(keys, keys - _WEEK * slots), len(keys) - 1)
    has_earlier = keys[earlier] == keys - _WEEK * slots
    # What is missing in both weeks is a true cause, and is in the model already.
    moved = scores.pressure[earlier] * has_earlier[:, None] * panel.is_offered
    totals = scores.gradient.sum(axis=1)
    gradients = (moved * (totals[:, None] - scores.gradient)).sum(axis=1)
    own = scores.information / np.maximum(scores.information.sum(axis=1, keepdims=True), 1e-300)
    causes = (moved * (1 - own)).sum(axis=1)
    unexplained = level.residuals(causes[:, None])[:, 0]
    information = float((unexplained * level.weights) @ causes)
    if information < 1:
        return None
    parts = (gradients - (causes - unexplained) * totals)[:, None]
    inflation = inflation_of(parts, (level.weights * unexplained**2)[:, None], fit.ways)[0]
    return Confounding(
        float(gradients.sum() / information), float(np.sqrt(inflation / information))
    )


def predicted_flows(
    panel: Panel, demand: Floats, moves: Floats, noise: Noise
) -> tuple[Shelves, Flows]:
    """Its `cavity` is the sales that are expected of each product that lasted."""
    shelves = shelves_of(panel, slice(None), moves, np.ones(len(panel), dtype=bool))
    return shelves, settle_flows(demand, shelves, noise, np.zeros_like(demand))


def hidden_day_losses(fit: StoreEstimator, is_hidden: Bools) -> Floats:
    """Return the negative log-likelihood of each store's day, among periods that the fit never saw.

    Those days' own effects are unknown, so they count as noise.
    """
    panel, parameters = fit.panel.select(is_hidden), fit.parameters()
    is_daily = [family.name in ("day", "store_day") for family in fit.terms.families]
    of_day, of_mix = fit.variances[is_daily].sum(axis=0)
    noise = replace(fit.noise, spread=fit.noise.spread + of_mix)
    shelves, flows = predicted_flows(panel, parameters.demand[is_hidden], parameters.moves, noise)
    size, counts = 1 / noise.spread, panel.units / noise.clump
    odds = flows.cavity / (flows.cavity + size * noise.clump)
    lasted = counts * np.log(odds) + size * np.log1p(-odds)
    lasted -= betaln(counts + 1, size) + np.log(counts + size)
    least = np.maximum(counts - noise.step / noise.clump / 2, 0) + 0.5
    logs = np.where(shelves.has_lasted, lasted, 0)
    tails = betainc(least[shelves.has_run_out], size, odds[shelves.has_run_out])
    logs[shelves.has_run_out] = np.log(np.maximum(tails, 1e-300))
    logs = np.maximum(logs, np.log(LIKELIHOOD.least_probability)).sum(axis=1)

    # Laplace's approximation takes in the period's shock, and then the day's.
    weights = flows.cavity / flows.variance
    gradient = (weights * flows.surplus).sum(axis=1)
    information = (weights * flows.cavity * (1 - flows.unknown)).sum(axis=1)
    # That approximation fails where footfall all but fixes a small total.
    of_period = np.maximum(parameters.shock_variances[is_hidden], -0.5 / (information + 1))
    by_period = _with_shock(logs, gradient, information, of_period)
    by_day = sum_by(panel.store_days, by_period)
    return -_with_shock(by_day[:, 0], by_day[:, 1], by_day[:, 2], of_day)[:, 0]


def _with_shock(logs: Floats, gradient: Floats, information: Floats, variances: Floats) -> Floats:
    """Return the first three as columns, once a shock to the level is integrated out."""
    kept = marginal(information, variances)
    gain = (gradient**2 * (1 - kept) / np.maximum(information, 1e-9) + np.log(kept)) / 2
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
