"""Standard errors of an estimated chain, and which of its entries the visits determine."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import tee

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import MAX_STD_ERROR, Blocks, Chain, Errors, free_entries
from choicechain.numerics.chain.passes import Batching, Pass, choice_probabilities
from choicechain.numerics.chain.scoring import dispersion
from choicechain.numerics.threads import threads_for_blocks
from choicechain.numerics.tuning import INFERENCE
from choicechain.numerics.visits.inference.clustered import sampled_variances
from choicechain.numerics.visits.inference.information import (
    among,
    identifiable,
    information,
    interior,
)
from choicechain.numerics.visits.inference.sampling import Sampling
from choicechain.numerics.visits.inference.variances import Variances
from choicechain.numerics.visits.inference.wide_covariance import quick_covariance


@dataclass(frozen=True, eq=False)
class Covariance:
    """The inverse information, and two errors that it misses.

    `offset` is how far the estimate lies from what the visits say. `scarcity` is, for each row, the
    share of it that could go anywhere without a trace, because so few visitors used the row.
    """

    inverse: Variances
    offset: Floats
    scarcity: Floats

    def spreads(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Bools]]:
        """Yield each group of answers' variances, and whether the visits determine them.

        Answer k of group g has the gradient Σₜ outer(weights[g, t], values[g][t, :, k]), with
        weights as `Offer.uses` gives them. With many products, one group costs as much as all.
        """
        values, again = tee(values)
        parts = self.inverse.split(weights, values)
        for (variances, from_prior), lefts, rights in zip(parts, weights, again, strict=True):
            bias = np.einsum("tj,tjk->k", lefts @ self.offset, rights)
            weakest = (np.abs(lefts.sum(axis=0)) * self.scarcity).argmax()
            reach = np.ptp(np.tensordot(lefts[:, weakest], rights, axes=1), axis=0)
            unseen = (self.scarcity[weakest] * reach) ** 2
            # For a lone entry, these are the same limit as that on its error.
            share = (INFERENCE.identified_error / MAX_STD_ERROR) ** 2
            is_identified = from_prior <= share * variances + INFERENCE.negligible_variance
            is_identified &= (
                unseen + bias**2 <= (INFERENCE.identified_error * np.ptp(rights, axis=(0, 1))) ** 2
            )
            yield variances + unseen + bias**2, is_identified


def assess(
    chain: Chain,
    observations: Observations,
    newton_steps: int = 0,
    sampling: Sampling | None = None,
) -> tuple[Errors, Covariance]:
    """Return the errors of a chain estimated from these observations, and its `covariance`."""
    spread = covariance(chain, observations, newton_steps, sampling)
    with threads_for_blocks(chain.products):
        variances = spread.inverse.entry_variances + spread.scarcity[:, None] ** 2
        variances = variances + ((chain.rows + spread.offset).clip(0, 1) - chain.rows) ** 2
        is_identified = variances <= INFERENCE.identified_error**2
        if is_identified.any():
            is_identified &= _determined_entries(observations)
    ceilings = _ceilings(observations)
    is_unknown = ~free_entries(chain.products, observations.can_leave)
    is_unknown[1:] |= ((_purchases(observations) == 0) | _is_never_missing(observations))[1:, None]
    errors = np.where(is_unknown, ceilings, np.minimum(np.sqrt(variances), ceilings))
    return Errors(Blocks.from_rows(errors), Blocks.from_rows(is_identified & ~is_unknown)), spread


def without_leaving(errors: Errors) -> Errors:
    """Return the errors with nothing known of λ₀ or of any ρᵢ₀."""
    std_errors, is_identified = errors.std_errors.rows, errors.is_identified.rows
    std_errors[:, 0], is_identified[:, 0] = np.maximum(std_errors[:, 0], MAX_STD_ERROR), False
    return Errors(Blocks.from_rows(std_errors), Blocks.from_rows(is_identified))


def covariance(
    chain: Chain,
    observations: Observations,
    newton_steps: int = 0,
    sampling: Sampling | None = None,
) -> Covariance:
    """Return the covariance of an estimated chain. It owes nothing to shrinkage.

    `linear` is noisier than the likelihood, and the ρ of `mnl` is an assumption. So their errors
    include the distance to the likelihood's estimate without bounds, found by `newton_steps`.
    The other methods need that for leaving alone: each small entry of a row is biased upwards, as
    it cannot be negative, and leaving pays for them all.

    With a `sampling`, the observations are its effective ones.
    """
    with threads_for_blocks(chain.products):
        return _covariance(chain, observations, newton_steps, sampling)


def _covariance(
    chain: Chain, observations: Observations, newton_steps: int, sampling: Sampling | None
) -> Covariance:
    excess = 1.0
    if not newton_steps:
        # Units that sell in clumps, or crowds that vary by day, are worth fewer visits.
        shares = choice_probabilities(chain, observations.assortments)
        excess = dispersion(shares, sampling.testable(shares) if sampling else observations)
        observations = replace(observations, counts=observations.counts / excess)
    # An outcome that n visits never showed may still have a share near 1/n.
    floors = 1 / np.maximum(_exposures(observations), 1)
    best = chain.rows
    for _ in range(newton_steps or 1):
        centre = _centre(Chain.from_rows(best.clip(0, 1)), observations)
        source = information(centre, observations.assortments, observations.can_leave, floors)
        inverse = quick_covariance(source, observations.visits)
        if newton_steps:
            best = centre.rows + inverse.step(_score(centre, observations, floors))
        elif observations.can_leave:
            leaving = centre.rows[:, 0] + inverse.leaving_step(_score(centre, observations, floors))
            towards_leaving = [1, *-centre.arrivals[1:] / centre.arrivals[1:].sum()]
            best = best + np.outer(leaving.clip(0, 1) - best[:, 0], towards_leaving)
    # Where none of k visitors went, the share may still be 4/k: two errors of 2/k.
    scarcity = 2 / np.maximum(source.passes(observations.visits), 2 / MAX_STD_ERROR)
    variances = sampled_variances(sampling, centre, floors, excess) if sampling else inverse
    return Covariance(variances, best - chain.rows, scarcity)


def _centre(chain: Chain, observations: Observations) -> Chain:
    """Return the chain with one visit's worth of doubt in each row, so that no zero is certain."""
    total = observations.counts.sum()
    visits = np.maximum(_purchases(observations), total * chain.arrivals)
    visits[0] = total
    return interior(chain, observations.can_leave, 1 / (visits + 2))


