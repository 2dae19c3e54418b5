"""Aggregate: the choice frequencies over the window, the current range and the feed's checks."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from choicechain.numerics.arrays import Ints
from choicechain.settings.schema import Settings
from choicechain.support.checks import Check
from choicechain.support.errors import InputError
from choicechain.support.workspace import Workspace
from choicechain.warehouse.counts import COUNTS_SCHEMA
from choicechain.warehouse.database import (
    NO_DAY,
    Database,
    fetch,
    opened,
    query,
    scalar,
)
from choicechain.warehouse.feed import check_feed
from choicechain.warehouse.window import current_range, select_window, tally_notes

_LONGEST_PAUSE_DAYS = 90


@dataclass(frozen=True)
class Aggregates:
    """The days are the window's first and last with visits; None if the log has no dates.

    `counts` and `current_range` are sorted. `assortments` is `distinct_assortments(counts)`.
    `as_of` is the day that was asked for, if any.
    """

    counts: pl.DataFrame
    assortments: tuple[pl.DataFrame, Ints]
    first_day: date | None
    last_day: date | None
    current_range: pl.DataFrame
    checks: list[Check]
    notes: list[str]
    as_of: date | None = None


def aggregate(
    workspace: Workspace,
    settings: Settings,
    as_of: date | None = None,
    *,
    scheduled_day: date | None = None,
) -> Aggregates:
    with opened(workspace, settings.input) as (database, _):
        return aggregate_loaded(database, settings, as_of, scheduled_day=scheduled_day)


def counts_after(database: Database, day: date) -> pl.DataFrame:
    """Return the counts after `day`, which may be none, of the window that was last aggregated."""
    return _frequencies(database, first_day=day + timedelta(1))[0]


def aggregate_loaded(
    database: Database, settings: Settings, as_of: date | None, *, scheduled_day: date | None = None
) -> Aggregates:
    """`scheduled_day` stands in for a missing `as_of`, unless some visits have no date."""
    if scheduled_day and not as_of:
        [(_, _, has_undated)] = database.execute(query("window/loaded_days")).fetchall()
        as_of = None if has_undated else scheduled_day
    window = select_window(database, settings, as_of)
    first_day, last_day = database.execute(
        "select min(day), max(day) from window_choices where is_used and day <> no_day()"
    ).fetchall()[0]
    counts, assortments = _frequencies(database)
    return Aggregates(
        counts=counts,
        assortments=assortments,
        first_day=first_day,
        last_day=last_day,
        current_range=current_range(window, settings.range),
        checks=check_feed(database, window, settings.feed),
        notes=tally_notes(database, window) + _lone_day_notes(database, last_day),
        as_of=as_of,
    )


def checked_sums(counts: pl.DataFrame) -> pl.DataFrame:
    """Return the counts, unless a null in `visits` shows that a sum did not fit."""
    for segment in counts.filter(pl.col("visits").is_null())["segment"].head(1):
        raise InputError(
            f'Segment "{segment}" has 2^63 or more visits with one assortment and outcome. Check '
            "that the visits column holds counts (input.columns.visits)."
        )
    return counts


def _frequencies(
    database: Database, first_day: date = NO_DAY
) -> tuple[pl.DataFrame, tuple[pl.DataFrame, Ints]]:
    database.execute(query("window/assortments"), {"first_day": first_day})
    assortments = fetch(database, "select segment, offered from window_assortments order by place")
    outcomes = fetch(database, query("window/frequencies"), first_day=first_day)
    places = outcomes["place"].to_numpy()
    counts = assortments[places].hstack(outcomes.drop("place")).cast(COUNTS_SCHEMA)
    return checked_sums(counts), (assortments, places)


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
