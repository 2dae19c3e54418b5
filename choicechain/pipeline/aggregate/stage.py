"""The last stage to open the warehouse."""

import polars as pl

from choicechain.pipeline.aggregate.fingerprint import fingerprint
from choicechain.pipeline.aggregate.history import place_in_history
from choicechain.pipeline.night import Night, Run
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted
from choicechain.warehouse.database import opened
from choicechain.warehouse.load.ingest import IngestReport
from choicechain.warehouse.window.aggregate import (
    Aggregates,
    aggregate_loaded,
    counts_after,
    fits_by_store,
)
from choicechain.warehouse.window.panels import clear_spills


def aggregate(run: Run, loaded: IngestReport) -> Night:
    clear_spills(run.home.root)
    with opened(run.home, run.settings.input, is_loading=False) as (database, _):
        window = aggregate_loaded(
            database,
            run.settings,
            run.as_of,
            scheduled_day=run.scheduled_day,
            by_store=fits_by_store(run.settings),
            spill_in=run.home.root,
        )
        checksums, last_day = fingerprint(window, run.settings), window.last_day
        is_scheduled = run.as_of is None and window.as_of is not None
        place = place_in_history(
            run.home.published, checksums, last_day, only_forward=run.only_forward or is_scheduled
        )
        ends = set(place.previous.table("metrics")["last_day"]) if place.previous else set()
        later = {
            day: counts_after(database, day, window.pooled_panels)
            for day in ends
            if day and last_day and day < last_day
        }
    return Night(run.home, run.settings, loaded, window, checksums, place, later)


def report_aggregates(aggregates: Aggregates) -> None:
    counts = aggregates.counts
    assortments, _ = aggregates.assortments
    panels = aggregates.panels.values()
    segments = counts["segment"].n_unique() + len(panels)
    products = assortments.explode("offered").n_unique() + sum(len(x.products) for x in panels)
    visits = counted(int(counts["visits"].cast(pl.Int128).sum()), "visit")
    units = counted(round(sum(handle.units for handle in panels)), "unit")
    stores = counted(len({store for handle in panels for store in handle.stores}), "store")
    parts = [
        *([visits] if len(counts) else []),
        *([f"{units} sold in {stores}"] if panels else []),
        counted(products, "product"),
        *([counted(len(assortments), "assortment")] if len(counts) else []),
        *([counted(segments, "segment")] if segments > 1 else []),
        *([f"{aggregates.first_day} to {aggregates.last_day}"] if aggregates.last_day else []),
    ]
    log.info(f"aggregate  {', '.join(parts)}")
    for note in aggregates.notes:
        log.info(f"           {note}")
