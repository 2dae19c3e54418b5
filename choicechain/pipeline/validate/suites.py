"""What is expected of each segment's aggregates, as Great Expectations suites."""

import logging
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from choicechain.support.checks import Check, judge


@dataclass(frozen=True)
class Rule:
    """A segment passes while `column` of its profile lies within the bounds."""

    check: str
    suite: str
    column: str
    expected: str
    advice: str
    least: float | None = None
    most: float | None = None
    is_gate: bool = False
    out_of: str | None = None
    store_words: tuple[str, str] | None = None  # `expected` and `advice` for sales and stock.

    @property
    def for_stores(self) -> Self:
        expected, advice = self.store_words or (self.expected, self.advice)
        return replace(self, expected=expected, advice=advice)

    def verdict(self, profile: Mapping[str, Any], *, is_met: bool) -> Check:
        observed = f"{profile[self.column]:,.0f}"
        if self.out_of:
            observed += f" of {profile[self.out_of]:,}"
        outcome, message = judge(is_met, is_gate=self.is_gate), "" if is_met else self.advice
        return Check(profile["segment"], self.check, outcome, self.expected, observed, message)


DESIGN_COVERAGE = Rule(
    "design_coverage",
    "coverage",
    "unmet",
    "0 assortments of the identifying design missing or thin",
    "The log lacks part of the identifying design. Only the method linear needs it.",
    most=0,
    out_of="required",
)
RULES = (
    Rule(
        "valid_counts",
        "counts",
        "invalid_outcomes",
        "0 outcomes that are repeated, not positive or not on offer",
        "The aggregates are damaged. Load the logs into a new workspace.",
        most=0,
        is_gate=True,
    ),
    Rule(
        "has_purchases",
        "counts",
        "sold",
        "at least 1 product bought",
        "No visit bought anything. Check that the log's column of choices is filled.",
        least=1,
        is_gate=True,
        store_words=(
            "at least 1 product sold",
            "Nothing was sold. Check that the sales were loaded beside the stock, and that both "
            "name products and stores alike.",
        ),
    ),
    Rule(
        "enough_visits",
        "counts",
        "visits",
        "at least 100 visits",
        "With under 100 visits the parameters are little more than a guess.",
        least=100,
        store_words=(
            "at least 100 visits, or units sold",
            "With under 100 sales the parameters are little more than a guess.",
        ),
    ),
    Rule(
        "every_product_sold",
        "products",
        "never_sold",
        "0 products that were never bought",
        "Where the demand of a product that was never bought goes cannot be learnt.",
        most=0,
    ),
    Rule(
        "every_product_missing",
        "products",
        "never_missing",
        "0 products that were always on offer",
        "Where the demand of a product that was never missing goes cannot be learnt.",
        most=0,
        store_words=(
            "0 products that never ran out",
            "Where the demand of a product that never ran out goes cannot be learnt.",
        ),
    ),
    DESIGN_COVERAGE,
)

# Given the profile and the rules, the segments that break each rule.
Judge = Callable[[pl.DataFrame, Sequence[Rule]], dict[str, set[str]]]


def import_great_expectations() -> None:
    """Takes seconds, so a caller with something to wait for may do it early."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        import great_expectations  # noqa: F401


def frame_validator() -> Callable[[pl.DataFrame, Sequence[Any], str], list[Any]]:
    """Return a function of a small frame, expectations and a result format, giving the results."""
    import_great_expectations()
    import pandas as pd
    from great_expectations import ExpectationSuite, get_context
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    source = get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("window")
    definition = source.add_dataframe_asset("rows").add_batch_definition_whole_dataframe("all")

    def validate(rows: pl.DataFrame, suite: Sequence[Any], result_format: Any) -> list[Any]:
        batch = definition.get_batch({"dataframe": pd.DataFrame(rows.to_dict(as_series=False))})
        found = batch.validate(ExpectationSuite("suite", suite), result_format=result_format)
        return list(found.results)

    return validate


def judge_by_suites(profile: pl.DataFrame, rules: Sequence[Rule]) -> dict[str, set[str]]:
    validate = frame_validator()
    from great_expectations import expectations

    broken: dict[str, set[str]] = {rule.check: set() for rule in rules}
    for name in dict.fromkeys(rule.suite for rule in rules):
        # Row checks pass on no rows and on nulls, so both are ruled out as well.
        suite: list[Any] = [expectations.ExpectTableRowCountToBeBetween(min_value=1)]
        for rule in (rule for rule in rules if rule.suite == name):
            column, meta = rule.column, {"check": rule.check}
            suite += [
                expectations.ExpectColumnValuesToNotBeNull(column=column, meta=meta),
                expectations.ExpectColumnValuesToBeBetween(
                    column=column, min_value=rule.least, max_value=rule.most, meta=meta
                ),
            ]
        for result in validate(profile, suite, "COMPLETE"):
            rows = result.result.get("unexpected_index_list")
            if result.success:
                continue
            if not rows or result.expectation_config is None:
                raise RuntimeError(f"The suite {name} could not judge the profile: {result}")
            broken[result.expectation_config.meta["check"]].update(profile["segment"].gather(rows))
    return broken


def judge_by_bounds(profile: pl.DataFrame, rules: Sequence[Rule]) -> dict[str, set[str]]:
    """The same verdicts for `choicechain fit`, which ends sooner than the suites can start."""
    broken = {}
    for rule in rules:
        value = pl.col(rule.column)
        is_met = value.clip(rule.least, rule.most) == value
        broken[rule.check] = set(profile.filter(~is_met.fill_null(False))["segment"])
    return broken
