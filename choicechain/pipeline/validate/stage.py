"""Measuring each segment, and turning the verdicts on those figures into checks."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.pipeline.night import Night
from choicechain.pipeline.validate.coverage import GapMessage, describe_gaps, segment_design
from choicechain.pipeline.validate.own_suites import own_checks
from choicechain.pipeline.validate.panels import panel_profile
from choicechain.pipeline.validate.suites import DESIGN_COVERAGE, RULES, Judge, judge_by_bounds
from choicechain.settings.modelling import CoverageSettings
from choicechain.support.checks import Check, held_segments, judge
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE, counted
from choicechain.warehouse.database import Database, fetch, for_frames, query, register
from choicechain.warehouse.window.aggregate import Aggregates
from choicechain.warehouse.window.counts import name_lists
from choicechain.warehouse.window.panel_counts import pool, seen_assortments

GAPS_FILE = "missing-assortments.csv"


@dataclass(frozen=True, eq=False)
class Validation:
    """`gaps` and `gap_messages` are filled only where a gap can hold a segment back.

    `coverage` leaves out the segments that are fitted by store, unless the design is required.
    """

    segments: list[str]
    checks: list[Check]
    coverage: pl.DataFrame
    gaps: pl.DataFrame
    gap_messages: dict[str, GapMessage]

    @property
    def held(self) -> set[str]:
        return held_segments(self.checks)


def validate(night: Night, judge_rules: Judge = judge_by_bounds) -> Validation:
    aggregates, settings = night.aggregates, night.settings
    profile, coverage, faults = _measure(aggregates, settings.coverage)
    is_required = settings.coverage.require_design
    gaps = coverage.filter("is_required", ~pl.col("is_met"))
    if not (is_required or ESTIMATORS[settings.solver.method].needs_design):
        gaps = gaps.clear()
    gaps = gaps.sort("segment", pl.col("offered").list.len(), "offered")
    required = dict(profile.select("segment", "required").iter_rows())
    file, least = str(night.home.held / GAPS_FILE), settings.coverage.min_visits
    gap_messages = {
        segment: describe_gaps(rows, required[segment], least, file)
        for (segment,), rows in gaps.partition_by("segment", as_dict=True).items()
    }

    broken = judge_rules(profile, RULES)
    checks = [*aggregates.checks, *own_checks(aggregates, ranges(aggregates), settings.checks)]
    for row in profile.iter_rows(named=True):
        segment = row["segment"]
        is_by_store = segment in aggregates.panels
        for rule in RULES:
            if rule is DESIGN_COVERAGE and is_by_store and not is_required:
                continue  # Stock-outs follow no design.
            worded = rule.for_stores if is_by_store else rule
            check = worded.verdict(row, is_met=segment not in broken[rule.check])
            if rule is DESIGN_COVERAGE:
                gap_message = gap_messages.get(segment)
                check = _design_check(check, is_required, gap_message, faults.get(segment))
            checks.append(check)

    designed = profile.filter(is_required | ~pl.col("segment").is_in(list(aggregates.panels)))
    needed, unmet = designed.select("required", "unmet").sum().row(0)
    covered = (
        f"; the log covers {needed - unmet:,} of the identifying design's "
        f"{counted(needed, 'assortment')}"
    )
    log.info(f"validate   {_tally(checks)}{covered if len(designed) else ''}")
    shown = coverage if is_required else coverage.filter(pl.col("visits") > 0)
    return Validation(profile["segment"].to_list(), checks, shown, gaps, gap_messages)


def _design_check(
    check: Check, is_required: bool, gaps: GapMessage | None, fault: str | None
) -> Check:
    """The settings may make the design a gate, or name none that the segment can have."""
    unmet = judge(False, is_gate=is_required)
    if fault:
        advice = f"{fault} Mend coverage.size or coverage.hubs."
        return replace(check, outcome=unmet, observed="no design", message=advice)
    if is_required and gaps:
        check = replace(check, outcome=unmet, message=gaps.text, brief=gaps.brief)
    return replace(check, is_routine=True)


def _measure(
    aggregates: Aggregates, settings: CoverageSettings
) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, str]]:
    """Return each segment's figures, the coverage, and why some segments have no design."""
    assortments, places = aggregates.assortments
    on_sale = ranges(aggregates)
    anywhere = set(aggregates.current_range["product"])
    outcomes = aggregates.counts.select("chosen", "visits", place=places)
    with for_frames() as database, ThreadPoolExecutor(1) as aside:
        register(database, "assortments", assortments.with_row_index("place"))
        register(database, "outcomes", outcomes)
        # The search for designs is plain Python, and leaves the other cores to this query.
        sql = query("checks/segment_profile")
        profiling = aside.submit(fetch, database, sql, no_purchase=NO_PURCHASE)
        visits = np.bincount(places, outcomes["visits"].to_numpy(), len(assortments))
        enough = assortments.filter(visits >= settings.min_visits)
        pooled = {name: each for name, each in on_sale.items() if name not in aggregates.panels}
        design, faults = _designs(pooled, anywhere, enough, settings)
        profile = profiling.result()
        coverage = _coverage(database, design, settings)
        for name, handle in aggregates.panels.items():
            data = handle.load()
            compact = pool(data)
            profile = pl.concat(
                [profile, pl.DataFrame([panel_profile(compact, data.panel)], profile.schema)]
            )
            if settings.require_design:
                seen = seen_assortments(compact)
                own = {name: on_sale[name]} if name in on_sale else {}
                enough = seen.filter(pl.col("visits") >= settings.min_visits)
                design, fault = _designs(own, anywhere, enough, settings)
                for table in ("assortments", "outcomes"):
                    register(database, table, seen.with_row_index("place"))
                coverage = pl.concat([coverage, _coverage(database, design, settings)])
                faults |= fault
    is_required = pl.col("is_required")
    needs = coverage.group_by("segment").agg(
        required=is_required.sum(), unmet=(is_required & ~pl.col("is_met")).sum()
    )
    return profile.join(needs, "segment", "left").fill_null(0).sort("segment"), coverage, faults


def _coverage(database: Database, design: pl.DataFrame, settings: CoverageSettings) -> pl.DataFrame:
    register(database, "design", design)
    return fetch(database, query("checks/coverage"), min_visits=settings.min_visits)


def _tally(checks: list[Check]) -> str:
    passed = sum(check.outcome == "passed" for check in checks)
    return f"{passed:,} of {counted(sum(c.outcome != 'skipped' for c in checks), 'check')} passed"


def _designs(
    on_sale: dict[str, list[str]],
    anywhere: set[str],
    enough: pl.DataFrame,
    settings: CoverageSettings,
) -> tuple[pl.DataFrame, dict[str, str]]:
    """`enough` holds the assortments that have enough visits to count."""
    seen = dict(enough.group_by("segment").agg("offered").iter_rows())
    segments, lists, faults = [], [], {}
    for segment, products in on_sale.items():
        design, fault = segment_design(products, anywhere, seen.get(segment, []), settings)
        segments += [segment] * len(design)
        lists += design
        if fault:
            faults[segment] = fault
    columns = {"segment": pl.Series(segments, dtype=pl.String), "offered": name_lists(lists)}
    return pl.DataFrame(columns), faults


def ranges(aggregates: Aggregates) -> dict[str, list[str]]:
    """Return each segment's current range. One that offered nothing lately has no entry."""
    by_segment = aggregates.current_range.group_by("segment").agg(pl.col("product").sort())
    return dict(by_segment.sort("segment").iter_rows())
