"""Logs or frames with their stores, periods and covariates kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import polars as pl

from choicechain.settings.schema import Settings
from choicechain.warehouse.aggregate import merged_counts
from choicechain.warehouse.panel_counts import whole_counts
from choicechain.warehouse.panels import PanelHandle
from choicechain.warehouse.read_counts import as_counts, read_source, reading_settings


@dataclass(frozen=True, eq=False)
class Log:
    """What `read_log` returns, for `fit` to take.

    `panels` holds each segment that has only stores' sales and stock, and `counts` the others.
    The panels wait in temporary files, which last as long as this object.
    """

    counts: pl.DataFrame
    panels: Mapping[str, PanelHandle] = field(default_factory=dict)
    current_range: pl.DataFrame | None = None
    first_day: date | None = None
    last_day: date | None = None

    def range_of(self, segment: str) -> tuple[str, ...]:
        """Return the products of a panel that are on sale now."""
        if self.current_range is None:
            return self.panels[segment].products
        return tuple(self.current_range.filter(segment=segment)["product"])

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
    days = aggregates.first_day, aggregates.last_day
    return Log(aggregates.counts, aggregates.panels, aggregates.current_range, *days)


def as_log(source: Any, *, by_store: bool) -> Log:
    """Take a `Log`, counts, or anything that `read_log` takes."""
    if isinstance(source, Log):
        return source if by_store else replace(source, counts=source.pooled(), panels={})
    if (counts := as_counts(source, Settings())) is not None:
        return Log(counts)
    return read_log(source, settings={"solver.effects": "auto" if by_store else "none"})
