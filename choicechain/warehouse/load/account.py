"""What `read` prints: how each file was read, where its units went, and the stock balance."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.database import Database, scalar, throwaway
from choicechain.warehouse.ledger.log_files import Arrival, name_logs, some_of
from choicechain.warehouse.load.ingest import enter_files, left_out_of, read_files
from choicechain.warehouse.reading.proof.balance import find_balance, units
from choicechain.warehouse.reading.proof.verdict import fates
from choicechain.warehouse.reading.starter import starter_select
from choicechain.warehouse.window.aggregate import aggregate_loaded


@dataclass
class Account:
    """`files` has the lines about each kind of file, and `whole` those about the log.

    `refusals` are about single files, and `error` is why no run would load anything.
    """

    arrivals: Sequence[Arrival]
    files: list[list[str]]
    refusals: list[str]
    whole: list[str] = field(default_factory=list)
    error: str | None = None


def account_of(logs: Sequence[str], settings: Settings) -> Account:
    """Load the logs into a throw-away database, just as a first run would."""
    named = name_logs(logs, settings)
    with throwaway(settings.input) as (database, scratch):
        loader = read_files(database, scratch, named, settings, None)
        stored = fates(database, arrivals := loader.arrivals)
        refused = defaultdict(list)
        for arrival in (x for x in arrivals if x.load.status == "refused"):
            refused[arrival.load.message].append(arrival.file.name)
        account = Account(
            arrivals,
            [list(_about(alike, stored)) for alike in _by_reading(arrivals, "loaded")],
            [f"{some_of(names)}: {message}" for message, names in refused.items()],
        )
        try:
            report = enter_files(database, scratch, loader, named, settings, None)
            found = aggregate_loaded(database, settings, None, by_store=True)
        except InputError as error:
            # With a file refused, what the others lack may be just that file.
            account.error = "" if refused else str(error).removesuffix(" Nothing was loaded.")
            return account
        told = {x.file.name for x in arrivals if x.load.status in ("loaded", "refused")}
        account.whole += [
            x
            for x in report.warnings
            if told.isdisjoint(report.files_warned.get(x, ())) and ": left out " not in x
        ]
        if sold := stored.filter(fate="sold")["units"].sum():
            panels = (*found.panels.values(), *found.pooled_panels)
            account.whole += _of_stores(
                database, arrivals, float(sold), sum(x.units for x in panels)
            )
        account.whole += found.notes
    return account


def selects_of(logs: Sequence[str], settings: Settings) -> Iterator[str]:
    """Yield each select once, or a start for one where a file has none."""
    with throwaway(settings.input) as (database, scratch):
        loader = read_files(database, scratch, name_logs(logs, settings), settings, None)
    names = defaultdict(list)
    for arrival in loader.arrivals:
        if heading := loader.opener.headings.get(arrival.file.ledger_path):
            sql = arrival.reading.sql if arrival.reading else starter_select(heading)
            names[sql].append(arrival.file.name)
    for sql, files in names.items():
        yield f"-- For {' '.join(some_of(files).split())}\n{sql.rstrip()}\n" + ";\n\n" * (
            len(names) > 1
        )


def _by_reading(arrivals: Sequence[Arrival], status: str) -> list[list[Arrival]]:
    alike = defaultdict(list)
    for arrival in arrivals:
        if arrival.reading and arrival.load.status == status:
            alike[arrival.reading.sql].append(arrival)
    return list(alike.values())


def _about(alike: Sequence[Arrival], stored: pl.DataFrame) -> Iterator[str]:
    reading, loads = alike[0].reading, [arrival.load for arrival in alike]
    assert reading
    days = sorted(day for load in loads for day in (load.first_day, load.last_day) if day)
    span = f"from {days[0]} to {days[-1]}" if days else "with no dates"
    rows = counted(sum(load.rows_read for load in loads), "row")
    yield f"{some_of([x.file.name for x in alike])}: {reading.role}, {rows} {span}."
    if not reading.note:
        yield f"read by {reading.origin or 'the standard names'}."
    yield from list(dict.fromkeys(warning for x in alike for warning in x.warnings))[:10]
    if reading.unused:
        yield f"not used: {listed(reading.unused, 60)}."
    own = stored.filter(
        pl.col("load_id").is_in([x.load_id for x in loads]), pl.col("fate") != "counted"
    )
    went = dict(
        own.group_by("fate").agg(pl.sum("units")).sort("units", "fate", descending=True).rows()
    )
    went["rejected"] = sum(arrival.rejected_units for arrival in alike)
    for left_out, _ in left_out_of(alike):
        words = f"left out in {counted(left_out.rows, 'row')} that {left_out.reason}"
        if left_out.units:
            went[words] = left_out.units
        else:
            yield f"{words.replace(' in ', ' ', 1)}."
    if total := sum(went.values()):
        parts = ", ".join(f"{units(amount)} {fate}" for fate, amount in went.items() if amount)
        yield f"{units(total)} units: {parts}."


def _of_stores(
    database: Database, arrivals: Sequence[Arrival], sold: float, fitted: float
) -> Iterator[str]:
    settled = scalar(database, "select sum(sold) from shelf_sums where noun = 'product'")
    kept = scalar(database, "select coalesce(sum(units) filter (units > 0), 0) from shelf_records")
    went = {
        "are fitted": fitted,
        "were repeated or corrected": sold - settled,
        "are charges or totals": settled - kept,
        "lie in periods that are left out": kept - fitted,
    }
    parts = ", ".join(
        f"{units(x)} {fate}" for fate, x in went.items() if abs(x) > 0.005 or fate == "are fitted"
    )
    yield f"Of {units(sold)} units sold, {parts}."
    days = [day for x in arrivals for day in (x.load.first_day, x.load.last_day) if day]
    balance = find_balance(database, min(days), max(days)) if days else None
    if balance and len(balance.traded):
        yield str(balance)
    else:
        yield "There is no stock balance, which needs two dated counts of a quantity."
