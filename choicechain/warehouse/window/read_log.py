"""Logs or frames with their stores, periods and covariates kept."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from choicechain.readers.product_file import ProductFile, configured_product_file
from choicechain.settings.reading import InputSettings
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.messages import log as logger
from choicechain.support.vocabulary import DEFAULT_SEGMENT
from choicechain.warehouse.window.aggregate import merged_counts
from choicechain.warehouse.window.panel_counts import whole_counts
from choicechain.warehouse.window.panels import PanelHandle
from choicechain.warehouse.window.pooled_counts import marked, marked_segments, unmarked
from choicechain.warehouse.window.read_counts import as_counts, read_source, reading_settings
from choicechain.warehouse.window.samples import SampleRows, with_weights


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
        from_stores = {*marked_segments(self.counts), *self.panels}
        counts = marked(merged_counts(unmarked(self.counts), shelves), from_stores)
        return with_weights(counts, self.samples)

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

    Pooled counts take a busy evening for substitution, so stores' logs are fitted from this.
    """
    chosen = reading_settings(layout, columns, settings, "read_log")
    return _read(source, chosen, as_of, by_store=chosen.solver.effects == "auto")


def as_log(source: Any, file: ProductFile | None, *, by_store: bool, by_day: bool) -> Log:
    """Take a `Log`, counts, or anything that `read_log` takes, with the product file to use."""
    if isinstance(source, Log):
        for lack in _lacks(source, file) if file else ():
            logger.warning(lack)
    elif file and (file.rows["segment"].count() or not file.lifecycle.is_empty):
        source = _read_with(source, file, by_store)
    else:
        counts = as_counts(source, Settings())
        source = Log(counts) if counts is not None else _read(source, Settings(), None, by_store)
    log: Log = replace(source, product_file=file or source.product_file)
    if not by_store:
        log = replace(log, counts=log.pooled().drop("weight", strict=False), panels={}, mixed=())
    if not by_day:
        log = replace(log, samples={name: replace(x, days=None) for name, x in log.samples.items()})
    return log


def _read_with(source: Any, file: ProductFile, by_store: bool) -> Log:
    """Its segments, dates and old ids act on the reading, as they do under `input.products`."""
    with TemporaryDirectory() as folder:
        path = str(Path(folder, "products"))
        parts = [file.rows.select("product", "segment"), file.lifecycle.rows]
        pl.concat(parts, how="diagonal").write_parquet(path)
        try:
            return _read(source, Settings(input=InputSettings(products=path)), None, by_store)
        except InputError as error:
            raise InputError(str(error).replace(path, file.where)) from None


def _lacks(log: Log, file: ProductFile) -> Iterator[str]:
    """Say what the file would have changed, had the log been read with it."""
    losses, used = [], log.product_file.lifecycle if log.product_file else None
    if (whole := log.panels.get(DEFAULT_SEGMENT)) is not None:
        filed = file.rows.filter(pl.col("product").is_in(whole.products))["segment"].drop_nulls()
        losses += ["its segments are fitted as one"] * (filed.n_unique() > 1)
    dates, used_dates = (set(x.dates().rows()) if x else set() for x in (file.lifecycle, used))
    if log.panels and dates - used_dates:
        losses.append("its launch_date and delist_date are not used")
    if file.lifecycle.new_ids.items() - (used.new_ids if used else {}).items():
        losses.append("the ids that it replaces are products of their own")
    if losses:
        yield (
            f"The log was read without {file.where}, so {', and '.join(losses)}. Give read_log "
            'settings={"input.products": ...}, or give fit the files themselves.'
        )


def _read(source: Any, settings: Settings, as_of: date | str | None, by_store: bool) -> Log:
    found = read_source(source, settings, as_of, by_store=by_store)
    days = found.first_day, found.last_day
    mixed = tuple(handle.segment for handle in found.pooled_panels if by_store)
    file = configured_product_file(settings.input)
    return Log(found.counts, found.panels, found.current_range, *days, found.samples, mixed, file)
