"""Newton steps on the products' own effects: one family at a time, and then the slopes.

`gradient` and `information` are by cell, in the logarithm of its demand. Each step takes what it
has explained out of `gradient`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.compiled import compiled, sum_by
from choicechain.numerics.stores.demand import HOLIDAY, SEASON, WALK, Family, Terms
from choicechain.numerics.stores.parameters import Parameters
from choicechain.numerics.stores.tuning import STORES


def step_mix(terms: Terms, found: Parameters, gradient: Floats, information: Floats) -> Floats:
    """Move `found.mix`, and return each entry's effective degrees of freedom."""
    variances = np.exp(found.log_variances[terms.classes, 1])
    dof = np.zeros(found.mix.shape)
    for tier in terms.tiers:
        is_plain = tier is terms.tiers[0] and len(tier.firsts) == len(gradient)
        left, weights = (x if is_plain else sum_by(tier.blocks, x) for x in (gradient, information))
        before = left if is_plain else left.copy()
        for family in tier.families:
            groups, size = family.groups[tier.firsts], family.rows.size
            steps = sum_by(groups, left, size)
            smooth(family.chains, variances, sum_by(groups, weights, size), steps, found.mix, dof)
            take(groups, steps, weights, left)
        if not is_plain:
            take(tier.blocks, (before - left) / (weights + 1e-300), information, gradient)
    for family in reversed(terms.families):
        _recentre(terms, family, variances, found.mix, dof)
    return dof


def _recentre(terms: Terms, family: Family, variances: Floats, mix: Floats, dof: Floats) -> None:
    """Hand to coarser families what this one's effects have in common. No cell's demand changes.

    Steps by family would take thousands of rounds over that, as only the prior decides it.
    """
    own, has_evidence = mix[family.span], terms.has_evidence[family.span]
    precisions = has_evidence / variances[family.span, None]
    shared, unused = np.zeros(mix.shape[1]), np.empty(mix.shape)
    for chains, groups in _parents(terms, family):
        steps = sum_by(groups, own * precisions, chains.size)
        weights = sum_by(groups, precisions, chains.size)
        smooth(chains, variances, weights, steps, mix, unused)
        own -= steps[groups] * has_evidence
        shared += (dof[chains.ravel()] * (weights > 0)).sum(axis=0)
    dof[family.span] *= np.maximum(1 - shared / has_evidence.sum(axis=0).clip(1), 0)


def _parents(terms: Terms, family: Family) -> Iterator[tuple[Ints, Ints]]:
    """Yield the chains of each family that this one lies within, and its rows' places in them."""
    lines, keys = np.indices(family.rows.shape).reshape(2, -1)
    prefix = "store_" * family.is_by_store
    if family.is_by_store and (parent := terms.family(family.time)):
        yield parent.rows.reshape(-1, 1), keys
    if family.time in ("weekday", "hour", SEASON) and (parent := terms.family(prefix + WALK)):
        yield parent.rows[:, :1].copy(), lines
    coarser = {
        "day": ("weekday", "week", HOLIDAY, WALK),
        "week": (HOLIDAY, WALK),
        HOLIDAY: (SEASON,),
        "weekday_hour": ("weekday", "hour"),
    }
    for time in coarser.get(family.time, ()):
        if parent := terms.family(prefix + time):
            groups = np.zeros(family.rows.size, np.int64)
            groups[family.groups] = parent.groups
            yield parent.chains, groups


def step_slopes(terms: Terms, found: Parameters, gradient: Floats, information: Floats) -> Floats:
    """Move `found.slopes`, and return the departures' variances given the other effects."""
    values = terms.of_cells.values
    scores, products = _cross_products(values, gradient, information)
    apart, shared, variances = _slope_covariances(products, found)
    pulls = found.slopes[:, 1:].T / np.exp(found.log_slope_variances)
    own = np.einsum("ikl,il->ik", apart, scores - pulls)
    left = (scores - np.einsum("ikl,il->ik", products, own)).sum(axis=0)
    together = shared @ (left - found.slopes[:, 0] / STORES.wide_std**2)
    steps = np.column_stack([together, (own - apart @ products @ together).T])
    steps /= max(np.abs(steps).max(initial=0) / STORES.wide_std, 1)
    found.slopes += steps
    _take_slopes(values, steps[:, :1] + steps[:, 1:], information, gradient)
    return variances


