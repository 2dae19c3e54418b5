"""Held-out losses: the candidate is fitted again without some visits, and scored on them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from choicechain.modelling.model import MarkovChainModel, chain_of, states_among
from choicechain.modelling.visits.fitting import SegmentFit
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.scoring import Comparison, compare_losses, log_losses
from choicechain.numerics.tuning import HOLDOUT
from choicechain.numerics.visits.estimators.estimate import estimate, refit
from choicechain.numerics.visits.estimators.linear import UnsolvableError
from choicechain.numerics.visits.inference.sampling import Sampling


@dataclass(frozen=True)
class Holdout:
    """None stands for a comparison that there were no visits for."""

    refit_to_logit: Comparison | None = None
    refit_to_live: Comparison | None = None
    candidate_to_refit: Comparison | None = None


def hold_out(fit: SegmentFit, live: MarkovChainModel | None, fresh: Floats | None) -> Holdout:
    """`fresh` holds, by outcome, the visits that the live model was not fitted on."""
    seen = fit.model.evidence.observations
    fresh_aside, aside, customers = _set_aside(fit.sampling, seen, fresh)
    if aside.sum() < HOLDOUT.least_visits:
        return Holdout()
    training = seen.with_counts(np.where(aside < seen.counts * (1 - 1e-9), seen.counts - aside, 0))
    try:
        chains = refit(fit.estimate, training), estimate(training, "mnl").chain
    except UnsolvableError:
        return Holdout()
    refitted, logit = (log_losses(choice_probabilities(c, seen.assortments)) for c in chains)
    candidate = log_losses(fit.fitted_shares)
    return Holdout(
        _clustered(refitted, logit, aside, customers),
        _against_live(fit, refitted, live, replace(seen, counts=fresh_aside)) if live else None,
        _clustered(candidate, refitted, aside, customers),
    )


def _set_aside(
    sampling: Sampling | None, seen: Observations, fresh: Floats | None
) -> tuple[Floats, Floats, sparse.csr_array | None]:
    """Return the fresh visits set aside, all that are, and those of each customer among them.

    Customers go whole. The amounts are in the units of `seen`, where each day's shocks are known
    to every rival alike: a model that took an advert for substitution must not gain by it.
    """
    visits = sampling.sample.observations.counts if sampling else seen.counts
    fresh = np.zeros_like(visits) if fresh is None else np.minimum(fresh, visits)
    rng = np.random.default_rng(0)
    each, open_share = seen.counts / np.maximum(visits, 1e-300), np.ones(len(visits))
    whole, customers = np.zeros(len(visits)), None
    if sampling and (named := sampling.sample.customers) is not None:
        weights, count = np.maximum(sampling.sample.weights, 1e-300), named.shape[0]
        rows = rng.permutation(count)[: max(1, round(HOLDOUT.share * count))]
        customers = named[rows].multiply(seen.counts / weights).tocsr()
        whole, open_share = customers.sum(axis=0), 1 - named.sum(axis=0) / weights
        fresh = np.round(fresh * (1 - whole / np.maximum(seen.counts, 1e-300)))
    # Fresh visits are scarce, so more of them are set aside, up to a tenth of the window.
    fresh_share = min(
        HOLDOUT.largest_fresh_share, HOLDOUT.share * visits.sum() / max(fresh.sum(), 1)
    )
    fresh_aside = _thin(fresh, fresh_share, rng) * each
    others = _thin(np.round((visits - fresh) * open_share), HOLDOUT.share, rng) * each
    return fresh_aside, np.minimum(fresh_aside + others + whole, seen.counts), customers


def _clustered(
    own: Floats, others: Floats, aside: Floats, customers: sparse.csr_array | None
) -> Comparison:
    found = compare_losses(own, others, aside)
    if customers is None:
        return found
    gaps = customers @ (own - others - (found.loss - found.other_loss))
    return replace(found, std_error=max(found.std_error, float(np.linalg.norm(gaps) / aside.sum())))


def _thin(counts: Floats, share: float, rng: np.random.Generator) -> Floats:
    whole = np.minimum(counts, 2.0**62).astype(np.int64)
    return rng.binomial(whole, share).astype(np.float64)


def _against_live(
    fit: SegmentFit, refitted: Floats, live: MarkovChainModel, aside: Observations
) -> Comparison | None:
    """Compare on the assortments whose products the live model knows."""
    live_states = states_among(fit.model.products, live.products)
    everything = aside.assortments
    has_new_product = np.bincount(everything.owners, live_states[everything.states] < 0) > 0
    keep = ~has_new_product & (aside.visits > 0)
    cells, kept = keep[everything.owners], everything.select(keep)
    if aside.counts[cells].sum() < HOLDOUT.least_visits:
        return None
    # Both models list their products in code-point order, so the states still rise.
    as_live = kept.renumbered(live_states, len(live.products))
    others = log_losses(choice_probabilities(chain_of(live), as_live))
    return compare_losses(refitted[cells], others, aside.counts[cells])
