"""Refusing a run whose new files lose their units, or contradict their own stock."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain

import polars as pl

from choicechain.readers.headers import name_key
from choicechain.readers.ids import respellings
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.database import NO_DAY, Database, fetch, query, scalar
from choicechain.warehouse.ledger.log_files import Arrival, some_of
from choicechain.warehouse.reading.doubts import OWN_READING
from choicechain.warehouse.reading.proof.balance import Balance, Contradiction, find_balance, total
from choicechain.warehouse.reading.reading import UNNAMED

_LEAST_RETURNS = 10
_NEARLY_ALL = 0.9
_LEAST_CONFLICTS, _MOST_CORRECTED = 3, 0.2
# Up to this share of the sales, a store with no counts beside one with no sales is a new shop
# beside a depot.
_NEW_STORES = 0.25
# Beyond so many times what the dropped lines could hold, a loss has other causes.
_MOST_EXPLAINED = 3


def fates(database: Database, arrivals: Sequence[Arrival]) -> pl.DataFrame:
    """Return load_id, fate, row_count and units for the stored rows of these files."""
    load_ids = [arrival.load.load_id for arrival in arrivals]
    found = fetch(database, query("reading/fates"), first_load_id=min(load_ids, default=0))
    return found.filter(pl.col("load_id").is_in(load_ids))


def prove(database: Database, arrivals: Sequence[Arrival], settings: InputSettings) -> list[str]:
    """Judge the days of the new files, once they are settled and their products placed.

    Return a warning if much stock vanishes, though no misreading explains it.
    """
    new = [
        x
        for x in arrivals
        if x.is_new and x.load.status == "loaded" and x.reading and x.reading.layout.parts
    ]
    if not (
        new and scalar(database, "select exists (from shelf_rows) or exists (from shelf_cells)")
    ):
        return []
    days = [day for x in new for day in (x.load.first_day, x.load.last_day) if day]
    first, last = min(days, default=NO_DAY), max(days, default=NO_DAY)
    stored = fates(database, new)
    unmatched = _one_sided(database, first, last)
    balance = find_balance(database, first, last) if days else None
    for found in chain(
        _turned_sales(new, stored),
        _conflicts(database, new) if settings.repeated_rows == "auto" else (),
        _dropped_lines(new, stored, unmatched, balance),
        _unmatched(unmatched, scalar(database, "select bool_or(has_stock) from shelf_sums")),
        balance.contradictions() if balance else (),
    ):
        if found.share > settings.max_rejected:
            raise InputError(
                f"The files contradict the way they were read: {found.cause}. That is "
                f"{100 * found.share:.3g}% of the units, and the limit is "
                f"{100 * settings.max_rejected:g}% (input.max_rejected). `choicechain read` shows "
                f"how each file was read. Correct it, or input.columns, or {OWN_READING}"
            )
    return balance.warnings() if balance else []


def _one_sided(database: Database, first_day: date, last_day: date) -> pl.DataFrame:
    """Return noun, id, has_sales and the share of these days' units, the greatest first."""
    found = fetch(database, query("reading/unmatched"))
    if not found["has_sales"].any():
        return found.with_columns(share=0.0)
    days = {"first_day": first_day, "last_day": last_day}
    found = found.join(
        fetch(database, query("reading/shares_sold"), **days), ["noun", "id"], "left"
    )
    return found.fill_null(0).sort("share", "id", descending=[True, False])


def _turned_sales(new: Sequence[Arrival], stored: pl.DataFrame) -> Iterator[Contradiction]:
    """A file of returns says so, by its name or by the kind of its lines."""
    alike = defaultdict(list)
    for arrival in new:
        reading = arrival.reading
        is_told = reading and reading.has("kind") and not reading.is_own
        if not (is_told or re.search("(?i)return|refund|credit", arrival.file.path.name)):
            alike[id(reading)].append(arrival)
    for files in alike.values():
        rows = stored.filter(pl.col("load_id").is_in([x.load.load_id for x in files]))
        sold, returned = (rows.filter(fate=fate) for fate in ("sold", "returned"))
        share = total(returned, "units") / (total(returned, "units") + total(sold, "units") or 1)
        if returned["row_count"].sum() >= _LEAST_RETURNS and share > 0.5:
            names = some_of([x.file.name for x in files])
            yield Contradiction(
                f"{names} has more returns than sales, as if its sales had a minus sign",
                share,
            )