def slope_variances(terms: Terms, found: Parameters, information: Floats) -> Floats:
    """Return those of the shared slope and of each product's, once the effects have given way."""
    values = terms.of_cells.values
    products = np.zeros((information.shape[1], len(values), len(values)))
    for place, covariate in enumerate(values):
        # `smooth` limits its steps, so it is given small ones.
        left, blank = information * covariate / 100, replace(found, mix=0 * found.mix)
        for _ in range(3):
            step_mix(terms, blank, left, information)
        products[:, place] = 100 * np.einsum("kti,ti->ik", values, left)
    apart, shared, _ = _slope_covariances((products + products.mT) / 2, found)
    leaning = apart * np.exp(-found.log_slope_variances)
    each = np.einsum("ikk->ki", apart + leaning @ shared @ leaning.mT)
    return np.column_stack([shared.diagonal(), each]).clip(0)


def _slope_covariances(products: Floats, found: Parameters) -> tuple[Floats, Floats, Floats]:
    """Return the departures' given the shared slopes, the latter's, and the departures' own."""
    prior = np.diag(np.exp(-found.log_slope_variances))
    apart = np.linalg.inv(products + prior)
    given_way = apart @ products
    shared = np.linalg.inv(
        (prior @ given_way).sum(axis=0) + np.eye(len(prior)) / STORES.wide_std**2
    )
    own = np.einsum("ikk->ki", apart + given_way @ shared @ given_way.mT)
    return np.asarray(apart, np.float64), np.asarray(shared, np.float64), own


def variances_of_sums(
    terms: Terms, found: Parameters, information: Floats, cells: Floats
) -> Floats:
    """Return, by product, how far its effects leave Σ `cells` · log demand unknown."""
    variances = np.exp(found.log_variances[terms.classes]).sum(axis=1)
    # `smooth` limits its steps, so it is given small ones.
    scale = 1e-3 / (np.abs(cells).sum(axis=0) + 1e-300)
    table, total = np.zeros(found.mix.shape), np.zeros(len(scale))
    for tier in terms.tiers:
        by_block = [sum_by(tier.blocks, x) for x in (information, cells)]
        for family in tier.families:
            weights, sums = (
                sum_by(family.groups[tier.firsts], x, family.rows.size) for x in by_block
            )
            steps = sums * scale
            smooth(family.chains, variances, weights, steps, table, np.empty(table.shape))
            total += np.einsum("gi,gi->i", sums, steps) / scale
    return total


@compiled
def _cross_products(values: Floats, gradient: Floats, information: Floats) -> tuple[Floats, Floats]:
    size, count = len(values), gradient.shape[1]
    scores, products = np.zeros((size, count)), np.zeros((size, size, count))
    for t in range(len(gradient)):
        for k in range(size):
            for i in range(count):
                scores[k, i] += values[k, t, i] * gradient[t, i]
            for other in range(size):
                for i in range(count):
                    products[k, other, i] += (
                        values[k, t, i] * values[other, t, i] * information[t, i]
                    )
    return scores.T, products.T


@compiled
def _take_slopes(values: Floats, steps: Floats, information: Floats, gradient: Floats) -> None:
    for k in range(len(values)):
        for t in range(len(gradient)):
            for i in range(gradient.shape[1]):
                gradient[t, i] -= information[t, i] * values[k, t, i] * steps[k, i]


@compiled
def take(groups: Ints, steps: Floats, information: Floats, gradient: Floats) -> None:
    """Take from the gradient what each group's step explains."""
    for t in range(len(groups)):
        group = groups[t]
        for i in range(gradient.shape[1]):
            gradient[t, i] -= information[t, i] * steps[group, i]


@compiled
def smooth(
    chains: Ints, variances: Floats, information: Floats, steps: Floats, table: Floats, dof: Floats
) -> None:
    """Take a Newton step on random walks: an information filter backwards, then a pass forwards.

    The rows of `table` that a line of `chains` names are a walk's changes, with these `variances`.
    `steps` comes as the gradient in its running sums, and leaves as their steps. `information` is
    used up.
    """
    length, count = chains.shape[1], table.shape[1]
    moved, unknown = np.empty(count), np.empty(count)
    for chain in range(len(chains)):
        first = chain * length
        for place in range(length - 1, 0, -1):
            row, here = chains[chain, place], first + place
            for i in range(count):
                kept = 1 / (1 + variances[row] * information[here, i])
                steps[here - 1, i] += kept * (steps[here, i] + information[here, i] * table[row, i])
                information[here - 1, i] += kept * information[here, i]
        for i in range(count):
            moved[i] = unknown[i] = 0.0
        for place in range(length):
            row, here = chains[chain, place], first + place
            variance = variances[row]
            for i in range(count):
                weight = information[here, i]
                kept = 1 / (1 + variance * weight)
                change = variance * kept * (steps[here, i] + weight * (table[row, i] - moved[i]))
                change = min(max(change - table[row, i], -1.0), 1.0)
                table[row, i] += change
                moved[i] += change
                steps[here, i] = moved[i]
                dof[row, i] = (1 - kept) * (1 - weight * kept * unknown[i])
                unknown[i] = kept * (kept * unknown[i] + variance)
