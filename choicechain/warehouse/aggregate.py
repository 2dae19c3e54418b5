"""Aggregate: the choice frequencies over the window, the current range and the feed's checks."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from choicechain.numerics.arrays import Ints
from choicechain.settings.reading import RangeSettings
from choicechain.settings.schema import Settings
from choicechain.support.checks import Check
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed, suggestion
from choicechain.support.workspace import Workspace
from choicechain.warehouse.counts import COUNTS_SCHEMA
from choicechain.warehouse.database import (
    NO_DAY,
    Database,
    fetch,
    opened,
    query,
    scalar,
    set_variables,
)
from choicechain.warehouse.feed import check_feed
from choicechain.warehouse.limits import check_product_count
from choicechain.warehouse.loading import no_dates

_LONGEST_PAUSE_DAYS = 90
_NOTES = {
    "empty_periods": ("period", "Left out {} with an empty shelf."),
    "empty_visits": ("visit", "Left out {} that had nothing on offer."),
    "incomplete_visits": ("visit", "Left out {} with a rejected row."),
    "incomplete_periods": ("period", "Left out {} with a rejected row."),
    "periods_without_stock": ("period", "Left out {} with no stock record."),
    "periods_without_sales": (
        "period",
        "Left out {} whose store, segment or day no sales file has.",
    ),
    "units_without_footfall": ("unit", "Left out {} sold in periods that lack footfall."),
    "no_purchase_dropped": ("no-purchase visit", "Left out {} (input.no_purchase is absent)."),
    "several_purchases": ("visit", "{} bought several products; each purchase counts as a visit."),
    "returns": ("return", "Ignored {}."),
    "sold_out_of_stock": ("row", "{} sold while out of stock, and so count as offered."),
    "units_above_footfall": ("unit", "{} sold beyond the footfall; each counts as a visit."),
    "disputed_footfall": ("period", "{} had several footfalls; the latest, then largest, is used."),
    "corrections": ("correction", "Settled {}."),
}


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


@dataclass(frozen=True)
class Window:
    """`products` has segment, product and last_day."""

    as_of: date | None
    products: pl.DataFrame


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
        [(_, _, has_undated)] = database.execute(query("marts/loaded_days")).fetchall()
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
        current_range=_current_range(window, settings.range),
        checks=check_feed(database, window.as_of, settings.feed) if window.as_of else [],
        notes=_notes(database) + _lone_day_notes(database, last_day),
        as_of=as_of,
    )


def day_selector(settings: Settings, as_of: date | None) -> str | None:
    """Return the name of what selects by day, if anything does."""
    return "window.days" if settings.window.days else "--as-of" if as_of else None


def select_window(database: Database, settings: Settings, as_of: date | None) -> Window:
    """Point the view `window_choices` at the window, or say why it cannot be fitted."""
    first, last, has_undated = database.execute(query("marts/loaded_days")).fetchall()[0]
    if has_undated and (selector := day_selector(settings, as_of)):
        some = "" if last is None else " Some of the files loaded have dates, but not all."
        raise InputError(no_dates(selector) + some)
    end = as_of or last
    start = _days_before(end, settings.window.days) if end and settings.window.days else NO_DAY
    set_variables(
        database,
        first_day=start,
        last_day=end or NO_DAY,
        is_purchase_only=settings.input.no_purchase == "absent",
    )
    database.execute(query("marts/window_choices"))
    products = fetch(database, query("marts/product_days"))
    if products.is_empty():
        if as_of and first and not scalar(database, "select count(*) from window_choices"):
            raise InputError(
                f"There are no visits in the window that ends on {as_of}; the log runs from "
                f"{first} to {last}. Change --as-of or window.days."
            )
        raise InputError(" ".join(["The log has no visits to count.", *_notes(database)]))
    check_product_count(products, settings.input)
    _check_range(products, settings.range)
    lost = "select count(*) from window_choices where outcome = ?"
    if settings.input.no_purchase == "recorded" and not scalar(database, lost, NO_PURCHASE):
        raise InputError(
            "input.no_purchase is recorded, but every visit in the log bought something. Add the "
            "visits that did not (an empty chosen, or a shelf's footfall), or set it to absent."
        )
    return Window(end, products)


def checked_sums(counts: pl.DataFrame) -> pl.DataFrame:
    """Return the counts, unless a null in `visits` shows that a sum did not fit."""
    for segment in counts.filter(pl.col("visits").is_null())["segment"].head(1):
        raise InputError(
            f'Segment "{segment}" has 2^63 or more visits with one assortment and outcome. Check '
            "that the visits column holds counts (input.columns.visits)."
        )
    return counts


def _days_before(end: date, days: int) -> date:
    """Return the first of the so many days that end on `end`."""
    return date.fromordinal(max(end.toordinal() - days + 1, 1))


def _frequencies(
    database: Database, first_day: date = NO_DAY
) -> tuple[pl.DataFrame, tuple[pl.DataFrame, Ints]]:
    database.execute(query("marts/window_assortments"), {"first_day": first_day})
    shelves = fetch(database, "select segment, offered from window_assortments order by place")
    outcomes = fetch(database, query("marts/choice_frequencies"), first_day=first_day)
    places = outcomes["place"].to_numpy()
    counts = shelves[places].hstack(outcomes.drop("place")).cast(COUNTS_SCHEMA)
    return checked_sums(counts), (shelves, places)


def _check_range(products: pl.DataFrame, settings: RangeSettings) -> None:
    known = set(products["product"])
    if unknown := [name for name in _listed_range(settings) if name not in known]:
        raise InputError(
            f"range.products names {listed(unknown)}, which the window never offers."
            f"{suggestion(unknown[0], known)} Correct the list, or widen window.days."
        )


def _listed_range(settings: RangeSettings) -> list[str]:
    return pl.Series(settings.products, dtype=pl.String).str.normalize("NFC").to_list()


def _current_range(window: Window, settings: RangeSettings) -> pl.DataFrame:
    """A segment that the list or the last days leave empty keeps what it offered last."""
    day = pl.col("last_day").cast(pl.Int64)
    rules = [day > day.max().over("segment") - settings.days]
    if window.as_of:
        rules.append(pl.col("last_day") >= _days_before(window.as_of, settings.days))
    rules.append(pl.col("product").is_in(_listed_range(settings)))
    products = window.products.with_columns(is_current=rules[0])
    for rule in rules[1:]:
        applies = rule.any().over("segment")
        products = products.with_columns(
            is_current=pl.when(applies).then(rule).otherwise("is_current")
        )
    return products.filter("is_current").select("segment", "product")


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


def _notes(database: Database) -> list[str]:
    amounts = dict(database.execute(query("marts/window_tallies")).fetchall())
    return [
        sentence.format(counted(amounts[tally], noun))
        for tally, (noun, sentence) in _NOTES.items()
        if amounts.get(tally)
    ]
