"""Logs or frames as counts, through the same ingest and aggregate in a throw-away database."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl

from choicechain.readers.ids import clean_ids, is_bad_id
from choicechain.readers.sources import write_frame
from choicechain.settings.loading import build_settings
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.database import throwaway
from choicechain.warehouse.ledger.log_files import LogFile, NamedLogs, name_logs
from choicechain.warehouse.load.ingest import IngestReport, load_logs
from choicechain.warehouse.load.limits import check_product_count
from choicechain.warehouse.window.aggregate import Aggregates, aggregate_loaded, summed_counts
from choicechain.warehouse.window.counts import COUNTS_SCHEMA, distinct_assortments
from choicechain.warehouse.window.samples import with_weights


def read_counts(
    source: Any,
    *,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    as_of: date | str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pl.DataFrame:
    """Return one row per segment, assortment and outcome: segment, offered, chosen, visits.

    A weighted log has one more column, `weight`: the mean weight of the row's visits. Counts of
    stores' sales and stock have `is_from_stores`, and `fit` refuses them: use `read_log` for those.

    `source` is a file, folder or glob, here or in a bucket; a list of them; a Polars, pandas or
    Arrow frame; or None, where `settings` names the logs or has `input.queries`.
    `columns` maps standard names to the log's own, as in `{"chosen": "sku"}`, and `settings` takes
    any other setting by its key, as in `{"window.days": 28}`. A file that cannot be loaded raises
    `InputError`. Rejected rows and all that is left out are warnings of the `choicechain` logger.
    """
    chosen = reading_settings(layout, columns, settings, "read_counts")
    is_plain = not (layout or columns or settings or as_of)
    if is_plain and (counts := as_counts(source, chosen)) is not None:
        return counts
    aggregates = read_source(source, chosen, as_of)
    if any(sample.customers is not None for sample in aggregates.samples.values()):
        log.warning("Counts keep no customers. For errors by customer, fit the log or read_log.")
    return with_weights(aggregates.counts, aggregates.samples)


def reading_settings(
    layout: str | None,
    columns: Mapping[str, str] | None,
    settings: Mapping[str, Any] | None,
    reader: str,
) -> Settings:
    given = {f"input.columns.{column}": name for column, name in (columns or {}).items()}
    given |= {"input.layout": layout} if layout else {}
    values = {**(settings or {}), **given}
    return build_settings((key, value, reader) for key, value in values.items())


def read_source(
    source: Any, settings: Settings, as_of: date | str | None, *, by_store: bool = False
) -> Aggregates:
    """Raise an InputError for any refused file, and log all else that was left out."""
    day = _day(as_of)
    if _is_frame(source):
        report, aggregates = _read_frame(source, settings, day, by_store)
    else:
        report, aggregates = read_logs(_paths(source), settings, day, by_store=by_store)
    if refused := [file for file in report.files if file.status == "refused"]:
        raise InputError("\n".join(f"{file.path}: {file.message}" for file in refused))
    for warning in (*report.warnings, *aggregates.notes):
        log.warning("%s", warning)
    return aggregates


def read_logs(
    logs: Sequence[str],
    settings: Settings,
    as_of: date | None = None,
    *,
    by_store: bool = False,
    streams_counts: bool = False,
) -> tuple[IngestReport, Aggregates]:
    named = name_logs(logs, settings)
    with throwaway(settings.input) as (database, scratch):
        report = load_logs(database, scratch, named, settings, as_of)
        return report, aggregate_loaded(
            database, settings, as_of, by_store=by_store, streams_counts=streams_counts
        )


def _read_frame(
    frame: Any, settings: Settings, as_of: date | None, by_store: bool
) -> tuple[IngestReport, Aggregates]:
    with throwaway(settings.input) as (database, scratch):
        write_frame(database, frame, scratch / "frame")
        named = NamedLogs((LogFile(scratch / "frame", "The frame"),))
        report = load_logs(database, scratch, named, settings, as_of)
        return report, aggregate_loaded(database, settings, as_of, by_store=by_store)


def _is_frame(source: Any) -> bool:
    return hasattr(source, "__arrow_c_stream__") or isinstance(source, pl.LazyFrame)


def _paths(source: Any) -> list[str]:
    if source is None:
        return []
    paths = [source] if isinstance(source, str | os.PathLike) else source
    try:
        if not isinstance(paths, Mapping):
            return [os.fsdecode(path) for path in paths]
    except TypeError:
        pass
    raise InputError(
        f"Cannot read a log from this {type(source).__name__}. Give a path, a list of paths, or a "
        "Polars, pandas or Arrow frame."
    )


def _day(as_of: date | str | None) -> date | None:
    try:
        return None if as_of is None else date.fromisoformat(str(as_of)[:10])
    except ValueError:
        raise InputError(f'as_of: "{as_of}" is not a day. Write it like 2026-03-02.') from None


def as_counts(frame: Any, settings: Settings) -> pl.DataFrame | None:
    """Return the frame merged and sorted, if it is sound counts and reading could do no more."""
    if not isinstance(frame, pl.DataFrame) or frame.schema != COUNTS_SCHEMA or frame.is_empty():
        return None
    offered, chosen, visits = pl.col("offered"), pl.col("chosen"), pl.col("visits")
    is_sound = (visits > 0) & ((chosen == NO_PURCHASE) | offered.list.contains(chosen))
    if not frame.select(is_sound.fill_null(False).all()).item():
        return None
    assortments, places = distinct_assortments(frame)
    if not _are_assortments(assortments, settings):
        return None
    return summed_counts(frame, assortments, places)


def _are_assortments(lists: pl.DataFrame, settings: Settings) -> bool:
    name = pl.col("segment", "product")
    cells = (
        lists.with_row_index().explode("offered", empty_as_null=True).rename({"offered": "product"})
    )
    product, is_first = pl.col("product"), pl.col("index").is_first_distinct()
    is_rising = product.is_not_null() & (is_first | (product > product.shift()))
    if not cells.select(is_rising.fill_null(False).all()).item():
        return False
    products = cells.select(name).unique()
    is_plain = (
        (clean_ids(name) == name) & ~name.is_in(["", NO_PURCHASE, "NULL", "\\N"]) & ~is_bad_id(name)
    )
    check_product_count(products, settings.input)
    return bool(products.select(pl.all_horizontal(is_plain.fill_null(False)).all()).item())
