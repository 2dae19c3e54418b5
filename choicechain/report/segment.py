"""Everything that the page shows of one segment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from choicechain.modelling.attributes.learned import Learned, prior_from_state
from choicechain.modelling.model import MarkovChainModel, range_of
from choicechain.modelling.parameter_tables import (
    arrival_rows,
    blocks_from_tables,
    model_from_tables,
    products_of,
    state_from_rows,
)
from choicechain.modelling.stores.model import store_model_from_tables
from choicechain.modelling.tables import IS_START, SOLVER_STATE
from choicechain.numerics.arrays import Floats
from choicechain.report import evidence_charts, parameter_charts, range_map
from choicechain.report.labels import Labels
from choicechain.report.store_charts import StoreCharts
from choicechain.report.trust import Standing
from choicechain.support.checks import WORST_FIRST
from choicechain.support.vocabulary import NO_PURCHASE

_MOST_ASSORTMENTS = 10
# Each rival's loss, and this model's of the same kind.
_RIVALS = {
    "Nobody substitutes: all sales": ("holdout_loss", "holdout_no_substitution_loss"),
    "Pooled counts: shares of sales": ("holdout_share_loss", "holdout_pooled_loss"),
}


@dataclass(frozen=True)
class Detail:
    """`tables` and the `large` ones hold this segment's rows only."""

    standing: Standing
    tables: Mapping[str, pl.DataFrame]
    large: Mapping[str, pl.LazyFrame]
    label: Labels

    @property
    def on_sale(self) -> list[str]:
        if self.stores:
            return list(range_of(self.model))
        return self.tables["current_range"]["product"].to_list()

    @cached_property
    def model(self) -> MarkovChainModel:
        if self.stores:
            return self.stores.model
        return model_from_tables(self.tables["arrivals"], self.tables["transitions"])

    @cached_property
    def arrivals(self) -> pl.DataFrame:
        """Those that the answers use, which a held segment's older rows may not be."""
        return arrival_rows("", self.stores.model) if self.stores else self.tables["arrivals"]

    @cached_property
    def coverage(self) -> pl.DataFrame:
        return self.large["coverage"].collect()

    @property
    def charts(self) -> dict[str, Any]:
        tables, on_sale, label = self.tables, self.on_sale, self.label
        charts: dict[str, Any] = {
            "absences": evidence_charts.absences(self.coverage, on_sale, label)
        }
        if self.standing.metrics is None or not on_sale:
            return charts
        parameters = tables["arrivals"], tables["transitions"]
        model = self.model
        is_identified = blocks_from_tables(*parameters, "is_identified").transitions
        wanted = self.arrivals.filter(pl.col("product").is_in(on_sale))
        if self.stores:
            charts |= self.stores.data
        else:
            seen = self.large["counts"].collect(), self.state
            charts["fit"] = evidence_charts.predicted_against_observed(model, *seen, label)
        return charts | {
            "firstChoices": parameter_charts.first_choices(wanted, label),
            "heatMap": parameter_charts.heat_map(model, is_identified, on_sale, label),
            "transfers": parameter_charts.transfers(
                model, tables["demand_transfer"], on_sale, label
            ),
        }

    @cached_property
    def state(self) -> dict[str, Floats]:
        rows = self.large.get(SOLVER_STATE.name)
        return {} if rows is None else state_from_rows(rows.filter(~IS_START).collect())

    @cached_property
    def stores(self) -> StoreCharts | None:
        """None for a pooled fit."""
        if not (self.standing.metrics or {}).get("stores"):
            return None
        demand = self.large["demand"].lazy
        model = store_model_from_tables(self.tables.__getitem__, self.state, demand)
        return StoreCharts(model, self.tables, self.state, self.label)

    @cached_property
    def learned(self) -> Learned | None:
        if self.tables["attribute_effects"].is_empty():
            return None
        return prior_from_state(self.state, products_of(self.tables["arrivals"]))[1]

    @cached_property
    def loyalties(self) -> list[range_map.Loyalty]:
        return range_map.loyalties(self.tables["attribute_effects"])

    @cached_property
    def tree(self) -> list[range_map.Group]:
        is_wide = len(self.on_sale) >= range_map.LEAST_PRODUCTS
        if not (is_wide and range_map.is_mappable(self.tables["demand_transfer"])):
            return []
        traits = range_map.telling_traits(self.learned)
        return range_map.RangeTree(self.model, self.on_sale, traits, self.label).groups()

    @property
    def rivals(self) -> list[tuple[str, float, float]]:
        metrics = self.standing.metrics or {}
        losses = [(name, metrics[own], metrics[other]) for name, (own, other) in _RIVALS.items()]
        return [row for row in losses if row[1] is not None]

    @property
    def wants_nothing(self) -> float | None:
        known = self.arrivals.filter("is_identified", product=NO_PURCHASE)
        return known["probability"].item() if len(known) else None

    @property
    def lead_over_logit(self) -> float | None:
        """How much more probable than logit the model found a typical set-aside visit."""
        metrics = self.standing.metrics or {}
        own, logit = metrics.get("holdout_loss"), metrics.get("holdout_logit_loss")
        return None if own is None or logit is None else math.expm1(logit - own)

    @property
    def assortments_seen(self) -> int:
        return int((self.coverage["visits"] > 0).sum())

    @property
    def design_check(self) -> Mapping[str, Any] | None:
        return next((c for c in self.standing.checks if c["check"] == "design_coverage"), None)

    @property
    def gaps(self) -> tuple[int, list[tuple[str, int]]]:
        """The design's assortments that are listed as missing or thin."""
        gaps = self.coverage.filter("is_required", ~pl.col("is_met"))
        return len(gaps), self._assortments(gaps.sort(pl.col("offered").list.len(), "offered"))

    @property
    def plan(self) -> tuple[int, list[tuple[str, int]]]:
        plan = self.tables["next_assortments"]
        return len(plan), self._assortments(plan.sort(-pl.col("visits"), "offered"))

    @property
    def checks(self) -> list[dict[str, Any]]:
        return sorted(self.standing.checks, key=lambda check: WORST_FIRST.index(check["outcome"]))

    def _assortments(self, table: pl.DataFrame) -> list[tuple[str, int]]:
        rows = table.head(_MOST_ASSORTMENTS).select("offered", "visits").rows()
        return [(self.label.listed(offered, 8), visits) for offered, visits in rows]
