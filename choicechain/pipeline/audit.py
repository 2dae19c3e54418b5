"""Audit: judge each candidate before anyone sees it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import polars as pl

from choicechain.numerics.likelihoods.scoring import LEAST_P_VALUE, Comparison
from choicechain.pipeline.night import Night
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.stage import Validation
from choicechain.settings.schema import Settings
from choicechain.support.checks import Check, judge
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE, counted
from choicechain.warehouse.database import connect, fetch, query, register

_NOISE_IN_STD_ERRORS = 3
# The margin is a share of the loss, and would vanish with it.
_LEAST_LOSS = 0.05
_NEVER_OVERRIDDEN = ("solver_succeeded", "valid_probabilities")
_OVERRIDE = "Look for a bad file among the latest; to publish anyway, set audit.override=true."


def audit(night: Night, validation: Validation, candidates: Sequence[Candidate]) -> list[Check]:
    settings = night.settings
    invalid = _invalid_distributions([each for each in candidates if each.failure is None])
    checks = [
        check
        for candidate in candidates
        for check in _checks(candidate, invalid, validation, settings)
    ]
    if settings.audit.override:
        checks = [
            replace(check, outcome="overridden")
            if check.outcome == "failed" and check.check not in _NEVER_OVERRIDDEN
            else check
            for check in checks
        ]
    failed = {check.segment for check in checks if check.outcome == "failed"}
    log.info(
        f"audit      {len(candidates) - len(failed):,} of "
        f"{counted(len(candidates), 'candidate')} passed"
    )
    return checks


def _invalid_distributions(solved: Sequence[Candidate]) -> dict[str, int]:
    if not solved:
        return {}
    with closing(connect(None)) as database:
        for name in ("arrivals", "transitions"):
            register(database, name, pl.concat((c.tables[name] for c in solved), rechunk=True))
        bad = fetch(database, query("checks/invalid_probabilities"), no_purchase=NO_PURCHASE)
    return dict(bad["segment"].value_counts().iter_rows())


def _checks(
    candidate: Candidate, invalid: dict[str, int], validation: Validation, settings: Settings
) -> Iterator[Check]:
    segment, metrics, method = candidate.segment, candidate.metrics, settings.solver.method

    def check(name: str, expected: str, observed: str, fault: str | None, is_gate: bool) -> Check:
        return Check(
            segment, name, judge(not fault, is_gate=is_gate), expected, observed, fault or ""
        )

    def comparison(name: str, rival: str, found: Comparison | None, is_gate: bool) -> Check:
        margin = settings.audit.margin
        expected = (
            f"a loss no more above that of {rival} than the larger of {margin * 100:g}% and "
            f"{_NOISE_IN_STD_ERRORS} standard errors"
        )
        if found is None:
            return Check(segment, name, "skipped", expected, "too few visits to compare on")
        observed = (
            f"{found.loss:.5f} against {found.other_loss:.5f} (± {found.std_error:.5f}) on "
            f"{counted(found.visits, 'visit')}"
        )
        # Where every visit chose alike the sample shows no spread, though one more visit might.
        noise = _NOISE_IN_STD_ERRORS * max(found.std_error, 1 / found.visits)
        allowed = max(margin * max(found.other_loss, _LEAST_LOSS), noise)
        remedy = _OVERRIDE if is_gate else "The method auto may do better."
        fault = f"The new model predicts visits worse than {rival}: a loss of {observed}. {remedy}"
        is_worse = not found.loss - found.other_loss <= allowed
        return check(name, expected, observed, fault if is_worse else None, is_gate)

    failure = candidate.failure
    if failure and method == "linear" and segment in validation.gap_messages:
        failure += f"\n{validation.gap_messages[segment]}"
    yield check("solver_succeeded", "a model", "none" if failure else "a model", failure, True)
    if failure:
        return

    bad = invalid.get(segment, 0)
    fault = "The solver gave values that are not probabilities. Try another solver.method."
    expected = "0 rows of λ and ρ that are not distributions"
    yield check("valid_probabilities", expected, f"{bad:,}", fault if bad else None, True)

    stalled = candidate.convergence_warning
    yield check(
        "converged",
        "the solver reaches its tolerance",
        f"{counted(metrics['iterations'], 'iteration')}, gradient {metrics['gradient_norm']:.2g}",
        stalled and f"{stalled} Use another solver.method, or publish with audit.override=true.",
        True,
    )

    holdout, is_auto = candidate.holdout, method == "auto"
    yield comparison("holdout_vs_logit", "a logit model", holdout.refit_to_logit, is_auto)
    yield comparison("holdout_vs_live", "the live version", holdout.refit_to_live, is_auto)
    yield comparison("agrees_with_refit", "its own refit", holdout.candidate_to_refit, is_auto)

    p_value, expected = metrics["fit_p_value"], f"a p-value of at least {LEAST_P_VALUE:g}"
    if p_value is None:
        yield Check(segment, "goodness_of_fit", "skipped", expected, "too few visits to test")
    else:
        yield check("goodness_of_fit", expected, f"{p_value:.2g}", candidate.misfit_warning, False)

    doubt = candidate.lost_sales_warning
    observed = "doubtful" if metrics["has_no_purchase"] else "none"
    expected = "credible no-purchase visits"
    yield check("lost_sales_measured", expected, observed if doubt else "credible", doubt, False)
    if settings.plan.visits:
        unplanned = candidate.plan_warning
        yield check("plan_made", "a plan", "none" if unplanned else "a plan", unplanned, False)
