"""What is asked of a candidate. A new check is a function, and a line of `CHECKS`."""

from collections.abc import Callable
from dataclasses import dataclass

from choicechain.numerics.chain.scoring import LEAST_P_VALUE, Comparison
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.pipeline.audit.forecasts import ForecastScore
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.coverage import GapMessage
from choicechain.settings.schema import Settings
from choicechain.support.vocabulary import counted

_NOISE_IN_STD_ERRORS = 3
# The margin is a share of the loss, and would vanish with it.
_LEAST_LOSS = 0.05
_OVERRIDE = "Look for a bad file among the latest; to publish anyway, set audit.override=true."


@dataclass(frozen=True)
class Case:
    """`invalid_rows` counts the rows of λ and ρ that are not distributions."""

    candidate: Candidate
    settings: Settings
    invalid_rows: int
    gaps: GapMessage | None
    forecasts: ForecastScore | None = None


@dataclass(frozen=True)
class Finding:
    """With no `fault` the check has passed. A fault warns, or at a gate holds the segment back."""

    expected: str
    observed: str
    fault: str | None = None
    is_gate: bool = False
    may_override: bool = True
    is_skipped: bool = False
    brief: str | None = None


def _solver_succeeded(case: Case) -> Finding:
    fault = brief = case.candidate.failure
    if fault and case.gaps and ESTIMATORS[case.settings.solver.method].needs_design:
        fault, brief = f"{fault}\n{case.gaps.text}", f"{fault} {case.gaps.brief}"
    observed = "none" if fault else "a model"
    return Finding("a model", observed, fault, is_gate=True, may_override=False, brief=brief)


def _valid_probabilities(case: Case) -> Finding:
    fault = "The solver gave values that are not probabilities. Try another solver.method."
    return Finding(
        "0 rows of λ and ρ that are not distributions",
        f"{case.invalid_rows:,}",
        fault if case.invalid_rows else None,
        is_gate=True,
        may_override=False,
    )


def _converged(case: Case) -> Finding:
    metrics, stalled = case.candidate.metrics, case.candidate.convergence_warning
    other = (
        "Pool the stores with solver.effects=none"
        if metrics.get("stores")
        else "Use another solver.method"
    )
    return Finding(
        "the solver reaches its tolerance",
        f"{counted(metrics['iterations'], 'iteration')}, gradient {metrics['gradient_norm']:.2g}",
        stalled and f"{stalled} {other}, or publish with audit.override=true.",
        is_gate=True,
    )


def _no_worse(case: Case, rival: str, found: Comparison | None) -> Finding:
    margin = case.settings.audit.margin
    is_gate = ESTIMATORS[case.settings.solver.method].is_regularised
    noun, what = ("unit", "sales") if case.candidate.store_audit else ("visit", "visits")
    expected = (
        f"a loss no more above that of {rival} than the larger of {margin * 100:g}% and "
        f"{_NOISE_IN_STD_ERRORS} standard errors"
    )
    if found is None:
        return Finding(expected, f"too few {what} to compare on", is_skipped=True)
    observed = (
        f"{found.loss:.5f} against {found.other_loss:.5f} (± {found.std_error:.5f}) on "
        f"{counted(found.visits, noun)}"
    )
    # Where every visit chose alike the sample shows no spread, though one more visit might.
    noise = _NOISE_IN_STD_ERRORS * max(found.std_error, 1 / found.visits)
    allowed = max(margin * max(found.other_loss, _LEAST_LOSS), noise)
    remedy = _OVERRIDE if is_gate else "The method auto may do better."
    fault = f"The new model predicts {what} worse than {rival}: a loss of {observed}. {remedy}"
    is_worse = not found.loss - found.other_loss <= allowed
    return Finding(expected, observed, fault if is_worse else None, is_gate)


def _holdout_vs_logit(case: Case) -> Finding | None:
    if case.candidate.store_audit:
        return None
    return _no_worse(case, "a logit model", case.candidate.holdout.refit_to_logit)


def _holdout_vs_pooled(case: Case) -> Finding | None:
    audit = case.candidate.store_audit
    if audit is None or audit.pooled is None:
        return None
    return _no_worse(case, "a pooled fit", audit.refit_to_pooled)


def _holdout_vs_no_substitution(case: Case) -> Finding | None:
    if (audit := case.candidate.store_audit) is None or case.candidate.metrics["products"] == 1:
        return None
    return _no_worse(case, "a model of no substitution", audit.refit_to_no_substitution)


def _holdout_vs_live(case: Case) -> Finding:
    return _no_worse(case, "the live version", case.candidate.holdout.refit_to_live)


