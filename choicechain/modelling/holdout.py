"""Held-out losses: the candidate is fitted again without some visits, and scored on them."""

from dataclasses import dataclass, replace

import numpy as np

from choicechain.modelling.fitting import SegmentFit
from choicechain.modelling.model import MarkovChainModel, chain_of, states_among
from choicechain.numerics.arrays import Floats
from choicechain.numerics.estimators.estimate import estimate, refit
from choicechain.numerics.estimators.linear import UnsolvableError
from choicechain.numerics.likelihoods.scoring import Comparison, compare_losses, log_losses
from choicechain.numerics.observations import Observations
from choicechain.numerics.probabilities.passes import choice_probabilities
from choicechain.numerics.tuning import HOLDOUT


@dataclass(frozen=True)
class Holdout:
    """None stands for a comparison that there were no visits for."""

    refit_to_logit: Comparison | None = None
    refit_to_live: Comparison | None = None
    candidate_to_refit: Comparison | None = None


def hold_out(fit: SegmentFit, live: MarkovChainModel | None, fresh: Floats | None) -> Holdout:
    """`fresh` holds, by outcome, the visits that the live model was not fitted on."""
    seen = fit.model.evidence.observations
    fresh = np.zeros_like(seen.counts) if fresh is None else np.minimum(fresh, seen.counts)
    # Fresh visits are scarce, so more of them are set aside, up to a tenth of the window.
    fresh_share = min(
        HOLDOUT.largest_fresh_share, HOLDOUT.share * seen.counts.sum() / max(fresh.sum(), 1)
    )
    rng = np.random.default_rng(0)
    fresh_aside = _thin(fresh, fresh_share, rng)
    aside = fresh_aside + _thin(seen.counts - fresh, HOLDOUT.share, rng)
    if aside.sum() < HOLDOUT.least_visits:
        return Holdout()
    training = seen.with_counts(seen.counts - aside)
    try:
        chains = refit(fit.estimate, training), estimate(training, "mnl").chain
    except UnsolvableError:
        return Holdout()
    refitted, logit = (log_losses(choice_probabilities(c, seen.assortments)) for c in chains)
    candidate = log_losses(fit.fitted_shares)
    return Holdout(
        compare_losses(refitted, logit, aside),
        _against_live(fit, refitted, live, replace(seen, counts=fresh_aside)) if live else None,
        compare_losses(candidate, refitted, aside),
    )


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
