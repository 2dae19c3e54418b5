"""Learning a `Structure`, and the target that it gives. Visits and stores both come here."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logit

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.departures import (
    best_strengths,
    find_exceptions,
    leaving_log_odds,
    measure_spread,
)
from choicechain.numerics.attributes.readings import Readings
from choicechain.numerics.attributes.regression import regress
from choicechain.numerics.attributes.structure import TRAITS, Head, Spread, Structure
from choicechain.numerics.attributes.structured_chain import (
    Curvature,
    Guess,
    StructuredChain,
    SurfaceType,
)
from choicechain.numerics.attributes.traits import Trait
from choicechain.numerics.chain.shares import DESTINATIONS, rows_of
from choicechain.numerics.tuning import STRUCTURE


def learn_structure(
    chain: StructuredChain[SurfaceType],
    read: Callable[[SurfaceType], Readings],
    head: Head | None = None,
) -> tuple[Structure, Floats]:
    """Return the structure, and the shares of its target."""
    start, traits, sales = chain.plain(), chain.traits, chain.sales
    giving_way = np.zeros((len(sales), len(start.coefficients)))
    if head is not None:
        weights = np.where(np.isnan(head.log_weights), start.log_weights, head.log_weights)
        warm = replace(start, log_weights=weights, coefficients=head.coefficients)
        start, giving_way = warm, head.giving_way
    curvature = chain.curvature(start, giving_way, head.spread if head else None)
    # A head start is near enough to read the departures from, unless the fit then moves on.
    for is_ahead in (head is not None, False):
        guess = start if is_ahead else chain.maximise(start, curvature)
        shares = chain.shares(guess)
        target, readings = rows_of(shares)[1:], read(chain.at(shares))
        spread = measure_spread(readings, target)
        leaving = leaving_log_odds(readings, target, spread.noise)
        offsets, around = _who_leaves(traits, leaving, target[:, 0])
        wanted, variances = shares[0, DESTINATIONS], around.diagonal()
        exceptions = find_exceptions(readings, target, wanted, spread, variances + offsets**2)
        if not is_ahead:
            curvature = chain.curvature(guess, curvature.giving_way, spread)
        guess = replace(guess, leaving_offsets=offsets, exceptions=exceptions)
        if is_ahead or offsets.any() or len(exceptions.offsets):
            guess = chain.maximise(guess, curvature)
        moves = np.abs(guess.coefficients - start.coefficients)
        errors = np.sqrt(np.linalg.inv(curvature.information + np.eye(len(moves))).diagonal())
        if not is_ahead or np.all(moves < STRUCTURE.small_move + 2 * errors):
            break

    information, score = _information(curvature, spread, guess.coefficients, chain.wide_precisions)
    precisions, evidence = _relevance(information, score, chain.wide_precisions)
    covariance = np.asarray(np.linalg.inv(information + np.diag(precisions)), float)
    wide = np.linalg.inv(information + np.diag(chain.wide_precisions))
    coefficients = covariance @ score
    weights = guess.log_weights + curvature.giving_way @ (coefficients - guess.coefficients)
    guess = replace(guess, log_weights=weights, coefficients=coefficients)
    structure = Structure(
        traits=traits,
        is_informative=bool(evidence > STRUCTURE.least_evidence or offsets.any()),
        coefficients=coefficients,
        covariance=covariance,
        wide_coefficients=wide @ score,
        wide_covariance=wide,
        spread=spread,
        strengths=best_strengths(readings, target, spread, variances),
        exceptions=guess.exceptions,
        leaving=leaving,
        leaving_offsets=offsets,
        leaving_covariance=around,
        sales=sales,
        log_weights=weights - np.logaddexp.reduce(weights),
        giving_way=curvature.giving_way,
    )
    return structure, chain.shares(guess if structure.is_informative else chain.plain())


def refit_target(chain: StructuredChain[SurfaceType], known: Structure) -> Floats:
    """Return the target on a subset of the same log. What was selected stays selected."""
    start = Guess(known.log_weights, known.coefficients, known.leaving_offsets, known.exceptions)
    precision = np.asarray(np.linalg.inv(known.covariance), float)
    is_dropped = known.covariance.diagonal() < known.wide_covariance.diagonal() / 10
    chain.wide_precisions = np.where(is_dropped, precision.diagonal(), chain.wide_precisions)
    return chain.shares(chain.maximise(start, Curvature(precision, precision, known.giving_way)))


def _who_leaves(
    traits: tuple[Trait, ...], readings: Readings, target: Floats
) -> tuple[Floats, Floats]:
    """Return what the traits add to the log-odds of leaving, and the covariance around that."""
    if not target.any():
        return np.zeros(len(target)), np.zeros((len(target), len(target)))
    data = readings.values - logit(target), readings.precisions, STRUCTURE.usual_leaving_spread
    found = regress(traits, *data)
    offsets = found.means - found.means.mean()
    if found.evidence >= STRUCTURE.least_leaving_evidence:
        return offsets, found.covariance
    # A pattern too faint to use may still be there.
    unused = found.covariance + np.outer(offsets, offsets)
    lacking = regress((), *data).covariance.diagonal() - unused.diagonal()
    return np.zeros(len(target)), unused + np.diag(np.maximum(lacking, 0))


def _information(
    curvature: Curvature, spread: Spread, mode: Floats, wide: Floats
) -> tuple[Floats, Floats]:
    """Return the coefficients' information and score at 0, allowing for the rows' departures.

    With those, even endless visits measure a coefficient on only so many pairs of products.
    """
    plain = curvature.information
    variance = spread.noise * plain + curvature.scatter
    scales = np.sqrt(variance.diagonal() + wide)
    inverse = np.linalg.pinv(variance / np.outer(scales, scales), 1e-10, hermitian=True)
    kept = plain @ (inverse / np.outer(scales, scales))
    return kept @ plain, kept @ (plain @ mode + wide * mode)


def _relevance(information: Floats, score: Floats, wide: Floats) -> tuple[Floats, float]:
    """Return each coefficient's prior precision, and the evidence for the traits in nats.

    Each trait's variance in turn is set to its most likely value (Tipping and Faul, 2003), but at
    most to the wide prior's, so that a trait which says nothing drops out.
    """
    dropped = 1e6 * (information.diagonal() + wide)
    precisions = wide.copy()
    for place in [*range(TRAITS.start, len(wide))] * 5:
        precisions[place] = wide[place]
        covariance = np.linalg.inv(information + np.diag(precisions))
        own = max(1 / covariance[place, place] - wide[place], 1e-12)
        estimate = covariance[place] @ score / covariance[place, place] / own
        variance = estimate**2 - 1 / own
        precisions[place] = max(1 / max(variance, 1 / dropped[place]), wide[place])

    def evidence(prior: Floats) -> float:
        posterior = information + np.diag(prior)
        fit = score @ np.linalg.solve(posterior, score)
        return float(fit - np.linalg.slogdet(posterior)[1] + np.log(prior).sum()) / 2

    without = np.append(wide[: TRAITS.start], dropped[TRAITS])
    return precisions, evidence(precisions) - evidence(without)
