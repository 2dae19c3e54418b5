"""Aggregate: the choice frequencies over the window, the current range and the feed's checks."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from choicechain.numerics.arrays import Ints
from choicechain.readers.product_file import configured_product_file
from choicechain.settings.schema import Settings
from choicechain.support.checks import Check
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.support.workspace import Workspace
from choicechain.warehouse.database import (
    NO_DAY,
    Database,
    fetch,
    opened,
    query,
    scalar,
)
from choicechain.warehouse.stock.checks import check_stock
from choicechain.warehouse.stock.shelves import Shelves
from choicechain.warehouse.window.counts import COUNTS_SCHEMA, distinct_assortments
from choicechain.warehouse.window.feed import check_feed
from choicechain.warehouse.window.panel_counts import whole_counts
from choicechain.warehouse.window.panels import PanelHandle
from choicechain.warehouse.window.pooled_counts import loaded_as_pooled, marked
from choicechain.warehouse.window.renumbered import register_new_ids, respelling_notes
from choicechain.warehouse.window.samples import SampleRows, read_samples
from choicechain.warehouse.window.selection import current_range, select_window, tally_notes

_LONGEST_PAUSE_DAYS = 90
_MOST_PANEL_NOTES = 10


@dataclass(frozen=True)
class Aggregates:
    """The days are the window's first and last with visits; None if the log has no dates.

    `counts` and `current_range` are sorted. `assortments` is `distinct_assortments(counts)`.
    `as_of` is the day that was asked for, if any. A segment that is fitted by store is in
    `panels` and not in `counts`; `pooled_panels` are those that went into `counts`. `samples` has
    the segments whose visits have weights, customers or several days. `counts` has the column
    `is_from_stores` if any of them are.
    """

    counts: pl.DataFrame
    assortments: tuple[pl.DataFrame, Ints]
    first_day: date | None
    last_day: date | None
    current_range: pl.DataFrame
    checks: list[Check]
    notes: list[str]
    as_of: date | None = None
    panels: Mapping[str, PanelHandle] = field(default_factory=dict)
    pooled_panels: tuple[PanelHandle, ...] = ()
    samples: Mapping[str, SampleRows] = field(default_factory=dict)


def fits_by_store(settings: Settings) -> bool:
    return settings.solver.effects == "auto" and settings.solver.method == "auto"


def aggregate(
    workspace: Workspace,
    settings: Settings,
    as_of: date | None = None,
    *,
    scheduled_day: date | None = None,
    by_store: bool = False,
) -> Aggregates:
    with opened(workspace, settings.input, is_loading=False) as (database, _):
        return aggregate_loaded(
            database, settings, as_of, scheduled_day=scheduled_day, by_store=by_store
        )


def counts_after(database: Database, day: date, pooled: Iterable[PanelHandle] = ()) -> pl.DataFrame:
    """Return the counts after `day`, which may be none, of the window that was last aggregated."""
    counts, _ = _frequencies(database, first_day=day + timedelta(1))
    return merged_counts(counts, [whole_counts(handle.load(), day) for handle in pooled])


def aggregate_loaded(
    database: Database,
    settings: Settings,
    as_of: date | None,
    *,
    scheduled_day: date | None = None,
    by_store: bool = False,
    streams_counts: bool = False,
    spill_in: Path | None = None,
) -> Aggregates:
    """`scheduled_day` stands in for a missing `as_of`, unless some visits have no date.

    With `by_store`, a segment that has only stores' records becomes a panel, whose file is kept in
    a new folder under `spill_in`, or among the temporary files. So it does with
    `streams_counts`, but the window and the notes are then those of its counts.
    """
    if scheduled_day and not as_of:
        as_of = None if scalar(database, query("window/has_undated")) else scheduled_day
    visited = set(fetch(database, "select distinct segment from daily_choices")["segment"])
    register_new_ids(database, file := configured_product_file(settings.input))
    shelves = Shelves(
        database, settings.input, file, as_of, visited if by_store else None, spill_in
    )
    try:
        window = select_window(database, settings, as_of, is_traced=True)
    except InputError as error:
        raise InputError(" ".join([str(error), *shelves.notes])) from None
    from_stores = loaded_as_pooled(database, by_store=by_store)
    panels = shelves.panels(window.first_day, window.as_of, settings.range.days)
    counted = [name for name in panels if name in visited or not (by_store or streams_counts)]
    pooled = tuple(map(panels.pop, counted))
    first_day, last_day = database.execute(
        "select min(day), max(day) from window_choices where is_used and day <> no_day()"
    ).fetchall()[0]
    counts, assortments = _frequencies(database)
    samples, sample_notes = read_samples(
        database, by_day=settings.solver.effects == "auto", mixed=[x.segment for x in pooled]
    )
    if pooled:
        counts = merged_counts(counts, [whole_counts(handle.load()) for handle in pooled])
        assortments = distinct_assortments(counts)
    ranges = {name: shelves.ranges[name] for name in panels if by_store}
    # A segment that no store lists any more has no feed to miss.
    ended = {name for name, products in shelves.ranges.items() if not products} - visited
    feed = [x for x in check_feed(database, window, settings.feed) if x.segment not in ended]
    return Aggregates(
        counts=marked(counts, [*from_stores, *(handle.segment for handle in pooled)]),
        assortments=assortments,
        first_day=first_day,
        last_day=last_day,
        current_range=current_range(window, settings.range, ranges),
        checks=feed + check_stock(database, window.first_day),
        notes=[
            *shelves.notes,
            *respelling_notes(file, window.products["product"]),
            *tally_notes(
                database, window, is_pooled=not by_store or bool(pooled) or len(counts) > 0
            ),
            *_panel_notes(panels.values() if by_store else ()),
            *sample_notes,
            *_none_product_notes(database, settings),
            *_lone_day_notes(database, last_day),
        ],
        as_of=as_of,
        panels=panels,
        pooled_panels=pooled,
        samples=samples,
    )


def checked_sums(counts: pl.DataFrame) -> pl.DataFrame:
    """Return the counts, unless a null in `visits` shows that a sum did not fit."""
    for segment in counts.filter(pl.col("visits").is_null())["segment"].head(1):
        raise InputError(
            f'Segment "{segment}" has 2^63 or more visits with one assortment and outcome. Check '
            "that the visits column holds counts (input.columns.visits)."
        )
    return counts


def merged_counts(counts: pl.DataFrame, shelves: list[pl.DataFrame]) -> pl.DataFrame:
    """Each frame is sorted, and the shelves' are one segment each, in order."""
    if counts.is_empty() or not shelves:
        return pl.concat([counts, *shelves])
    whole = pl.concat([counts, *shelves])
    return summed_counts(whole, *distinct_assortments(whole))


