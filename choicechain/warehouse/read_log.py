"""Logs or frames with their stores, periods and covariates kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from choicechain.warehouse.aggregate import merged_counts
from choicechain.warehouse.panel_counts import whole_counts
from choicechain.warehouse.panels import PanelHandle
from choicechain.warehouse.read_counts import read_source, reading_settings


@dataclass(frozen=True, eq=False)
class Log:
    """What `read_log` returns, for `fit` to take.

    `panels` holds each segment that has only stores' sales and stock, and `counts` the others.
    The panels wait in temporary files, which last as long as this object.
    """

    counts: pl.DataFrame
    panels: Mapping[str, PanelHandle] = field(default_factory=dict)

    @property
    def segments(self) -> list[str]:
        return sorted({*self.counts["segment"].unique(), *self.panels})

    def pooled(self) -> pl.DataFrame:
        """Return every segment's counts, as `read_counts` would."""
        return merged_counts(self.counts, [whole_counts(x.load()) for x in self.panels.values()])

    def __repr__(self) -> str:
        stores = {store for handle in self.panels.values() for store in handle.stores}
        return f"Log(segments={len(self.segments)}, stores={len(stores)})"


def read_log(
    source: Any,
    *,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    as_of: date | str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Log:
    """Read what `read_counts` reads, and keep the stores, periods and covariates.

    Pooled counts take a busy evening for substitution, so stores' logs should be fitted from this.
    """
    chosen = reading_settings(layout, columns, settings, "read_log")
    aggregates = read_source(source, chosen, as_of, by_store=chosen.solver.effects == "auto")
    return Log(aggregates.counts, aggregates.panels)
