"""The errors of a fitted store model's ρ and of its effects, and what decides each entry of ρ."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Codes, Floats, Ints
from choicechain.numerics.attributes.belief import decides, described, origins_from
from choicechain.numerics.chain.parameters import MAX_STD_ERROR, Origin
from choicechain.numerics.stores.demand import WALK
from choicechain.numerics.stores.effects import slope_variances
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.tuning import CHECKS
from choicechain.numerics.tuning import INFERENCE

_CONTRASTS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class TransitionErrors:
    """The first three are laid out as ρ. `of_destinations` is as `StoreCovariance` takes it."""

    std_errors: Floats
    is_identified: Bools
    origins: Codes
    of_destinations: Floats


def transition_errors(fit: StoreEstimator) -> TransitionErrors:
    """An entry is identified if the absences alone, with no prior, give it closely enough."""
    count, read, limit = fit.panel.products, fit.substitution, INFERENCE.identified_error
    if read is None:  # Within a segment of one product, everybody leaves by definition.
        is_known = np.array([[False, False], [True, False]])
        return TransitionErrors(
            0.0 * is_known, is_known, np.full((2, 2), Origin.PRIOR, np.int8), np.zeros((1, 1))
        )
    staying, shares = fit.parameters.retention[:, None], fit.parameters.destinations
    popularity, of_leaving = fit.demand.sum(axis=0), fit.retention.covariance.diagonal()[:, None]
    of_shares, of_target = fit.destinations.variances, fit.prior.target_variances(popularity)
    of_shares = of_shares + of_target / (
        1 + read.moves.precisions * staying**2 * (of_shares + of_target)
    )
    spread = of_shares * (1 - of_shares / (of_shares.sum(axis=1, keepdims=True) + 1e-300))
    variances = np.hstack([of_leaving, shares**2 * of_leaving + (staying**2 + of_leaving) * spread])

    information = read.retention.information
    precisions = np.column_stack([information.diagonal(), read.moves.precisions])
    if count == 2:  # The one destination is as well known as leaving.
        precisions[:, 1:] = precisions[:, :1] * shares
    alone = np.linalg.inv(information + np.eye(count) / MAX_STD_ERROR**2).diagonal()[:, None]
    was_missing = read.moves.precisions.any(axis=1, keepdims=True)
    is_known = (precisions * limit**2 > 1) & (alone <= limit**2) & was_missing
    # Where nothing is left, sell-outs can explain one another at any retention.
    is_known &= fit.panel.emptied_share <= CHECKS.large_share
    # A product that was never missing may be unlike all those that were, unless attributes tell.
    is_described = described(fit.prior.informative, count)[:, None]
    variances = np.where(was_missing | is_described, variances, 1 - np.eye(count + 1)[1:])

    # The prior's variance is that of the posterior means, plus the posterior's own.
    target = fit.prior.target(popularity)
    relative = np.sum((shares - target) ** 2 + of_shares) / np.sum(target**2)
    between = np.full((count, 1), fit.retention.mean.var() + of_leaving.mean())
    assumed = np.hstack([between, relative * (staying * np.maximum(shares, target)) ** 2])
    values = np.hstack([1 - staying, staying * shares])
    is_observed = decides(1 / (precisions + 1e-9), assumed.clip(max=MAX_STD_ERROR**2), values)
    std_errors = np.minimum(np.sqrt(variances), MAX_STD_ERROR)
    origins = origins_from(is_observed, is_described)
    above = ((1, 0), (0, 0))
    return TransitionErrors(
        np.pad(std_errors, above), np.pad(is_known, above), np.pad(origins, above), of_shares
    )


@dataclass(frozen=True, eq=False)
class Effect:
    """A factor's effects by key; or a slope, and if there are more then each product's too."""

    name: str
    estimates: Floats
    std_errors: Floats
    keys: Ints | None = None


def effects_of(fit: StoreEstimator) -> Iterator[Effect]:
    """Yield stores', weekdays' and hours' effects on the level, about their mean; then slopes."""
    terms, found = fit.terms, fit.parameters
    totals = fit.level.totals(found)
    weights = fit.demand.sum(axis=0) / fit.demand.sum()
    # The products count by their demand, and one that a store lacks does not count there.
    counted = terms.has_evidence * weights + 1e-300
    table = terms.added_up(found.level + (found.mix * counted).sum(axis=1) / counted.sum(axis=1))
    for name, term in ((f"store_{WALK}", "store"), ("weekday", "weekday"), ("hour", "hour")):
        if family := terms.family(name):
            rows = family.rows if family.is_by_store else family.rows.T
            levels = table[rows].mean(axis=1)
            keys = np.arange(len(rows)) if family.is_by_store else family.keys
            yield Effect(term, levels - levels.mean(), np.sqrt(_variances(fit, rows)), keys)

    shared, own = terms.of_periods, terms.of_cells
    of_slopes = slope_variances(terms, found, fit.information)
    share_of_own = np.append(weights @ weights, weights)
    for place, (name, scale) in enumerate(zip(shared.names, shared.scales, strict=True)):
        row = np.array([[len(terms.classes) + place]])
        slope, variance = totals[row[0]] / scale, _variances(fit, row) / scale**2
        if name not in own.names:
            yield Effect(name, slope, np.sqrt(variance))
            continue
        # A product's own value is also a part of the segment's.
        index = own.names.index(name)
        apart = (found.slopes[index, 0] + np.append(0, found.slopes[index, 1:])) / own.scales[index]
        variances = of_slopes[index] / own.scales[index] ** 2
        errors = np.sqrt((1 - share_of_own) ** 2 * variances + share_of_own**2 * variance)
        yield Effect(name, (1 - share_of_own) * apart + share_of_own * slope, errors)
        yield Effect(f"segment_{name}", slope, np.sqrt(variance))


def _variances(fit: StoreEstimator, rows: Ints) -> Floats:
    """Return that of each line's mean total, about the mean of all lines if there are several."""
    found = []
    for lines in np.array_split(np.arange(len(rows)), len(rows) // _CONTRASTS_AT_ONCE + 1):
        contrasts = np.zeros((len(fit.level.variances), len(lines)))
        weights = (np.arange(len(rows))[:, None] == lines) - (len(rows) > 1) / len(rows)
        contrasts[rows] = weights[:, None] / rows.shape[1]
        found.append((contrasts * fit.level.solve(contrasts)).sum(axis=0))
    return np.concatenate(found)
