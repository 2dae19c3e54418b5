"""The published tables. Parquet, DuckDB, PostgreSQL, dbt and the docs all follow these lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import polars as pl

Kind = Literal[
    "text",
    "text[]",
    "bigint",
    "double precision",
    "double precision[]",
    "boolean",
    "date",
    "timestamp",
]
Rows = TypeVar("Rows", pl.DataFrame, pl.LazyFrame)

_POLARS_TYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "text[]": pl.List(pl.String()),
    "bigint": pl.Int64(),
    "double precision": pl.Float64(),
    "double precision[]": pl.List(pl.Float64()),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
    "timestamp": pl.Datetime("us"),
}


@dataclass(frozen=True)
class Column:
    """A column that came after its table stands last, and has `older`: its value in rows that were
    made without it, as an expression in Polars' SQL."""

    name: str
    kind: Kind
    description: str
    older: str | None = None


@dataclass(frozen=True)
class Table:
    """Every table starts with `version` and `segment`; `key` is what else identifies a row.

    A version of a format before `since` has no rows of it. One that `is_large` is only streamed.
    """

    name: str
    description: str
    key: tuple[str, ...]
    own_columns: tuple[Column, ...]
    since: int = 1
    is_large: bool = False
    is_mirrored_live_only: bool = False
    has_null_keys: bool = False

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

    def conform(self, rows: Rows, version: int | None) -> Rows:
        """Return the rows with exactly this table's columns and types, and the given version."""
        given = rows.collect_schema()
        lacking = {
            c.name: pl.sql_expr(c.older) for c in self.columns if c.older and c.name not in given
        }
        stamped = rows.with_columns(version=pl.lit(version, pl.Int64), **lacking)
        return stamped.select(pl.col(name).cast(kind) for name, kind in self.schema.items())


_OFFERED = Column("offered", "text[]", "The assortment's products, in code-point order.")
_ESTIMATE = (
    Column("probability", "double precision", "The estimate."),
    Column("std_error", "double precision", "Its standard error."),
    Column("is_identified", "boolean", "Whether the assortments seen determine the value."),
)
_EVIDENCE = Column(
    "evidence",
    "text",
    "What decides the value: `observed` absences of the product itself, the `attributes` of "
    "similar products, or else the `prior`.",
    older="case when is_identified then 'observed' else 'prior' end",
)

ARRIVALS = Table(
    "arrivals",
    "λ: what visitors want first. A segment's probabilities sum to 1. In a fit by store it is the "
    "mean of `store_arrivals`, weighted by the stores' visits now.",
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
        _EVIDENCE,
    ),
)

DEMAND_TRANSFER = Table(
    "demand_transfer",
    "Where a product's demand ends when it alone is taken out of the current range. In a fit by "
    "store it is taken out of every store that lists it, each with its own range.",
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
        _EVIDENCE,
    ),
)

ATTRIBUTE_EFFECTS = Table(
    "attribute_effects",
    "How strongly shoppers keep to each attribute when they substitute. Needs a product file.",
    ("attribute",),
    (
        Column("attribute", "text", "A column of the product file, or a part of the names."),
        Column(
            "estimate",
            "double precision",
            "A product that is alike in it draws exp(estimate) times as much as one that differs.",
        ),
        Column("std_error", "double precision", "Its standard error."),
    ),
    since=2,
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
    is_large=True,
)

COUNTS = Table(
    "counts",
    "The visits that the parameters were fitted on.",
    ("offered", "chosen"),
    (
        _OFFERED,
        Column("chosen", "text", "The product bought, or `__none__`."),
        Column("visits", "bigint", "The visits with this assortment and outcome."),
        Column(
            "weight", "double precision", "Their mean weight; 1 in a log with none.", older="1.0"
        ),
    ),
    is_large=True,
)

_STORE = Column("store", "text", "The store.")
RECORDED, INFERRED = "recorded", "inferred"

DEMAND = Table(
    "demand",
    "Sales corrected for stock-outs, in units: first_choice − lost − substituted_out + "
    "substituted_in = sold. The two substituted columns are estimated apart, so their totals can "
    "differ by a few percent. Only a segment that was fitted by store has rows.",
    ("store", "day", "product"),
    (
        _STORE,
        Column("day", "date", "The business day, or a longer period's date; null without dates."),
        Column("product", "text", "The product."),
        Column("sold", "double precision", "What it sold."),
        Column("first_choice", "double precision", "What it would have sold with nothing missing."),
        Column("lost", "double precision", "The part of `first_choice` that bought nothing."),
        Column("substituted_out", "double precision", "The part that bought another product."),
        Column("substituted_in", "double precision", "What it sold in place of other products."),
        Column("is_identified", "boolean", "Whether the log determines the correction."),
        Column(
            "availability",
            "double precision",
            "The expected share of the day's first choices that found the product.",
            older="case when first_choice > 0 "
            "then greatest(1 - (lost + substituted_out) / first_choice, 0.0) else 1.0 end",
        ),
        Column(
            "stock_evidence",
            "text",
            "`recorded` if stock records tell what was on the shelf; `inferred` if the sales do.",
            older=f"'{RECORDED}'",
        ),
    ),
    since=2,
    is_large=True,
    is_mirrored_live_only=True,
    has_null_keys=True,
)

