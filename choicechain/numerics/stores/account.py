"""From fitted flows to who wanted what: first choices, lost sales and substitution."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.effects import variances_of_sums
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.flows import follow_onward, passed_through
from choicechain.numerics.stores.panel import Grain
from choicechain.numerics.stores.tuning import SHELVES, STORES


@dataclass(frozen=True, eq=False)
class Account:
    """By cell, in units. The first choices are sold + lost + substituted_out − substituted_in."""

    lost: Floats
    substituted_out: Floats
    substituted_in: Floats


def account(fit: StoreEstimator, periods: slice) -> Account:
    """Those who wanted what a store has delisted count as wanting what they turned to."""
    found, is_listed = fit.parameters, fit.panel.is_listed[periods]
    sold, excess, moves = fit.cells.sold[periods], fit.flows.excess[periods], found.moves
    arrivals = fit.demand[periods] + excess @ moves + 1e-300
    excess = excess * is_listed
    inflow = direct = excess @ moves
    if not is_listed.all():
        inflow = passed_through(direct, ~is_listed, moves)
    came = sold + excess
    inflow = np.minimum(inflow / arrivals, 1) * came
    # Each product is out for a share of the period, and all such spells end together.
    outage = np.where(is_listed, excess / (came + 1e-300), 1)
    of_sources = (excess * outage) @ moves / (direct + 1e-300)
    finds_none = np.minimum(outage / np.maximum(of_sources, 1e-9), 1)
    passed_on = np.minimum(finds_none * inflow, excess)

    # Only cells that pass something on are followed, and every one that ran out must be.
    passing = np.where(is_listed, np.maximum(passed_on / (inflow + 1e-300), 1e-9 * (excess > 0)), 1)
    passing *= np.where(is_listed & (sold == 0), fit.shelf.empty[periods], 1)
    buys = np.zeros(passing.shape)
    follow_onward(passing, 1 - passing, found.destinations, found.retention, 1e-3, buys)
    buys *= found.retention
    unmet = excess - passed_on
    return Account(unmet * (1 - buys), unmet * buys, np.minimum(inflow - passed_on, sold))


@dataclass(frozen=True, eq=False)
class UnmetErrors:
    """How far each product's unmet demand may be off.

    `own` and `shared` are standard deviations of its logarithm: apart from the other products', and
    together with them. `clumps` is the variance, for each unit, of who happened to come.
    """

    own: Floats
    shared: Floats
    clumps: Floats


def unmet_errors(fit: StoreEstimator) -> UnmetErrors:
    flows, is_listed = fit.flows, fit.panel.is_listed
    excess, passing = flows.excess * is_listed, flows.passing * is_listed
    whole = excess.sum(axis=0) + 1e-300
    by_effects = variances_of_sums(fit.terms, fit.parameters, fit.information, passing * fit.demand)
    by_effects = np.minimum(np.sqrt(by_effects) / whole, 1)
    has_run_out = fit.shelf.empty * (flows.sold > 0)
    lasting = 1 - has_run_out.sum(axis=0, dtype=np.float64) / fit.cells.is_evidence.sum(
        axis=0
    ).clip(1)
    by_shape = STORES.sell_out_std / np.maximum(lasting, STORES.sell_out_std)
    by_shape *= np.einsum("ti,ti->i", excess, has_run_out) / whole
    variances = fit.parameters.noise(fit.cells).variance(flows.arrivals)
    clumps = np.einsum("ti,ti->i", passing, variances) / whole
    excess *= fit.availability.is_inferred()
    in_doubt = np.einsum("ti,ti->i", excess, 1 - fit.shelf.empty)
    by_state = np.array(SHELVES.inferred_std) @ [excess.sum(axis=0), in_doubt] / whole
    # Products' shapes are alike, so half as much again is taken to be shared.
    of_model = np.hypot(by_shape, by_state)
    return UnmetErrors(np.hypot(by_effects, of_model), np.hypot(by_shape / 2, by_state), clumps)


def traceless_shares(fit: StoreEstimator) -> Floats:
    """Return the share of each product's demand that sales alone may not show to be missed."""
    panel = fit.panel
    if panel.grain is not Grain.HOUR:
        return np.full(panel.products, SHELVES.traceless[0])
    days = np.count_nonzero(sum_by(panel.store_days, panel.is_listed), axis=0)
    purchases = fit.cells.sold.sum(axis=0) / fit.parameters.noise(fit.cells).clumps / days.clip(1)
    by_thinness = SHELVES.traceless[1] * np.exp(-purchases / SHELVES.telling_purchases)
    by_hour = sum_by(panel.slots, fit.demand * panel.is_listed)
    return np.asarray(np.maximum(by_thinness, _faded_shares(by_hour)))


def _faded_shares(by_hour: Floats) -> Floats:
    """What is gone by noon every day looks just like what is wanted only for breakfast.

    Return the demand that each product lacks in such late hours, over that which it has.
    """
    others = by_hour.sum(axis=1, keepdims=True) - by_hour
    is_early = 2 * (by_hour.cumsum(axis=0) - by_hour) < by_hour.sum(axis=0)
    due = others * (by_hour * is_early).sum(axis=0) / ((others * is_early).sum(axis=0) + 1e-300)
    lacking = (due - by_hour) * (~is_early & (by_hour < SHELVES.faded_share * due))
    return np.asarray(lacking.sum(axis=0) / (by_hour.sum(axis=0) + 1e-300)).clip(max=3)
