"""Logs or frames with their stores, periods and covariates kept."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import polars as pl

from choicechain.readers.product_file import ProductFile, configured_product_file
from choicechain.settings.schema import Settings
from choicechain.warehouse.aggregate import merged_counts
from choicechain.warehouse.counts import COUNTS_SCHEMA
from choicechain.warehouse.panel_counts import whole_counts
from choicechain.warehouse.panels import PanelHandle
from choicechain.warehouse.read_counts import as_counts, read_source, reading_settings
from choicechain.warehouse.samples import SampleRows, with_weights


@dataclass(frozen=True, eq=False)
class Log:
    """What `read_log` returns, for `fit` to take.

    `panels` holds each segment that has only stores' sales and stock, and `counts` the others.
    The panels wait in temporary files, which last as long as this object. `samples` keeps the
    weights, days and customers behind `counts`.
    """

    counts: pl.DataFrame
    panels: Mapping[str, PanelHandle] = field(default_factory=dict)
    current_range: pl.DataFrame | None = None
    first_day: date | None = None
    last_day: date | None = None
    samples: Mapping[str, SampleRows] = field(default_factory=dict)
    mixed: tuple[str, ...] = ()  # Segments whose stores' records were pooled with their visits.
    product_file: ProductFile | None = None  # The one that `input.products` named.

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
        shelves = [whole_counts(handle.load()) for handle in self.panels.values()]
        return with_weights(merged_counts(self.counts, shelves), self.samples)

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
    """Read what `read_counts` reads, and keep the stores, periods, covariates, days and customers.

    Pooled counts take a busy evening for substitution, so stores' logs should be fitted from this.
    """
    chosen = reading_settings(layout, columns, settings, "read_log")
    return _read(source, chosen, as_of, by_store=chosen.solver.effects == "auto")


def as_log(source: Any, *, by_store: bool, by_day: bool) -> Log:
    """Take a `Log`, counts, or anything that `read_log` takes."""
    if not isinstance(source, Log):
        counts = as_counts(source, Settings())
        source = Log(counts) if counts is not None else _read(source, Settings(), None, by_store)
    log: Log = source
    if not by_store:
        log = replace(log, counts=log.pooled().select(COUNTS_SCHEMA.names()), panels={}, mixed=())
    if not by_day:
        log = replace(log, samples={name: replace(x, days=None) for name, x in log.samples.items()})
    return log


def _read(source: Any, settings: Settings, as_of: date | str | None, by_store: bool) -> Log:
    found = read_source(source, settings, as_of, by_store=by_store)
    days = found.first_day, found.last_day
    mixed = tuple(handle.segment for handle in found.pooled_panels if by_store)
    file = configured_product_file(settings.input)
    return Log(found.counts, found.panels, found.current_range, *days, found.samples, mixed, file)