FORECAST = Table(
    "forecast",
    "What will be wanted in the `forecast.days` after the log, under `input.plan`, in units. Only "
    "a segment that was fitted by store, on dated periods, has rows.",
    ("store", "day", "product"),
    (
        _STORE,
        Column("day", "date", "The day, or a longer period's date."),
        Column("product", "text", "A product that the store lists now, or plans to."),
        Column("first_choice", "double precision", "What will be wanted first, on average."),
        Column("low", "double precision", "The lower end of the 95% interval of what is wanted."),
        Column("high", "double precision", "Its upper end."),
        Column(
            "sales",
            "double precision",
            "What full shelves will sell, with what moves from those that the plan drops.",
        ),
    ),
    since=3,
    is_large=True,
    is_mirrored_live_only=True,
)

GAPS = Table(
    "gaps",
    "What is more likely than not missing from the shelf at the end of each store's last period.",
    ("store", "product"),
    (
        _STORE,
        Column("product", "text", "The product."),
        Column(
            "since",
            "timestamp",
            "The start of the period in which it probably went, by the log's clock; null without "
            "dates.",
        ),
        Column("probability", "double precision", "The chance that it is missing."),
        Column("on_hand", "double precision", "What the books say is left; null with no count."),
        Column("lost_a_day", "double precision", "The units lost for each day that it is missing."),
        Column("lost_revenue_a_day", "double precision", "Those at its mean price, if it has one."),
    ),
    since=3,
)

STORE_ARRIVALS = Table(
    "store_arrivals",
    "Each store's own λ now. Its probabilities sum to 1, and are 0 for what it does not list.",
    ("store", "product"),
    (_STORE, *ARRIVALS.own_columns),
    since=2,
)

EFFECTS = Table(
    "effects",
    "What shifts first-choice demand, on a logarithmic scale. A price term is an elasticity.",
    ("term", "level", "product"),
    (
        Column("term", "text", "What shifts it, such as the hour, the price or a covariate."),
        Column("level", "text", "Which hour, day or store; null for a term with a slope."),
        Column("product", "text", "The product; null if it holds for all of them."),
        Column("estimate", "double precision", "The estimate."),
        Column("std_error", "double precision", "Its standard error."),
    ),
    since=2,
    has_null_keys=True,
)

LOST_BY_HOUR = Table(
    "lost_by_hour",
    "When in the day sales are lost. Empty unless the log's periods are parts of a day.",
    ("hour", "product"),
    (
        Column("hour", "text", "When the period starts, such as `18:00`."),
        Column("product", "text", "The product that was wanted first."),
        Column("lost", "double precision", "The units lost, over all stores and days."),
    ),
    since=2,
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
    "negative log-likelihood of a visit, or in a fit by store of a unit sold.",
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
        Column(
            "gradient_norm", "double precision", "The gradient left; by store, in standard errors."
        ),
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
        Column("stores", "bigint", "The stores of a fit by store; null for a pooled fit.", "null"),
        Column("has_footfall", "boolean", "By store: whether λ is over all who came in.", "null"),
        Column(
            "is_confounded",
            "boolean",
            "Whether busy times may pass for substitution, so that none of ρ is identified.",
            "false",
        ),
        Column(
            "holdout_no_substitution_loss",
            "double precision",
            "By store: `holdout_loss` if nobody substitutes.",
            "null",
        ),
        Column(
            "holdout_share_loss",
            "double precision",
            "By store: the refit's loss on how sales fell among the products that lasted.",
            "null",
        ),
        Column("holdout_pooled_loss", "double precision", "A pooled fit's loss on that.", "null"),
        Column(
            "inferred_share",
            "double precision",
            "By store: the share of the units sold whose `stock_evidence` is `inferred`.",
            "null",
        ),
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
        DEMAND,
        STORE_ARRIVALS,
        EFFECTS,
        LOST_BY_HOUR,
        GAPS,
        FORECAST,
        ATTRIBUTE_EFFECTS,
    )
}

SOLVER_STATE = Table(
    "solver_state",
    "What a solver needs to take its fit up again. It is private, and reaches no database.",
    ("name",),
    (
        Column("name", "text", "The array's name."),
        Column("values", "double precision[]", "The array, flattened."),
    ),
    since=2,
    is_large=True,
)

# The state's arrays for a warm start or a forecast have names that begin so. They are large, and
# most answers need none, so they are stored apart: a file is checksummed whole, and a row group
# decoded whole.
START = "start: "
IS_START = pl.col("name").str.starts_with(START)
SOLVER_START = replace(SOLVER_STATE, name="solver_start", since=3)

# Every Parquet file of a version.
STORED_TABLES = {**TABLES, SOLVER_STATE.name: SOLVER_STATE, SOLVER_START.name: SOLVER_START}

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
