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
    `demand` is each store's first choices in a day, or in a longer period.
    """

    shares: Floats
    std_errors: Floats
    is_identified: Bools
    is_listed: Bools
    visits: Floats
    guesses: Floats
    guess_std: float
    demand: Floats


def today(fit: StoreEstimator, move_variances: Floats) -> Today:
    """`move_variances` are those of the entries of Q."""
    panel, lasts, usual = fit.panel, _recent(fit.panel)[0], usual_demand(fit)
    is_listed = panel.is_listed[lasts]
    is_unlisted = np.isin(panel.listing[lasts], (Listing.UNLISTED, Listing.DORMANT))
    has_range = np.asarray(is_listed.any(axis=1))
    # A store that lists nothing any more keeps the λ of what it once did, or else of everything.
    is_unlisted[is_unlisted.all(axis=1)] = False
    is_own = np.where(has_range[:, None], is_listed, ~is_unlisted)
    wanted = passed_through(usual * ~is_unlisted, ~is_own, fit.parameters.moves) * is_own
    visits, is_counted = _visits(fit, wanted.sum(axis=1))
    is_late = panel.days[lasts] > panel.days.max() - STORES.recent_days / 2
    is_open = has_range & (is_late | (panel.grain is Grain.LABEL))

    def with_chain(by_store: np.ndarray) -> Floats:
        parts = by_store[is_open] if is_open.any() else by_store
        return np.concatenate([by_store, parts.sum(axis=0, keepdims=True)], dtype=np.float64)

    own, shared = level_variances(fit)
    # What is taken for the others' substitutes is taken from first choices.
    excess, demand = (sum_by(panel.stores, each) for each in (fit.flows.excess, fit.demand))
    passed = with_chain(excess * (wanted.sum(axis=1) / (demand.sum(axis=1) + 1e-9))[:, None])
    everyone = with_chain(visits)[:, None]
    shares = with_chain(wanted) / everyone
    variances = with_chain(wanted**2 * own) + passed**2 @ move_variances * (shares > 0)
    variances = variances / everyone**2 + shares**2 * shared
    idle, whole = np.maximum(1 - shares.sum(axis=1), 0) * is_counted.any(), variances.sum(axis=1)
    if not is_counted.any():  # The shares are then of one another.
        variances = np.maximum(variances * (1 - 2 * shares) + shares**2 * whole[:, None], 0)
    knows_idle = (idle > 1e-9) & (with_chain(is_counted) > 0)
    variances = np.column_stack([np.where(knows_idle, whole, np.inf), variances])
    information = with_chain(sum_by(panel.stores, fit.information) * is_own)
    return Today(
        np.column_stack([idle, shares]),
        np.minimum(np.sqrt(variances), MAX_STD_ERROR),
        np.column_stack([knows_idle, information > MAX_STD_ERROR**-2]),
        is_listed,
        visits * is_open,
        usual * ~is_own / visits[:, None],
        _guess_std(fit),
        wanted,
    )


def _visits(fit: StoreEstimator, wanted: Floats) -> tuple[Floats, Bools]:
    """Return each store's visits in a day, and whether they were counted."""
    panel, busyness, (_, is_recent, days) = fit.panel, fit.demand.sum(axis=1), _recent(fit.panel)
    is_counted = is_recent & ~np.isnan(panel.footfall)
    counted, whole = (sum_by(panel.stores, busyness * each) for each in (is_counted, is_recent))
    covered = counted / (whole + 1e-300)
    footfall = sum_by(panel.stores, np.where(is_counted, panel.footfall, 0)) / days
    has_footfall = footfall * covered > 0
    buying = (wanted * covered)[has_footfall].sum() / (footfall[has_footfall].sum() + 1e-300)
    if not 0 < buying < 1:  # Where more units are wanted than people came, a unit is no shopper.
        return wanted, has_footfall & False
    visits = np.maximum(footfall / (covered + 1e-9), wanted)
    return np.where(has_footfall, visits, wanted / buying), has_footfall


def _guess_std(fit: StoreEstimator) -> float:
    """Stores' tastes differ, and one that chose not to list a product may differ more."""
    tastes, variances = (
        fit.terms.family(f"store_{WALK}"),
        np.exp(fit.parameters.log_variances[:, 1]),
    )
    of_tastes = variances[fit.terms.classes[tastes.rows[0]]].sum() if tastes else 0
    return float(np.sqrt(of_tastes + STORES.wide_std**2))


def _recent(panel: Panel) -> tuple[Ints, Bools, Floats]:
    """Return each store's last period, the periods near it, and how many days those have."""
    lasts = panel.store_lasts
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


def level_variances(fit: StoreEstimator) -> tuple[Floats | float, Floats]:
    """Return the variances of the products' last log levels: each store's own, and the chain's."""
    variances = np.exp(fit.parameters.log_variances[:, 1])[fit.terms.classes]
    # A week's sales tell its level no better than its own effects, and its days', allow.
    passing = ((fit.terms.family(name), count) for name, count in (("week", 1), ("day", 7)))
    of_days = sum(variances[family.rows[0, 0]] / count for family, count in passing if family)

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