def summed_counts(rows: pl.DataFrame, assortments: pl.DataFrame, places: Ints) -> pl.DataFrame:
    merged = (
        rows.select("chosen", "visits", place=places)
        .group_by("place", "chosen")
        .agg(pl.col("visits").cast(pl.Int128).sum().cast(pl.Int64, strict=False))
        .sort("place", "chosen")
    )
    return checked_sums(assortments[merged["place"]].hstack(merged.drop("place")))


def _frequencies(
    database: Database, first_day: date = NO_DAY
) -> tuple[pl.DataFrame, tuple[pl.DataFrame, Ints]]:
    database.execute(query("window/assortments"), {"first_day": first_day})
    assortments = fetch(database, "select segment, offered from window_assortments order by place")
    outcomes = fetch(database, query("window/frequencies"), first_day=first_day)
    places = outcomes["place"].to_numpy()
    counts = assortments[places].hstack(outcomes.drop("place")).cast(COUNTS_SCHEMA)
    return checked_sums(counts), (assortments, places)


def _panel_notes(panels: Collection[PanelHandle]) -> list[str]:
    """A note that many segments share is given once."""
    segments: dict[str, list[str]] = {}
    for handle in panels:
        for note in handle.notes:
            segments.setdefault(note, []).append(handle.segment)
    notes = [
        note if len(names) == len(panels) else f"In {listed(names, 3)}: {note}"
        for note, names in segments.items()
    ]
    more = len(notes) - _MOST_PANEL_NOTES
    return notes[:_MOST_PANEL_NOTES] + [f"{more:,} more such notes are not shown."] * (more > 0)


def _none_product_notes(database: Database, settings: Settings) -> list[str]:
    if settings.input.no_purchase_names is not None:
        return []
    return [
        f'"{product}" is read as a product, and every visit as a purchase. If it stands for buying '
        "nothing, name it in input.no_purchase_names."
        for (product,) in dict.fromkeys(database.execute(query("window/none_products")).fetchall())
    ]


def _lone_day_notes(database: Database, last_day: date | None) -> list[str]:
    """One mistyped year moves the window and the current range away from all the other rows."""
    sql = "select max(day) from past_choices where day < ? and day <> no_day()"
    before = scalar(database, sql, last_day)
    if not last_day or not before or (last_day - before).days <= _LONGEST_PAUSE_DAYS:
        return []
    return [
        f"The window ends on {last_day}, but the visits before that day end on {before}. If it is "
        "a mistyped date, withdraw its file or give --as-of."
    ]
