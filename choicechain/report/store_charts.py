"""The data behind the charts of a fit by store: what stock-outs cost, and what pooling says."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from choicechain.answers.basis import Basis
from choicechain.answers.gaps import dearest_gaps
from choicechain.answers.lost_sales import LostSales, cost_of_stock_outs
from choicechain.modelling.stores.model import POOLED_LEAVING, StoreModel
from choicechain.numerics.arrays import Floats
from choicechain.numerics.tuning import Z_95
from choicechain.report.labels import Labels
from choicechain.report.parameter_charts import MOST_BARS
from choicechain.support.vocabulary import NO_PURCHASE

_MOST_DAYS = 400


@dataclass(frozen=True)
class StoreCharts:
    """`tables` and `state` are one segment's."""

    model: StoreModel
    tables: Mapping[str, pl.DataFrame]
    state: Mapping[str, Floats]
    label: Labels

    @cached_property
    def cost(self) -> LostSales:
        return cost_of_stock_outs([Basis(self.model)], "product")

    @property
    def lost_share(self) -> float:
        return self.cost.units.value / (float(self.cost.rows["first_choice"].sum()) or 1)

    @cached_property
    def gaps(self) -> list[dict[str, Any]]:
        rows = dearest_gaps(self.tables["gaps"]).to_dicts()
        return [row | {"product": self.label(row["product"])} for row in rows]

    @property
    def data(self) -> dict[str, Any]:
        by_store = cost_of_stock_outs([Basis(self.model)], "store")
        charts = {
            "costByProduct": _dearest(self.cost, self.label),
            "costByStore": _dearest(by_store, str) if len(by_store.rows) > 1 else None,
            "lostByHour": self._by_hour(),
            "demand": self._over_time(),
            "retained": self._pooled_against_corrected(),
        }
        return {name: chart for name, chart in charts.items() if chart}

    def _by_hour(self) -> list[dict[str, Any]]:
        hours = (
            self.tables["lost_by_hour"].group_by(label="hour").agg(value=pl.sum("lost").round(1))
        )
        return hours.sort("label").to_dicts()

    def _over_time(self) -> list[dict[str, Any]]:
        """Return the whole segment's days, and then those of the dearest products."""
        dearest = self.cost.rows["product"].head(MOST_BARS).to_list()
        sums = pl.sum("sold", "first_choice")
        days = self.model.demand().drop_nulls("day").group_by("day", "product").agg(sums)
        by_product = days.collect(engine="streaming")
        whole = by_product.group_by("day").agg(sums).sort("day").tail(_MOST_DAYS)
        if len(whole) < 2:
            return []
        series = [("All products", whole)] + [
            (
                self.label(name),
                whole.select("day").join(by_product.filter(product=name), "day", "left"),
            )
            for name in dearest
        ]
        return [
            {
                "label": label,
                "days": rows["day"].sort().cast(pl.String).to_list(),
                "sold": rows.sort("day")["sold"].round(1).to_list(),
                "wanted": rows.sort("day")["first_choice"].round(1).to_list(),
            }
            for label, rows in series
        ]

    def _pooled_against_corrected(self) -> list[dict[str, Any]]:
        if POOLED_LEAVING not in self.state:
            return []
        pooled = pl.DataFrame(
            {"product": self.model.products, "pooled": 1 - self.state[POOLED_LEAVING]},
            nan_to_null=True,
        )
        rows = (
            self.tables["demand_transfer"]
            .filter(to_product=NO_PURCHASE)
            .rename({"from_product": "product"})
            .join(pooled, "product")
            .join(self.tables["arrivals"].select("product", wanted="probability"), "product")
            .sort(-pl.col("wanted"), "product")
            .head(MOST_BARS)
            .select(
                "product",
                pl.col("pooled").round(4),
                value=pl.col("share_retained").round(4),
                margin=(Z_95 * pl.col("std_error")).round(4),
                isIdentified="is_identified",
            )
        )
        return [{"label": self.label(row.pop("product")), **row} for row in rows.to_dicts()]


def _dearest(cost: LostSales, label: Labels | type[str]) -> list[dict[str, Any]]:
    name = "lost" if cost.revenue is None else "lost_revenue"
    return [
        {
            "label": label(row[cost.by]),
            "value": round(row[name], 2),
            "margin": round(row[f"{name}_high"] - row[name], 2),
            "isIdentified": row[f"{name}_is_identified"],
            "isLost": True,
            "isAmount": True,
        }
        for row in cost.rows.head(MOST_BARS).iter_rows(named=True)
    ]
