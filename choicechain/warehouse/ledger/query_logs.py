"""Queries as logs: which days each asks for, and how its answer stands to its earlier ones.

The database is the truth about a day. An answer replaces the days that it holds whole, so a row
that comes twice counts once, with or without a key, and one that was changed or deleted follows.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from zoneinfo import ZoneInfo

from choicechain.readers.query_text import check_query, selects_new_days
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted
from choicechain.warehouse.database import NO_DAY, Database, query
from choicechain.warehouse.ledger.entries import Ledger, Load
from choicechain.warehouse.ledger.log_files import QUERY_PREFIX, Arrival, LogFile
from choicechain.warehouse.load.layouts import ROW_TABLES
from choicechain.warehouse.reading.finder import meaning_of, own_path

# Before any shop's log, and still a date that a query may count back from.
BEGINNING = date(1900, 1, 1)


@dataclass(frozen=True, kw_only=True)
class QueryFile(LogFile):
    """One answer. `first_day` is None if the query was not held to the latest days."""

    file: Path
    mark: str
    first_day: date | None
    warnings: tuple[str, ...]

    @cached_property
    def ledger_path(self) -> str:
        return self.name

    def stamp(self) -> str:
        return self.mark

    def on_disk(self, scratch: Path) -> Path:
        return self.file


def run_queries(
    database: Database,
    ledger: Ledger,
    scratch: Path,
    queries: Mapping[str, str],
    settings: InputSettings,
    as_of: date | None,
) -> list[QueryFile]:
    """Return the answers that have rows."""
    if not queries:
        return []
    check_queries(settings)
    from choicechain.readers.queries import snapshot

    texts = {QUERY_PREFIX + name: text for name, text in queries.items()}
    for name, text in texts.items():
        _check_name(ledger, name, text)
    today = datetime.now(ZoneInfo(settings.timezone or "UTC")).date()
    files = []
    with snapshot(settings) as view:
        for number, (name, text) in enumerate(texts.items()):
            found = database.execute(query("queries/reached"), {"path": name})
            reached, first = found.fetchall()[0][0], None
            if reached and selects_new_days(text) and _is_as_before(ledger, name, text, settings):
                first = _first_day(min(reached, as_of or reached), settings)
            # Never less than before, lest a day that was whole be replaced by the start of it.
            last = max(as_of or today, reached or BEGINNING)
            target = scratch / f"answer-{number}"
            answer = view.save(name, text, (first or BEGINNING, last), target)
            asked = f" from {first} on" if first else ""
            log.info(f"           {name} returned {counted(answer.rows, 'row')}{asked}")
            if not answer.rows:
                continue
            path = Path("/", name.removeprefix(QUERY_PREFIX))
            mark = f"{_text_digest(text)} {answer.digest}"
            files.append(
                QueryFile(
                    path, name, file=target, mark=mark, first_day=first, warnings=answer.warnings
                )
            )
    return files


def check_queries(settings: InputSettings) -> None:
    """Raise for what can be seen without asking the server."""
    if settings.postgres is None:
        raise InputError(
            "input.queries needs a database. Set input.postgres, best in the variable "
            "CHOICECHAIN_INPUT__POSTGRES."
        )
    if find_spec("psycopg") is None:
        raise InputError(
            "input.queries needs psycopg. Install choicechain with its extra `postgres`."
        )
    from choicechain.support.postgres_connection import connection_parts

    connection_parts(settings.postgres, "input.postgres")
    for name, text in settings.queries.items():
        check_query(QUERY_PREFIX + name, text)


def silent_queries(queries: Mapping[str, str], arrivals: Sequence[Arrival]) -> list[str]:
    """Return a sentence for each query that gave nothing to load."""
    answered = {arrival.file.name for arrival in arrivals}
    names = (QUERY_PREFIX + name for name in queries)
    return [f"{name} returned no rows. Check it." for name in names if name not in answered]


def _text_digest(text: str) -> str:
    return hashlib.sha256(" ".join(text.split()).encode()).hexdigest()[:16]


def _loaded_at(ledger: Ledger, name: str) -> list[Load]:
    return [load for load in ledger.at(name) if load.status == "loaded"]


def _check_name(ledger: Ledger, name: str, text: str) -> None:
    """Under another name, its rows would be added to those that it gave before."""
    latest = {load.path: load for load in ledger.having("loaded")}
    for other, load in latest.items():
        if other != name and load.stamp.startswith(f"{_text_digest(text)} "):
            raise InputError(
                f"{name} was loaded before as {other}, and its rows would count twice. Give it "
                f'that name again, as in [input.queries] "{other.removeprefix(QUERY_PREFIX)}" = '
                '"select ...". In a list, its place is its name.'
            )


def _is_as_before(ledger: Ledger, name: str, text: str, settings: InputSettings) -> bool:
    """A query that was changed, or is read in another way, is asked for all its days again."""
    last = _loaded_at(ledger, name)[-1]
    meaning = meaning_of(settings, None, own_path(settings, name))
    return (last.stamp.split()[0], last.reading) == (_text_digest(text), meaning)


def _first_day(reached: date, settings: InputSettings) -> date | None:
    """One day more is asked for than is replaced, as the first may come in part."""
    first = reached.toordinal() - settings.reread_days - 1
    return date.fromordinal(first) if first > BEGINNING.toordinal() else None


def replace_earlier_answers(
    database: Database, ledger: Ledger, arrivals: Sequence[Arrival]
) -> None:
    """Decide, for each day that a new answer shares with earlier ones, whose rows count."""
    for arrival in arrivals:
        file, load = arrival.file, arrival.load
        if isinstance(file, QueryFile) and arrival.is_new and load.status == "loaded":
            arrival.warnings += file.warnings
            if olds := [old for old in _loaded_at(ledger, load.path) if old is not load]:
                _replace(database, ledger, arrival, file.first_day, olds)


def _replace(
    database: Database, ledger: Ledger, arrival: Arrival, first_day: date | None, olds: list[Load]
) -> None:
    load = arrival.load
    days: dict[int, set[date]] = defaultdict(set)
    standing: set[date] = set()
    load_ids = [one.load_id for one in (load, *olds)]
    found = database.execute(query("queries/days"), {"load_ids": load_ids}).fetchall()
    for load_id, day, is_replaced in found:
        days[load_id].add(day)
        if load_id != load.load_id and not is_replaced:
            standing.add(day)
    new = days[load.load_id]
    edge = _sliding_edge(new, standing)
    edge = max(first_day, edge or first_day) if first_day else edge
    whole = {day for day in new if edge is None or day > edge}
    if edge is None:
        # Rows with no date may be of any day.
        whole |= standing if new == {NO_DAY} else {NO_DAY}
    # A filter in another time zone, or on another column, gives only a part of the edge's day.
    parts = {day for day in (new - whole) & standing if day == edge or not load.is_keyed}
    ledger.replace_days(load, parts, load)
    # A query that returns only what is new, and not whole days, would lose the rest.
    rivals = [load_id for load_id in load_ids if days[load_id] & whole]
    given = {"load_id": load.load_id, "load_ids": rivals, "days": sorted(whole)}
    arrival.warnings += [
        f"it has {counted(now, 'row')} for {day}, which replace the {before:,} that it had. A "
        f"query must return whole days. If this one does not, withdraw {load.path} and mend it."
        for day, before, now in database.execute(query("queries/shrunk_days"), given).fetchall()
    ]
    for old in olds:
        if days[old.load_id] <= whole:
            ledger.supersede(old, load)
        else:
            ledger.replace_days(old, days[old.load_id] & whole, load)
    if edge and (early := [day for day in parts if day + timedelta(1) < edge]):
        when = "with no date" if max(early) == NO_DAY else f"of {max(early)}"
        arrival.warnings.append(
            f"its rows {when} were left out, as they lie before $first_day ({edge}), that day is "
            "loaded, and no key tells new rows from old. Select by the rows' own day, return "
            "visit_id, or raise input.reread_days."
        )


def _sliding_edge(new: set[date], standing: set[date]) -> date | None:
    """A table that keeps only its last so many hours has lost the start of its first day."""
    first, before = min(new - {NO_DAY}, default=None), standing - {NO_DAY}
    return first if first and before and min(before) < first < max(before) else None


def drop_old_answers(database: Database, arrivals: Sequence[Arrival]) -> None:
    """Delete the rows of days that have been replaced twice, or each would be kept a week over.

    Those replaced once stay, so that the latest answer can be withdrawn.
    """
    if paths := [x.load.path for x in arrivals if x.is_new and isinstance(x.file, QueryFile)]:
        database.execute(query("queries/outdated_days"), {"paths": paths})
        # The spans say which stores an answer speaks for, on the days that it keeps too.
        for table in (*(name for name in ROW_TABLES if name != "receipt_spans"), "load_days"):
            database.execute(
                f"delete from {table} using outdated_days as old "
                f"where {table}.load_id = old.load_id and {table}.day = old.day"
            )
