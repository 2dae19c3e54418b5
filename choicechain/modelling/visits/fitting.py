"""From counts to a fitted model: the one path of the flow, the CLI and Python."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from choicechain.modelling.attributes.learned import Learned, prior_from_state
from choicechain.modelling.attributes.matching import Attributes
from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of, states_among
from choicechain.modelling.parameter_tables import parameter_tables
from choicechain.modelling.visits.evidence import VisitEvidence
from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.structure import Head
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, free_parameters
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.scoring import LEAST_P_VALUE, goodness_of_fit, log_losses
from choicechain.numerics.chain.strengths import Strengths
from choicechain.numerics.threads import threads_for
from choicechain.numerics.visits.estimators.climbing import carry_over
from choicechain.numerics.visits.estimators.estimate import estimate
from choicechain.numerics.visits.estimators.linear import UnsolvableError
from choicechain.numerics.visits.estimators.problem import Estimate
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.numerics.visits.estimators.sampled import estimate_sample
from choicechain.numerics.visits.inference.sampling import Sampling
from choicechain.numerics.visits.likelihoods.no_purchase import Doubt, doubt_about_no_purchase
from choicechain.numerics.visits.likelihoods.visits import Likelihood
from choicechain.settings.modelling import Method
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.window.counts import SegmentCounts

_DOUBTS: dict[Doubt, str] = {
    "too few": "So few visits bought nothing that they may be blank cells",
    "constant": "The share of visits that bought nothing is the same in every assortment, as if "
    "they were made up",
}


class SolverError(InputError):
    """The solver gave no model for a segment."""


@dataclass(frozen=True, eq=False)
class SegmentFit:
    segment: str
    model: FittedModel
    estimate: Estimate
    doubt: Doubt | None
    sampling: Sampling | None = None
    attributes: Attributes | None = None
    pooling_warning: str | None = None

    def confounded(self, reason: str) -> Self:
        """Mark a fit of stores' records that had to be pooled."""
        warning = f"{reason} So its stores and periods were pooled, and ρ is not identified."
        return replace(self, model=self.model.confounded(), pooling_warning=warning)

    @cached_property
    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows of `arrivals` and of `transitions`."""
        return parameter_tables(self.segment, self.model)

    @cached_property
    def fitted_shares(self) -> Floats:
        assortments = self.model.evidence.observations.assortments
        return choice_probabilities(chain_of(self.model), assortments)

    @cached_property
    def p_value(self) -> float | None:
        shares, seen = self.fitted_shares, self.model.evidence.observations
        return goodness_of_fit(shares, self.sampling.testable(shares) if self.sampling else seen)

    @cached_property
    def metrics(self) -> dict[str, Any]:
        evidence, solved = self.model.evidence, self.estimate
        seen = evidence.observations
        systems = solved.systems
        logged = self.sampling.sample.observations if self.sampling else seen
        free = free_parameters(seen.products, seen.can_leave).transitions
        return {
            "segment": self.segment,
            "method": solved.method,
            "visits": min(int(logged.counts.sum()), np.iinfo(np.int64).max),
            "products": seen.products,
            "assortments": len(seen.assortments),
            "has_no_purchase": seen.records_no_purchase,
            "is_lost_sales_identified": evidence.is_lost_sales_identified,
            "identified_share": float(self.model.errors.is_identified.transitions[free].mean()),
            "is_converged": bool(solved.is_converged),
            "iterations": int(solved.iterations),
            "gradient_norm": float(solved.gradient_norm),
            "fallback": solved.fallback,
            "min_rank": min((system.rank for system in systems), default=None),
            "max_condition": max((system.condition for system in systems), default=None),
            "max_residual": max((system.residual for system in systems), default=None),
            "loss": float(np.average(log_losses(self.fitted_shares), weights=seen.counts)),
            "is_confounded": self.model.is_confounded,
            "fit_p_value": self.p_value,
        }

    @property
    def warnings(self) -> list[str]:
        said = self.convergence_warning, self.lost_sales_warning, self.misfit_warning
        return [text for text in (*said, self.pooling_warning, self.attributes_warning) if text]

    @property
    def lost_sales_warning(self) -> str | None:
        if not self.model.evidence.observations.records_no_purchase:
            return "Every visit bought something, so lost sales cannot be measured from this log."
        if self.doubt is None:
            return None
        return (
            f"{_DOUBTS[self.doubt]}, so lost sales are marked as not identified, and other "
            "probabilities hold only in proportion to each other. Set input.no_purchase to "
            "recorded if these visits are real, or to absent to drop them."
        )

    @property
    def misfit_warning(self) -> str | None:
        if self.p_value is None or self.p_value >= LEAST_P_VALUE:
            return None
        return (
            "The shares observed differ from the model's by more than chance: these visitors do "
            "not follow it exactly, so read its error bars as the least error."
        )

    @property
    def attributes_warning(self) -> str | None:
        if self.attributes is None:
            return None
        if not ESTIMATORS[self.estimate.method].is_regularised:
            return f"The method {self.estimate.method} takes no attributes. Only auto does."
        return " ".join(self.attributes.warnings) or None

    @property
    def convergence_warning(self) -> str | None:
        if self.estimate.is_converged:
            return None
        return (
            f"The solver did not converge in {counted(self.estimate.iterations, 'iteration')} "
            f"(gradient norm {self.estimate.gradient_norm:.2g})."
        )


def fit_segment(
    counts: SegmentCounts,
    method: Method,
    *,
    trusts_no_purchase: bool = False,
    current_range: Sequence[str] | None = None,
    start: MarkovChainModel | None = None,
    progress: Callable[[str], None] | None = None,
    attributes: Attributes | None = None,
    start_state: Mapping[str, Floats] | None = None,
) -> SegmentFit:
    """`start_state` is what a version kept of the prior of `start`, if that has none itself."""
    seen = counts.observations
    warm, strengths, head = _head_start(start, start_state or {}, counts, attributes)
    traits = attributes.of_fitted() if attributes else None

    def solve(
        given: Observations, likelihood: Likelihood | None, last: Estimate | None
    ) -> Estimate:
        if last is None:
            return estimate(given, method, warm, progress, strengths, likelihood, traits, head)
        known = last.prior.strengths if last.prior else None
        structure = last.prior.structure if last.prior else None
        ahead = Head.of(structure) if structure and structure.is_informative else None
        return estimate(given, method, last.chain, progress, known, likelihood, traits, ahead)

    try:
        with threads_for(seen):
            if counts.sample:
                solved, sampling = estimate_sample(counts.sample, solve)
            else:
                solved, sampling = solve(seen, None, None), None
        model = MarkovChainModel(counts.products, solved.chain.arrivals, solved.chain.transitions)
    except UnsolvableError as error:
        retired = sorted(set(counts.products) - set(current_range or counts.products))
        raise SolverError(_unsolvable(error, counts.products, retired)) from None
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        raise SolverError(f"The solver failed ({error}). Try another solver.method.") from None
    doubt = None if trusts_no_purchase else doubt_about_no_purchase(seen)
    evidence = VisitEvidence(
        chain=chain_of(model),
        observations=sampling.effective if sampling else seen,
        sampling=sampling,
        method=method,
        current_range=counts.products if current_range is None else tuple(current_range),
        is_lost_sales_identified=seen.records_no_purchase and doubt is None,
    )
    fitted = FittedModel(model, evidence, *_prior_of(solved, attributes))
    return SegmentFit(counts.segment, fitted, solved, doubt, sampling, attributes=attributes)


def _prior_of(
    solved: Estimate, attributes: Attributes | None
) -> tuple[Strengths | None, Learned | None]:
    if solved.prior is None:
        is_assumed = ESTIMATORS[solved.method].assumes_transitions
        return Strengths(np.inf, np.inf) if is_assumed else None, None
    structure = solved.prior.structure
    learned = Learned(attributes, structure) if attributes and structure else None
    return solved.prior.strengths, learned


def _head_start(
    start: MarkovChainModel | None,
    state: Mapping[str, Floats],
    counts: SegmentCounts,
    attributes: Attributes | None,
) -> tuple[Chain | None, Strengths | None, Head | None]:
    if start is None or not set(start.products) & set(counts.products):
        return None, None, None
    if isinstance(start, FittedModel):
        strengths, learned = start.strengths, start.learned
    else:
        strengths, learned = prior_from_state(state, start.products)
    head = learned.head(attributes) if learned and attributes else None
    if learned and learned.structure.is_informative and head is None:
        return None, None, None  # It was pulled towards a target that is gone.
    old_states = states_among(counts.products, start.products)
    warm = carry_over(chain_of(start), old_states, counts.observations)
    return warm, strengths if strengths and np.isfinite(strengths).all() else None, head


def _unsolvable(error: UnsolvableError, products: Sequence[str], retired: Sequence[str]) -> str:
    rows = [products[state - 1] for state in error.states if state]
    unknown = f"where the demand of {listed(rows)} goes" if rows else "what visitors want first"
    sentences = [f"The linear systems cannot be solved: the log does not determine {unknown}."]
    if error.zero_divisors:
        sentences.append(
            f"{counted(error.zero_divisors, 'assortment')} could not be used, as a product added "
            "to it never sold."
        )
    remedy = "Show the identifying design (choicechain design) to more visitors"
    if retired:
        remedy = f"They need the retired {listed(retired)} too: leave those days out by window.days"
    sentences.append(f"{remedy}, or use the method auto, which works on any assortments.")
    return " ".join(sentences)
