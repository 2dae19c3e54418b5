"""Scoring steps on the variances: of each class of effects, and of the noise.

The marginal likelihood is highest where a class's sum of squares, over its variance, equals its
effective degrees of freedom (MacKay's rule). Each function returns how far its equations were from
holding, in standard errors.
"""

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.cells import Cells
from choicechain.numerics.stores.compiled import compiled
from choicechain.numerics.stores.demand import Terms
from choicechain.numerics.stores.flows import Flows
from choicechain.numerics.stores.level import Level
from choicechain.numerics.stores.parameters import Parameters
from choicechain.numerics.stores.tuning import STORES

_USUAL, _PRIOR = 2 * np.log(STORES.usual_std), (2 * STORES.std_of_log_std) ** -2
_LEAST = 2 * np.log(STORES.least_std)


def step_variances(
    terms: Terms,
    found: Parameters,
    level: Level,
    mix_dof: Floats,
    slope_variances: Floats,
    overlap: float,
) -> Floats:
    """`overlap` is the share of the shocks' evidence that φ has too, so each goes part way."""
    rows, classes, shares = len(terms.classes), terms.classes, level.own_shares
    dof, squared_dof = (each[:rows] for each in level.effective_dof)
    squares = (level.totals(found) ** 2 / level.variances)[:rows]
    of_level = np.bincount(classes, shares * (squares - dof))
    on_level = np.bincount(classes, shares * squared_dof)

    # The level takes up a part of what a row's products have in common.
    own, squared = mix_dof.sum(axis=1), np.einsum("ri,ri->r", mix_dof, mix_dof)
    level_variances, mix_variances = np.exp(found.log_variances[classes]).T
    own -= squared / (own + mix_variances / level_variances)
    squares = np.einsum("ri,ri->r", found.mix, found.mix) / mix_variances
    of_mix, on_mix = np.bincount(classes, squares - own), np.bincount(classes, squared)
    for family in terms.families:
        if family.chains.shape[1] > 1:  # A walk's changes are told together, not one by one.
            walks = mix_dof[family.chains[:, 1:]].sum(axis=1)
            on_mix[classes[family.chains[0, 1]]] = np.sum(walks**2 / (1 + walks))
    scores, information = np.column_stack([of_level, of_mix]), np.column_stack([on_level, on_mix])
    information[terms.class_names.index("product")] = np.inf
    information[terms.is_yearly, 1] = np.inf
    if len(found.retention) == 1:
        information[:, 1] = np.inf

    hat = level.shock_variance * level.weights
    shocks = found.shocks @ found.shocks / np.exp(found.log_shock_variance)
    shocks -= hat.sum() * (1 - dof.sum() / max(np.count_nonzero(hat), dof.sum(), 1))
    variances = np.exp(found.log_slope_variances)[:, None]
    hats = 1 - slope_variances / variances
    slopes = (found.slopes[:, 1:] ** 2 / variances - hats).sum(axis=1)
    misfits = (
        _step(found.log_variances, scores / 2, information / 2),
        _step(found.log_shock_variance, shocks / 2, np.array([hat @ hat * (1 + overlap) / 2])),
        _step(found.log_slope_variances, slopes / 2, (hats**2).sum(axis=1) / 2),
    )
    return np.concatenate([each.ravel() for each in misfits])


def _step(logs: Floats, scores: Floats, information: Floats) -> Floats:
    """The step is one in the variance itself, in which the score is nearer to linear."""
    pull = _PRIOR * (_USUAL - logs)
    information = information + _PRIOR + np.maximum(pull, 0)
    limits = np.exp(np.array([-2, 2]) * STORES.largest_step)
    step = np.log(np.clip(1 + (scores + pull) / information, *limits))
    step = np.maximum(step, np.minimum(_LEAST - logs, 0))
    logs += step
    return _in_std_errors(step, information)


def _in_std_errors(steps: Floats, information: Floats) -> Floats:
    """No answer needs a variance more closely than a small log gives it."""
    return np.asarray(steps * np.sqrt(np.minimum(information, STORES.wide_std**-2)))


def step_noise(
    found: Parameters, flows: Flows, cells: Cells, leverages: Floats, overlap: float
) -> Floats:
    """Move κ and φ to where the squared scores match their variances.

    The effects have taken up some of the noise: `leverages` for each unit of a cell's information.
    """
    noise = found.noise(cells)
    given = flows.sold, flows.arrivals, flows.scores, flows.weights
    by_clump, by_spread, own, shared, of_spread = _misfits(
        *given, noise.clumps, noise.spread, leverages
    )
    logs, floors, prior = found.log_noise[:-1], np.log(cells.least_clumps), STORES.wide_std**-2
    by_clump, own = by_clump - prior * (logs - np.log(cells.least_sales)), own + prior
    lowest, change = np.maximum(np.exp(floors - logs) - 1, -0.5), 0.0
    for _ in range(3):  # Which κ end at their floor depends on φ's step, and that on them.
        is_free = by_clump - shared * change > lowest * own
        score = by_spread.sum() - shared @ np.where(is_free, by_clump / own, lowest)
        information = of_spread.sum() - (is_free * shared / own) @ shared
        change = max(score / (information + _PRIOR), -1)
    spread = _step(found.log_noise[-1:], np.array([score]), np.array([information * (1 + overlap)]))
    change = np.exp(found.log_noise[-1]) / noise.spread - 1
    clumps = np.log1p(np.maximum((by_clump - shared * change) / own, lowest))
    logs += clumps
    return np.append(_in_std_errors(clumps, own), spread)


@compiled
def _misfits(
    sold: Floats,
    arrivals: Floats,
    scores: Floats,
    weights: Floats,
    clumps: Floats,
    spread: float,
    leverages: Floats,
) -> Floats:
    """Return by product the scores of log κ and log φ, and their information matrix's entries."""
    sums = np.zeros((5, len(clumps)))
    for t in range(len(arrivals)):
        for i in range(len(clumps)):
            mean, weight = arrivals[t, i], weights[t, i]
            by_clump, by_spread = mean * clumps[i], mean * mean * spread
            # A small count's square is far noisier than a normal variable's.
            trust = (by_clump + by_spread) / (2 * (by_clump + by_spread) + clumps[i] ** 2)
            # The score of a cell that sold nothing is weighed by its chance of having been there.
            whole = scores[t, i] if sold[t, i] > 0 else -mean / (by_clump + by_spread)
            misfit = scores[t, i] * whole - weight / (1 + leverages[i] * mean * mean * weight)
            sums[0, i] += trust * misfit * by_clump
            sums[1, i] += trust * misfit * by_spread
            sums[2, i] += trust * (weight * by_clump) ** 2
            sums[3, i] += trust * weight**2 * by_clump * by_spread
            sums[4, i] += trust * (weight * by_spread) ** 2
    return sums
