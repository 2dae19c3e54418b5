"""λ as it is now, for each store over its own range and for their sum."""

from dataclasses import dataclass, replace

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.parameters import MAX_STD_ERROR
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.demand import WALK, Family
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.flows import passed_through
from choicechain.numerics.stores.panel import Grain, Listing, Panel
from choicechain.numerics.stores.tuning import STORES


@dataclass(frozen=True, eq=False)
class Today:
    """The first three have a row for every store and then one for the chain, and a column by state.

    `visits` is a store's in a day, or 0 once it has closed. `guesses` is the share of those that
    would want first a product which it does not list, and `guess_std` the error of its logarithm.
    """

    shares: Floats
    std_errors: Floats
    is_identified: Bools
    is_listed: Bools
    visits: Floats
    guesses: Floats
    guess_std: float


def today(fit: StoreEstimator, move_variances: Floats) -> Today:
    """`move_variances` are those of the entries of Q."""
    panel, found, stores = fit.panel, fit.parameters, fit.panel.stores
    (lasts, is_recent, days), usual = _recent(panel), usual_demand(fit)
    is_late = panel.days[lasts] > panel.days.max() - STORES.recent_days / 2
    is_open = (is_late | (panel.grain is Grain.LABEL)) & panel.is_listed[lasts].any(axis=1)
    is_listed = panel.is_listed[lasts]
    # A store that lists nothing any more keeps the λ of all that it once did.
    is_gone = (panel.listing[lasts] == Listing.DELISTED) & is_listed.any(axis=1, keepdims=True)
    is_known = (panel.listing[lasts] != Listing.UNLISTED) & ~is_gone
    is_known |= ~is_known.any(axis=1, keepdims=True)
    wanted = passed_through(usual * (is_known | is_gone), ~is_known, found.moves) * is_known
    totals = wanted.sum(axis=1)

    is_counted = is_recent & ~np.isnan(panel.footfall)
    busyness = fit.demand.sum(axis=1)
    covered = np.bincount(stores, busyness * is_counted) / (
        np.bincount(stores, busyness * is_recent) + 1e-300
    )
    footfall = np.bincount(stores, np.where(is_counted, panel.footfall, 0)) / days
    # Where more units are wanted than people came, a unit is not a shopper.
    buying = totals @ covered / (footfall.sum() + 1e-300)
    has_footfall = 0 < buying < 1
    visits = totals
    if has_footfall:
        visits = np.where(
            footfall * covered > 0, np.maximum(footfall / (covered + 1e-9), totals), totals / buying
        )

    weights = np.vstack([np.eye(len(visits)), is_open if is_open.any() else ~is_open])
    information = sum_by(stores, fit.information)
    own, shared = _level_variances(fit)
    # What is taken for the others' substitutes is taken from first choices.
    passed = (
        sum_by(stores, fit.flows.excess) / (sum_by(stores, fit.demand).sum(axis=1) + 1e-9)[:, None]
    )
    passed = weights @ (passed * totals[:, None])
    wanted, own, everyone = weights @ wanted, weights @ (wanted**2 * own), weights @ visits
    variances = own + wanted**2 * shared + passed**2 @ move_variances * (wanted > 0)
    shares, variances = wanted / everyone[:, None], variances / everyone[:, None] ** 2
    idle, whole = np.maximum(1 - shares.sum(axis=1), 0) * has_footfall, variances.sum(axis=1)
    if not has_footfall:
        variances = variances * (1 - 2 * shares) + shares**2 * whole[:, None]
    knows_idle = (idle > 1e-9) & (weights @ footfall > 0)
    std_errors = np.sqrt(np.column_stack([np.where(knows_idle, whole, np.inf), variances.clip(0)]))
    is_seen = weights @ (information * is_known) > MAX_STD_ERROR**-2
    mix_variances = np.exp(found.log_variances[:, 1])[fit.terms.classes]
    tastes = fit.terms.family(f"store_{WALK}")
    return Today(
        np.column_stack([idle, shares]),
        np.minimum(std_errors, MAX_STD_ERROR),
        np.column_stack([knows_idle, is_seen]),
        is_listed,
        visits * is_open,
        usual * ~is_known / visits[:, None],
        # A store that chose not to list a product may be unlike those that did.
        float(np.sqrt(STORES.wide_std**2 + (mix_variances[tastes.rows[0]].sum() if tastes else 0))),
    )


def _recent(panel: Panel) -> tuple[Ints, Bools, Floats]:
    """Return each store's last period, the periods near it, and how many days those have."""
    lasts = np.flatnonzero(np.diff(panel.stores, append=-1))
    is_recent = panel.days > panel.days[lasts][panel.stores] - STORES.recent_days
    is_recent |= panel.grain is Grain.LABEL
    parts = is_recent / np.bincount(panel.store_days)[panel.store_days]
    return lasts, is_recent, np.asarray(np.bincount(panel.stores, parts), np.float64)


def usual_demand(fit: StoreEstimator) -> Floats:
    """Return each store's demand in a recent day, with every walk where it ends, listed or not."""
    found = replace(fit.parameters, mix=fit.parameters.mix + fit.parameters.level[:, None])
    for family in fit.terms.families:
        if family.time == WALK:
            found.mix[family.rows[:, 0]] = found.mix[family.rows].sum(axis=1)
            found.mix[family.rows[:, 1:]] = 0
    _, is_recent, days = _recent(fit.panel)
    demand = replace(found, level=0 * found.level).demand(fit.terms)[is_recent]
    return np.asarray(sum_by(fit.panel.stores[is_recent], demand) / days[:, None])


def _level_variances(fit: StoreEstimator) -> tuple[Floats | float, Floats]:
    """Return the variances of the products' last log levels: each store's own, and the chain's."""
    variances = np.exp(fit.parameters.log_variances[:, 1])[fit.terms.classes]
    days = fit.terms.family("day")
    # A week's sales tell its level no better than its days' own effects allow.
    of_days = variances[days.rows[0, 0]] / 7 if days else 0.0

    def filtered(family: Family, noise: float) -> Floats:
        information = sum_by(family.groups, fit.information, family.rows.size)
        information = (information / (1 + noise * information)).reshape(*family.rows.shape, -1)
        unknown = np.zeros(information[:, 0].shape)
        for variance, seen in zip(
            variances[family.rows[0]], information.swapaxes(0, 1), strict=True
        ):
            unknown = (unknown + variance) / (1 + (unknown + variance) * seen)
        return unknown

    chain, own = fit.terms.families[0], fit.terms.family(f"store_{WALK}")
    return filtered(own, 0.0) if own else 0.0, filtered(chain, of_days)