def _conflicts(database: Database, new: Sequence[Arrival]) -> Iterator[Contradiction]:
    """A file corrects few of its own rows. Many are told apart by something that was not read."""
    doubted = {
        x.load.load_id: (x.file.name, x.reading.unused)
        for x in new
        if x.load.corrections and x.reading and not x.reading.has("updated_at")
        if x.reading.is_own or (x.reading.unused and not x.reading.origin)
    }
    found = fetch(database, query("reading/conflicts"), load_ids=[*doubted]) if doubted else None
    for load_id, keys, conflicts in () if found is None else found.rows():
        if conflicts >= max(_LEAST_CONFLICTS, _MOST_CORRECTED * keys):
            name, unused = doubted[load_id]
            others = f", and does not use {listed(unused, 5)}" if unused else ""
            yield Contradiction(
                f"the reading of {name} gives different figures for one product, store and time, "
                f"{conflicts:,} times{others}. Name a column of stores in input.columns.store, or "
                "of lots to add up in input.columns.batch. If the rows correct one another, set "
                "input.repeated_rows to corrections",
                conflicts / keys,
            )


def _dropped_lines(
    new: Sequence[Arrival], stored: pl.DataFrame, unmatched: pl.DataFrame, balance: Balance | None
) -> Iterator[Contradiction]:
    """A select may drop lines without a reason only as long as nothing is missed."""
    dropped: Counter[tuple[str, bool]] = Counter()
    unwitnessed = set()
    for arrival in new:
        for left_out in arrival.left_out:
            if (reading := arrival.reading) and left_out.reason == UNNAMED:
                dropped[reading.origin, reading.has("units")] += left_out.rows
                is_whole = reading.has("in_stock") or reading.has("out_of_stock")
                if is_whole and not reading.mentions("group|pivot|distinct|qualify|union"):
                    unwitnessed.add(reading.origin)
    sales = stored.filter(fate="sold")
    sold, lines = float(sales["units"].sum()), float(sales["row_count"].sum())
    unstocked = unmatched.filter("has_sales", noun="store")
    for (path, is_of_sales), rows in dropped.items():
        lead = f"{path} drops {counted(rows, 'line')} with no reason in a column left_out, and"
        if is_of_sales and path in unwitnessed:
            cause = f"{lead} their stock goes with their sales, so nothing shows what is missed"
            yield Contradiction(cause, rows / (lines + rows))
        if not is_of_sales and len(unstocked):
            stores = listed(unstocked["id"].to_list(), 3)
            yield Contradiction(
                f"{lead} no stock is left for the sales of {stores}",
                float(unstocked["share"].sum()),
            )
        if (
            is_of_sales
            and balance
            and sold
            and balance.vanished <= _MOST_EXPLAINED * rows * sold / lines
        ):
            share = min(balance.vanished / (sold + balance.vanished), rows / (lines + rows))
            yield Contradiction(
                f"{lead} about {balance.vanished:,.0f} units leave the shelves unsold", share
            )


def _has_like(store: str, others: Sequence[str]) -> bool:
    own = name_key(store).lstrip("0")
    return any(own in key or key in own for key in (name_key(x).lstrip("0") for x in others))


def _unmatched(unmatched: pl.DataFrame, has_stock: bool) -> Iterator[Contradiction]:
    """Stock that is merely late leaves nothing over on its own side."""
    for (noun,), rows in unmatched.partition_by("noun", as_dict=True).items():
        sold, stocked = rows.filter("has_sales"), rows.filter(has_sales=False)["id"].to_list()
        if noun == "store" and has_stock and len(unnamed := sold.filter(id="all")):
            yield Contradiction(
                "some sales name no store, and several stores hold stock (input.columns.store "
                "names their column, and input.where can leave those sales out)",
                unnamed["share"][0],
            )
        if noun == "product" and sold["share"].sum() < _NEARLY_ALL:
            twins = respellings(sold["id"], stocked)
            sold, stocked = sold.filter(pl.col("id").is_in(list(twins))), list(twins.values())
        if noun == "store" and sold["share"].sum() < _NEW_STORES:
            sold = sold.filter(
                pl.Series([_has_like(x, stocked) for x in sold["id"]], dtype=pl.Boolean)
            )
        if len(sold) and stocked:
            yield Contradiction(
                f"the sales have the {noun}s {listed(sold['id'].to_list(), 3)}, which the stock "
                f"lacks, and the stock has {listed(stocked, 3)}, which the sales lack",
                float(sold["share"].sum()),
            )
