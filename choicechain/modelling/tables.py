"""The published tables. Parquet, DuckDB, PostgreSQL, dbt and the docs all follow these lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

Kind = Literal["text", "text[]", "bigint", "double precision", "boolean", "date", "timestamp"]

_POLARS_TYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "text[]": pl.List(pl.String()),
    "bigint": pl.Int64(),
    "double precision": pl.Float64(),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
    "timestamp": pl.Datetime("us"),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str


@dataclass(frozen=True)
class Table:
    """Every table starts with `version` and `segment`; `key` is what else identifies a row."""

    name: str
    description: str
    key: tuple[str, ...]
    own_columns: tuple[Column, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return (
            Column("version", "bigint", "The published version."),
            Column("segment", "text", "The segment; `all` if the log has none."),
            *self.own_columns,
        )

    @property
    def schema(self) -> pl.Schema:
        return polars_schema(self.columns)

    def conform(self, rows: pl.DataFrame, version: int | None) -> pl.DataFrame:
        """Return the rows with exactly this table's columns and types, and the given version."""
        stamped = rows.with_columns(version=pl.lit(version, pl.Int64))
        return stamped.select(pl.col(name).cast(kind) for name, kind in self.schema.items())


_OFFERED = Column("offered", "text[]", "The assortment's products, in code-point order.")
_ESTIMATE = (
    Column("probability", "double precision", "The estimate."),
    Column("std_error", "double precision", "Its standard error."),
    Column("is_identified", "boolean", "Whether the assortments seen determine the value."),
)

ARRIVALS = Table(
    "arrivals",
    "λ: what visitors want first. A segment's probabilities sum to 1.",
    ("product",),
    (Column("product", "text", "A product, or `__none__` for wanting nothing."), *_ESTIMATE),
)

TRANSITIONS = Table(
    "transitions",
    "ρ: what a visitor tries next when a product is missing. A product's probabilities sum to 1.",
    ("from_product", "to_product"),
    (
        Column("from_product", "text", "The product that is missing."),
        Column("to_product", "text", "The product tried next, or `__none__` for leaving."),
        *_ESTIMATE,
    ),
)

DEMAND_TRANSFER = Table(
    "demand_transfer",
    "Where a product's demand ends when it alone is taken out of the current range.",
    ("from_product", "to_product"),
    (
        Column("from_product", "text", "The product taken out."),
        Column("to_product", "text", "Another product of the range, or `__none__` for lost."),
        *_ESTIMATE,
        Column(
            "share_retained",
            "double precision",
            "The part of that demand that still buys; null for a purchase-only log.",
        ),
    ),
)

COVERAGE = Table(
    "coverage",
    "Each assortment seen and, where the design is required, each one that is missing.",
    ("offered",),
    (
        _OFFERED,
        Column("visits", "bigint", "Its visits in the window; 0 if it is missing."),
        Column("is_required", "boolean", "Whether the identifying design needs it."),
        Column("is_met", "boolean", "Whether it has at least `coverage.min_visits` visits."),
    ),
)

COUNTS = Table(
    "counts",
    "The visits that the parameters were fitted on.",
    ("offered", "chosen"),
    (
        _OFFERED,
        Column("chosen", "text", "The product bought, or `__none__`."),
        Column("visits", "bigint", "The visits with this assortment and outcome."),
    ),
)

CURRENT_RANGE = Table(
    "current_range",
    "The products on sale now. The model's other products are retired.",
    ("product",),
    (Column("product", "text", "A product of the current range."),),
)

NEXT_ASSORTMENTS = Table(
    "next_assortments",
    "What to show next to learn most. Empty unless `plan.visits` is set.",
    ("offered",),
    (_OFFERED, Column("visits", "bigint", "The visits to show it to.")),
)

METRICS = Table(
    "metrics",
    "How each segment's parameters were fitted, and how well they fit. A loss is the mean "
    "negative log-likelihood of a visit.",
    (),
    (
        Column("method", "text", "`auto`, `linear`, `likelihood` or `mnl`."),
        Column("fitted_version", "bigint", "The version in which they were fitted."),
        Column("is_held", "boolean", "Whether a newer fit was held back, and these were kept."),
        Column("first_day", "date", "The window's first business day; null without dates."),
        Column("last_day", "date", "The window's last business day; null without dates."),
        Column("visits", "bigint", "The visits fitted."),
        Column("products", "bigint", "The products fitted."),
        Column("assortments", "bigint", "The distinct assortments fitted."),
        Column("has_no_purchase", "boolean", "False for a purchase-only log."),
        Column("is_lost_sales_identified", "boolean", "Whether no-purchase counts are credible."),
        Column("identified_share", "double precision", "The share of ρ's entries identified."),
        Column("is_converged", "boolean", "Whether the solver reached its tolerance."),
        Column("iterations", "bigint", "The solver's iterations."),
        Column("gradient_norm", "double precision", "The gradient left at the solution."),
        Column("fallback", "text", "What the solver fell back on; null if nothing."),
        Column("min_rank", "bigint", "Under `linear`: the lowest rank of its systems."),
        Column("max_condition", "double precision", "Under `linear`: their worst condition."),
        Column("max_residual", "double precision", "Under `linear`: their largest residual."),
        Column("loss", "double precision", "The loss on the visits fitted."),
        Column("holdout_visits", "bigint", "The visits set aside for the audit's refit."),
        Column("holdout_loss", "double precision", "The refit's loss on them."),
        Column("holdout_logit_loss", "double precision", "A logit model's loss on them."),
        Column("fresh_visits", "bigint", "The set-aside visits that the live model never saw."),
        Column("fresh_loss", "double precision", "The refit's loss on those."),
        Column("fresh_live_loss", "double precision", "The live model's loss on those."),
        Column("fit_p_value", "double precision", "Near 0 if shoppers are not a Markov chain."),
    ),
)

CHECKS = Table(
    "checks",
    "The checks of the run that published this version, for held segments too.",
    ("check",),
    (
        Column("check", "text", "The check's name."),
        Column("outcome", "text", "`passed`, `warned`, `failed`, `overridden` or `skipped`."),
        Column("expected", "text", "What the check asks for."),
        Column("observed", "text", "What it found."),
        Column("message", "text", "What that means and what to do; empty if it passed."),
    ),
)

TABLES = {
    table.name: table
    for table in (
        ARRIVALS,
        TRANSITIONS,
        DEMAND_TRANSFER,
        CURRENT_RANGE,
        COVERAGE,
        COUNTS,
        NEXT_ASSORTMENTS,
        METRICS,
        CHECKS,
    )
}

# Not part of any one version: `current.duckdb` and PostgreSQL hold it beside the tables above.
VERSIONS_COLUMNS = (
    Column("version", "bigint", "The version's number."),
    Column("is_live", "boolean", "True for the one that consumers should read."),
    Column("published_at", "timestamp", "When its run started, in UTC."),
    Column("first_day", "date", "The window's first business day; null without dates."),
    Column("last_day", "date", "The window's last business day; null without dates."),
    Column("segments", "bigint", "The segments that have parameters."),
    Column("held_segments", "bigint", "The segments that were held back."),
    Column("code_version", "text", "The release, and a checksum of its source."),
    Column("inputs_sha256", "text", "A checksum of its counts, settings and code together."),
)


def polars_schema(columns: Sequence[Column]) -> pl.Schema:
    return pl.Schema({column.name: _POLARS_TYPES[column.kind] for column in columns})