def _determined_entries(observations: Observations) -> Bools:
    """Return what the assortments determine, given that nobody may want what was never bought.

    Offering such a product or not makes no difference, so it cannot help to identify the others.
    """
    assortments = observations.assortments
    is_kept = _purchases(observations) > 0
    is_kept[0] = True
    if is_kept.all():
        return identifiable(assortments, observations.can_leave).rows
    mask = np.zeros((len(is_kept), len(is_kept)), dtype=bool)
    if is_kept[1:].any():
        bought = among(assortments, is_kept)
        mask[np.ix_(is_kept, is_kept)] = identifiable(bought, observations.can_leave).rows
        # The rest of a row that is known in full is known to be zero.
        free = free_entries(assortments.products, observations.can_leave)
        mask[:, ~is_kept] = (mask == free)[:, is_kept].all(axis=1, keepdims=True)
    return mask


def _ceilings(observations: Observations) -> Floats:
    """Return half of each entry's range. λⱼ is at most the share of j wherever j is offered."""
    purchases = _purchases(observations)
    largest_shares = (np.sqrt(purchases) + 2) ** 2 / np.maximum(_exposures(observations), 1)
    ceilings = MAX_STD_ERROR * (1 - np.eye(len(purchases)))
    ceilings[0] = MAX_STD_ERROR * np.minimum(largest_shares, 1)
    if not observations.records_no_purchase:
        ceilings[0, 0] = MAX_STD_ERROR
    return ceilings


def _score(chain: Chain, observations: Observations, floors: Floats) -> Floats:
    """Return the gradient of the log-likelihood, with the same floors as the information."""
    assortments = observations.assortments
    shares = Pass(chain.rows, Batching(assortments), kept_entries=0)
    excess = observations.counts - observations.visits[assortments.owners] * shares.probabilities
    return shares.vjp(excess / (shares.probabilities + floors[assortments.states]))


def _purchases(observations: Observations) -> Floats:
    return observations.assortments.sum_by_state(observations.counts)


def _exposures(observations: Observations) -> Floats:
    return observations.assortments.sum_where_offered(observations.visits)


def _is_never_missing(observations: Observations) -> Bools:
    assortments = observations.assortments
    return assortments.sum_by_state(np.ones(len(assortments.states))) >= len(assortments)
