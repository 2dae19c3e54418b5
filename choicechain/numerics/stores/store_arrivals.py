"""λ and its errors, for each store and for all of them, from a fitted store model."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.parameters import MAX_STD_ERROR
from choicechain.numerics.stores.store_demand import with_uncarried
from choicechain.numerics.stores.store_estimator import StoreEstimator
from choicechain.numerics.stores.store_terms import sum_by
from choicechain.numerics.stores.store_tuning import STORE_FIT


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Each has a row for every store and then one for the whole chain, and a column by state."""

    shares: Floats
    std_errors: Floats
    is_identified: Bools
    has_footfall: bool


def store_arrivals(fit: StoreEstimator, move_variances: Floats) -> Arrivals:
    """`move_variances` are those of the entries of Q."""
    panel, scores = fit.panel, fit.scores
    stores, moves = panel.stores, fit.retention[:, None] * fit.destinations
    demand = fit.usual_demand() * scores.shocks[:, None]
    fitted = sum_by(stores, demand) + 1e-12
    wanted = np.array(
        [with_uncarried(*pair, moves) for pair in zip(fitted, fit.is_carried, strict=True)]
    )
    information, excess = sum_by(stores, scores.information), sum_by(stores, scores.excess)
    taste, own_drift, shared_drift = _variances_of_mix(fit)
    own = wanted**2 * (1 / (information + 1 / taste) + own_drift)
    # What is taken for others' substitutes is taken from first choices.
    seen = sum_by(stores, scores.arrivals * scores.known) + 1e-12
    passed = excess * np.minimum(wanted / seen, 1).mean(axis=1, keepdims=True)
    wanted, own, passed, information = (
        np.vstack([each, each.sum(axis=0)]) for each in (wanted, own, passed, information)
    )
    variances = own + wanted**2 * shared_drift + passed**2 @ move_variances

    is_counted = ~np.isnan(panel.footfall)
    footfall = np.bincount(stores, np.nan_to_num(panel.footfall))
    covered = np.bincount(stores, demand.sum(axis=1) * is_counted) / fitted.sum(axis=1)
    footfall = np.append(footfall, footfall.sum())
    covered = np.append(covered, covered @ wanted[:-1].sum(axis=1) / wanted[-1].sum())
    totals = wanted.sum(axis=1)
    # Where more units are wanted than people came, a unit is not a shopper.
    has_footfall = bool(footfall[-1] > totals[-1] * covered[-1] > 0)
    buying = np.ones(len(totals))
    if has_footfall:
        buying = np.minimum(totals * covered / np.maximum(footfall, 1e-300), 1)
        buying = np.where(footfall > 0, buying, buying[-1])
    shares = np.column_stack([1 - buying, wanted * (buying / totals)[:, None]])
    variances *= (buying / totals)[:, None] ** 2
    whole = variances.sum(axis=1, keepdims=True)
    knows_idle = has_footfall & (footfall > 0) & (buying < 1)
    if not has_footfall:
        variances = variances * (1 - 2 * shares[:, 1:]) + shares[:, 1:] ** 2 * whole
    idle_error = np.where(knows_idle, np.sqrt(whole[:, 0]), MAX_STD_ERROR)
    std_errors = np.column_stack([idle_error, np.sqrt(np.maximum(variances, 0))])
    is_identified = np.column_stack([knows_idle, information > STORE_FIT.least_arrival_information])
    return Arrivals(shares, np.minimum(std_errors, MAX_STD_ERROR), is_identified, has_footfall)


def _variances_of_mix(fit: StoreEstimator) -> tuple[float, float, float]:
    """Return that of a store's taste, and what time leaves in a mean: by store, and for all."""
    taste, own, shared = 0.0, 0.0, 0.0
    for family, (_, variance) in zip(fit.terms.families, fit.variances, strict=True):
        groups = family.rows.stop - family.rows.start
        if family.name == "store":
            taste = variance
        elif family.name in ("store_day", "store_week", "store_season"):
            own += variance / groups * len(fit.is_carried)
        elif family.name in ("day", "week"):
            shared += variance / groups
    return max(taste, STORE_FIT.least_taste**2) if taste else 1.0, own, shared
