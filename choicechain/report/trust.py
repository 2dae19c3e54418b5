"""How well each segment's log shows where demand goes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from choicechain.modelling.stores.model import is_mostly_inferred
from choicechain.numerics.tuning import Z_95
from choicechain.support.vocabulary import NO_PURCHASE

_FIRM_MARGIN = 0.10
_GOOD_SHARE = 0.8

Grade = Literal["held", "weak", "mixed", "good"]


@dataclass(frozen=True)
class Standing:
    """A segment's products by how well their demand's destination is known, and its checks.

    `metrics` is None for a segment that has no published model. `firm_margin` is half the widest
    95% interval among the `firm` products. `inferred` counts those that attributes speak for.
    """

    segment: str
    metrics: Mapping[str, Any] | None
    checks: list[dict[str, Any]]
    firm: list[str]
    rough: list[str]
    unknown: list[str]
    firm_margin: float
    inferred: int = 0

    @property
    def products(self) -> int:
        return len(self.firm) + len(self.rough) + len(self.unknown)

    @property
    def visits(self) -> int:
        return int(self.metrics["visits"]) if self.metrics else 0

    @property
    def failures(self) -> list[dict[str, Any]]:
        return [check for check in self.checks if check["outcome"] == "failed"]

    @property
    def is_lone_product(self) -> bool:
        """Whether an earlier release pooled the stores for want of a second product."""
        metrics = self.metrics or {}
        return metrics.get("products") == 1 and metrics["is_confounded"] and not metrics["stores"]

    @property
    def is_inferred(self) -> bool:
        """Whether the sales, and no records, tell most of what was on the shelf."""
        return bool(self.metrics and is_mostly_inferred(self.metrics))

    @property
    def is_misfit(self) -> bool:
        return any(
            c["check"] == "goodness_of_fit" and c["outcome"] == "warned" for c in self.checks
        )

    @property
    def grade(self) -> Grade:
        if self.metrics is None or self.metrics["is_held"] or self.failures:
            return "held"
        if not self.firm or 2 * len(self.unknown) > self.products:
            return "weak"
        is_overridden = any(check["outcome"] == "overridden" for check in self.checks)
        is_doubtful = (
            self.is_misfit or is_overridden or not self.metrics["is_lost_sales_identified"]
        )
        return "mixed" if is_doubtful or len(self.firm) < _GOOD_SHARE * self.products else "good"


def standings(tables: Mapping[str, pl.DataFrame]) -> list[Standing]:
    """Return every segment's standing: the held first, then the busiest."""
    metrics = {row["segment"]: row for row in tables["metrics"].iter_rows(named=True)}
    checks = tables["checks"].rows_by_key("segment", named=True)
    graded = _graded_products(tables)
    products = graded.drop("margin", "is_inferred").rows_by_key(["segment", "grade"])
    margins = dict(graded.filter(grade="firm").group_by("segment").agg(pl.max("margin")).rows())
    inferred = dict(graded.group_by("segment").agg(pl.sum("is_inferred")).rows())

    def named(segment: str, grade: str) -> list[str]:
        return [product for (product,) in products.get((segment, grade), [])]

    found = [
        Standing(
            segment,
            metrics.get(segment),
            checks.get(segment, []),
            firm=named(segment, "firm"),
            rough=named(segment, "rough"),
            unknown=named(segment, "unknown"),
            firm_margin=margins.get(segment, 0),
            inferred=inferred.get(segment, 0),
        )
        for segment in {*metrics, *checks}
    ]
    return sorted(found, key=lambda each: (each.grade != "held", -each.visits, each.segment))


def _graded_products(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Return each product of the range with its grade and widest margin, the most wanted first."""
    # Unmeasured lost sales get a sentence of their own, and would otherwise spoil every product.
    measured = tables["metrics"].filter("is_lost_sales_identified")["segment"].to_list()
    is_judged = pl.col("segment").is_in(measured) | (pl.col("to_product") != NO_PURCHASE)
    widest = (Z_95 * pl.col("std_error").fill_null(1)).max()
    is_open = ~pl.col("is_identified")
    by_attributes = pl.col("probability") * (pl.col("evidence") == "attributes")
    grade = (
        pl.when(is_open.all() | ((pl.col("probability") * is_open).sum() > 0.5))
        .then(pl.lit("unknown"))
        .when(is_open.any() | (widest > _FIRM_MARGIN))
        .then(pl.lit("rough"))
        .otherwise(pl.lit("firm"))
    )
    return (
        tables["demand_transfer"]
        .lazy()
        .filter(is_judged)
        .group_by("segment", product="from_product")
        .agg(grade=grade, margin=widest, is_inferred=by_attributes.sum() > 0.5)
        .collect(engine="streaming")
        .join(tables["arrivals"], on=["segment", "product"])
        .sort(-pl.col("probability"), "product")
        .select("segment", "grade", "product", "margin", "is_inferred")
    )