def _agrees_with_refit(case: Case) -> Finding:
    return _no_worse(case, "its own refit", case.candidate.holdout.candidate_to_refit)


def _no_confounding(case: Case) -> Finding | None:
    if (audit := case.candidate.store_audit) is None or case.candidate.metrics["products"] == 1:
        return None
    expected = "no transfer from stock-outs that are moved by a week"
    if (found := audit.confounding) is None:
        return Finding(expected, "too few stock-outs with a week after them", is_skipped=True)
    observed = f"{found.transfer:z.0%} of their demand (± {found.std_error:.0%})"
    return Finding(expected, observed, confounding_warning(case.candidate))


def confounding_warning(candidate: Candidate) -> str | None:
    found = candidate.store_audit.confounding if candidate.store_audit else None
    if found is None or not candidate.metrics["is_confounded"]:
        return None
    return (
        f"Stock-outs seem to move {found.transfer:.0%} of their demand (± {found.std_error:.0%}) a "
        "week later, which they cannot. So they go with something that also moves sales, and ρ is "
        "marked as not identified. Add what the log lacks: price, promoted, footfall, or a column "
        "for input.covariates."
    )


def _fitted_by_store(case: Case) -> Finding | None:
    candidate = case.candidate
    if not (candidate.store_audit or candidate.why_pooled):
        return None
    fault = candidate.why_pooled or " ".join(candidate.store_warnings)
    observed = "pooled" if candidate.why_pooled else counted(candidate.metrics["stores"], "store")
    return Finding("records enough for a fit by store", observed, fault or None)


def _no_bulk_orders(case: Case) -> Finding | None:
    if case.candidate.store_audit is None:
        return None
    fault = case.candidate.bulk_warning
    return Finding("no sale far above a product's others", "some" if fault else "none", fault)


def _ranges_followed(case: Case) -> Finding | None:
    """It keeps the summary's note for the table and the report."""
    if (found := case.candidate.out_of_range) is None:
        return None
    return Finding("launches and delistings are no stock-outs", found.sentence)


def _forecasts_held(case: Case) -> Finding | None:
    if (score := case.forecasts) is None:
        return None
    fault = (
        f"The last forecasts have drifted: {score.text}. Look for a holiday, a partial day of "
        "sales, or prices and promotions that input.plan lacks."
    )
    expected = "the last forecasts within 25% in all, and at most 20% outside their interval"
    return Finding(expected, score.text, fault if score.has_drifted else None)


def _goodness_of_fit(case: Case) -> Finding | None:
    if case.candidate.store_audit:
        return None
    expected = f"a p-value of at least {LEAST_P_VALUE:g}"
    if (p_value := case.candidate.metrics["fit_p_value"]) is None:
        return Finding(expected, "too few visits to test", is_skipped=True)
    return Finding(expected, f"{p_value:.2g}", case.candidate.misfit_warning)


def _lost_sales_measured(case: Case) -> Finding | None:
    if case.candidate.store_audit:
        return None
    doubt = case.candidate.lost_sales_warning
    observed = "doubtful" if case.candidate.metrics["has_no_purchase"] else "none"
    return Finding("credible no-purchase visits", observed if doubt else "credible", doubt)


def _products_described(case: Case) -> Finding | None:
    if not case.settings.input.products:
        return None
    fault = case.candidate.attributes_warning
    return Finding("the product file serves every product", "gaps" if fault else "no gaps", fault)


def _plan_made(case: Case) -> Finding | None:
    if not case.settings.plan.visits:
        return None
    fault = case.candidate.plan_warning
    return Finding("a plan", "none" if fault else "a plan", fault)


# A check that does not apply returns None. A candidate with no model meets only the first.
CHECKS: dict[str, Callable[[Case], Finding | None]] = {
    "solver_succeeded": _solver_succeeded,
    "valid_probabilities": _valid_probabilities,
    "converged": _converged,
    "holdout_vs_logit": _holdout_vs_logit,
    "holdout_vs_pooled": _holdout_vs_pooled,
    "holdout_vs_no_substitution": _holdout_vs_no_substitution,
    "holdout_vs_live": _holdout_vs_live,
    "agrees_with_refit": _agrees_with_refit,
    "fitted_by_store": _fitted_by_store,
    "no_confounding": _no_confounding,
    "no_bulk_orders": _no_bulk_orders,
    "ranges_followed": _ranges_followed,
    "forecasts_held": _forecasts_held,
    "goodness_of_fit": _goodness_of_fit,
    "lost_sales_measured": _lost_sales_measured,
    "products_described": _products_described,
    "plan_made": _plan_made,
}
