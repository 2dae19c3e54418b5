"""The window: which days are fitted, what was left out of them, and the current range."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from choicechain.readers.product_file import configured_product_file
from choicechain.settings.reading import RangeSettings
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed, suggestion
from choicechain.warehouse.database import (
    NO_DAY,
    Database,
    fetch,
    query,
    run,
    scalar,
    set_variables,
)
from choicechain.warehouse.load.limits import check_product_count
from choicechain.warehouse.stock.shelves import sketch_shelves
from choicechain.warehouse.window.renumbered import register_new_ids

_NOTES = {
    "empty_periods": ("period", "Left out {} with an empty shelf."),
    "empty_visits": ("visit", "Left out {} that had nothing on offer."),
    "incomplete_visits": ("visit", "Left out {} with a rejected row."),
    "incomplete_periods": ("period", "Left out {} with a rejected row."),
    "periods_without_stock": ("period", "Left out {} with no stock record{where}."),
    "periods_inferred": (
        "period",
        "Inferred stock-outs from the sales in {} with no stock record{where}.",
    ),
    "periods_without_sales": ("period", "Left out {} with stock and no sales file{where}."),
    "units_left_out": ("unit", "Left out {} sold in those periods."),
    "closed_periods": ("period", "Left out {} in which the store was closed."),
    "units_without_footfall": ("unit", "Left out {} sold in periods that lack footfall."),
    "no_purchase_dropped": ("no-purchase visit", "Left out {} (input.no_purchase is absent)."),
    "several_purchases": ("visit", "{} bought several products; each purchase counts as a visit."),
    "weightless_visits": (
        "visit",
        "Left out {} whose weight is 0, missing or not one number (input.weights).",
    ),
    "none_rows": (
        "visit",
        "{} had a row such as none, which is read as buying nothing (input.no_purchase_names).",
    ),
    "returns": ("return", "Ignored {}."),
    "void_lines": ("line", "Left out {} of voided or cancelled receipts."),
    "moved_lines": ("line", "Took {} of waste or transfers as movements of stock, not as sales."),
    "sales_among_movements": ("movement", "Left out {}: sales, which receipts give, or voided."),
    "unknown_kinds": (
        "line",
        "Took {} of an unknown kind as sales. If they are not, leave them out with input.where.",
    ),
    "joined_receipts": ("receipt", "Joined {} whose lines lie in several files."),
    "sold_out_of_stock": ("row", "{} sold while out of stock, and so count as offered."),
    "units_above_footfall": ("unit", "{} sold beyond the footfall; each counts as a visit."),
    "disputed_footfall": ("period", "{} had several footfalls; the latest, then largest, is used."),
    "summed_lines": ("row", "Added up {} as lines of sales (input.repeated_rows)."),
    "weighed_sales": ("row", "Took {} with fractional units as weights; counts round them."),
    "stock_below_zero": ("stock record", "Found {} below zero: none left, but in doubt."),
    "contradicted_stock": ("stock record", "Found {} that the sales contradict, and so in doubt."),
    "blank_counts": ("blank stock cell", "Took {} as not counted."),
    "untold_stock": ("stock record", "Found {} in doubt: blank, and not told by those around."),
    "units_outside_dates": (
        "unit",
        "{} sold before a launch or after a delisting, so the product is taken as listed while "
        "it sold. Check the dates in input.ranges and the product file.",
    ),
    "corrections": ("correction", "Settled {}."),
}

_MOST_SPANS = 5
_ANY_UNREAD = "select count(*) from shelf_tallies where tally = 'periods_without_stock'"
_ANY_STOCK = "select count(*) from shelf_sums where has_stock"
_NOT_POOLED = (
    "Pooled counts say what was on offer, and these are sales with no stock. Give a file of stock, "
    "or name its column in input.columns.in_stock. Or fit them by store, with solver.method and "
    "solver.effects left at auto, which infers the stock-outs."
)

# A fit by store uses all of these as they are.
_ABOUT_POOLING = (
    "empty_periods",
    "empty_visits",
    "sold_out_of_stock",
    "units_above_footfall",
    "weighed_sales",
)


@dataclass(frozen=True)
class Window:
    """`products` has segment, product and last_day.

    What was left out is told `until` the day asked for, even if it lies after the last visit.
    """

    first_day: date
    as_of: date | None
    products: pl.DataFrame
    until: date


def day_selector(settings: Settings, as_of: date | None) -> str | None:
    """Return the name of what selects by day, if anything does."""
    return "window.days" if settings.window.days else "--as-of" if as_of else None


def no_dates(selector: str) -> str:
    return (
        f"{selector} selects by day, but the log has no dates. Give it a visited_at column "
        f"(input.columns.visited_at) or folders such as date=2026-03-02, or leave {selector} unset."
    )


def select_window(
    database: Database, settings: Settings, as_of: date | None, *, is_traced: bool = False
) -> Window:
    """Point the view `window_choices` at the window, or say why it cannot be fitted.

    Unless the stores' records were traced, they are given the benefit of every doubt.
    """
    if not is_traced:
        register_new_ids(database, file := configured_product_file(settings.input))
        sketch_shelves(database, file, as_of)
    first, last, has_undated = database.execute(query("window/loaded_days")).fetchall()[0]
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
    run(database, "window", "renumbered_assortments", "fitted_assortments")
    run(database, "window", "past_choices", "choices")
    products = fetch(database, query("window/product_days"))
    window = Window(start, end, products, as_of or date.max)
    if products.is_empty():
        if as_of and first and not scalar(database, "select count(*) from window_choices"):
            raise InputError(
                f"There are no visits in the window that ends on {as_of}; the log runs from "
                f"{first} to {last}. Change --as-of or window.days."
            )
        if scalar(database, _ANY_UNREAD) and not scalar(database, _ANY_STOCK):
            raise InputError(_NOT_POOLED)
        raise InputError(
            " ".join(["The log has no visits to count.", *tally_notes(database, window)])
        )
    check_product_count(products, settings.input)
    _check_range(products, settings.range)
    lost = "select count(*) from window_choices where outcome = ?"
    if settings.input.no_purchase == "recorded" and not scalar(database, lost, NO_PURCHASE):
        raise InputError(
            "input.no_purchase is recorded, but every visit in the log bought something. Add the "
            "visits that did not (an empty chosen, or a shelf's footfall), or set it to absent."
        )
    return window


def current_range(
    window: Window, settings: RangeSettings, by_store: Mapping[str, Sequence[str]]
) -> pl.DataFrame:
    """`by_store` has what the stores list, for the segments that are fitted so.

    A segment that this, the list or the last days leave empty keeps what it offered last.
    """
    day = pl.col("last_day").cast(pl.Int64)
    rules = [day > day.max().over("segment") - settings.days]
    if window.as_of:
        rules.append(pl.col("last_day") >= _days_before(window.as_of, settings.days))
    rules += [pl.col("is_listed"), pl.col("product").is_in(_listed_range(settings))]
    ranged = {(segment, product) for segment, own in by_store.items() for product in own}
    is_listed = [pair in ranged for pair in window.products.select("segment", "product").rows()]
    products = window.products.with_columns(is_current=rules[0], is_listed=pl.Series(is_listed))
    for rule in rules[1:]:
        applies = rule.any().over("segment")
        products = products.with_columns(
            is_current=pl.when(applies).then(rule).otherwise("is_current")
        )
    return products.filter("is_current").select("segment", "product")


def tally_notes(database: Database, window: Window, *, is_pooled: bool = True) -> list[str]:
    days = {"first_day": window.first_day, "last_day": window.until}
    amounts = dict(database.execute(query("window/tallies"), days).fetchall())
    gaps = fetch(database, query("window/gaps"), **days)
    if not amounts.get("stock_records"):  # The fit says so of a log that has none at all.
        amounts.pop("periods_inferred", None)
    return [
        sentence.format(counted(amounts[tally], noun), where=_where(gaps.filter(tally=tally)))
        for tally, (noun, sentence) in _NOTES.items()
        if amounts.get(tally) and (is_pooled or tally not in _ABOUT_POOLING)
    ]


def _where(gaps: pl.DataFrame) -> str:
    """Name the first spans of days, each with its stores."""
    spans = []
    for first, last, stores in gaps.select("first_day", "last_day", "stores").rows():
        days = [] if first == NO_DAY else [str(first) if first == last else f"{first} to {last}"]
        spans.append(" ".join(days + [f"in {listed(stores, 3)}"] * (stores != ["all"])))
    more = [f"{len(spans) - _MOST_SPANS:,} more"] * (len(spans) > _MOST_SPANS)
    return ": " + "; ".join(spans[:_MOST_SPANS] + more) if any(spans) else ""


def _days_before(end: date, days: int) -> date:
    """Return the first of the so many days that end on `end`."""
    return date.fromordinal(max(end.toordinal() - days + 1, 1))


def _check_range(products: pl.DataFrame, settings: RangeSettings) -> None:
    known = set(products["product"])
    if unknown := [name for name in _listed_range(settings) if name not in known]:
        raise InputError(
            f"range.products names {listed(unknown)}, which the window never offers."
            f"{suggestion(unknown[0], known)} Correct the list, or widen window.days."
        )


def _listed_range(settings: RangeSettings) -> list[str]:
    return pl.Series(settings.products, dtype=pl.String).str.normalize("NFC").to_list()
