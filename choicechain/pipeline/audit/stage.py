"""Putting each candidate through the checks."""

from collections.abc import Iterator, Sequence

import polars as pl

from choicechain.pipeline.audit.checks import CHECKS, Case
from choicechain.pipeline.audit.forecasts import score_forecasts
from choicechain.pipeline.night import Night
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.stage import Validation
from choicechain.support.checks import Check, held_segments, judge
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE, counted
from choicechain.warehouse.database import fetch, for_frames, query, register


def audit(night: Night, validation: Validation, candidates: Sequence[Candidate]) -> list[Check]:
    invalid = _invalid_distributions([each for each in candidates if each.failure is None])
    checks: list[Check] = []
    scores = score_forecasts(night.place.previous, candidates)
    for candidate in candidates:
        name = candidate.segment
        found = invalid.get(name, 0), validation.gap_messages.get(name), scores.get(name)
        checks += checks_of(Case(candidate, night.settings, *found))
    failed = held_segments(checks)
    log.info(
        f"audit      {len(candidates) - len(failed):,} of "
        f"{counted(len(candidates), 'candidate')} passed"
    )
    return checks


def _invalid_distributions(solved: Sequence[Candidate]) -> dict[str, int]:
    if not solved:
        return {}
    with for_frames() as database:
        for name in ("arrivals", "transitions"):
            register(database, name, pl.concat((c.tables[name] for c in solved), rechunk=True))
        bad = fetch(database, query("checks/invalid_probabilities"), no_purchase=NO_PURCHASE)
    return dict(bad["segment"].value_counts().iter_rows())


def checks_of(case: Case) -> Iterator[Check]:
    for name, examine in CHECKS.items():
        if found := examine(case):
            outcome = judge(not found.fault, is_gate=found.is_gate)
            if found.is_skipped:
                outcome = "skipped"
            elif outcome == "failed" and found.may_override and case.settings.audit.override:
                outcome = "overridden"
            yield Check(
                case.candidate.segment,
                name,
                outcome,
                found.expected,
                found.observed,
                found.fault or "",
                found.brief,
            )
        if case.candidate.failure:
            return
