"""Ingest: loads what is new among some logs, all in one commit or not at all."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from choicechain.readers.headers import name_key
from choicechain.readers.ids import damage_warnings
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed
from choicechain.support.workspace import Workspace
from choicechain.warehouse.database import NO_DAY, Database, opened, query, transaction
from choicechain.warehouse.ledger.entries import Ledger
from choicechain.warehouse.ledger.log_files import Arrival, NamedLogs, name_logs, some_of
from choicechain.warehouse.ledger.query_logs import (
    drop_old_answers,
    replace_earlier_answers,
    run_queries,
    silent_queries,
)
from choicechain.warehouse.load.bundles import filter_mark
from choicechain.warehouse.load.completeness import has_no_stock, missing_sales
from choicechain.warehouse.load.ingest_report import FileReport, FileStatus, IngestReport
from choicechain.warehouse.load.loading import Loader
from choicechain.warehouse.load.rejects import rejects_name, sample_rejects, write_rejects
from choicechain.warehouse.load.settling import settle
from choicechain.warehouse.reading.choosing import proposal
from choicechain.warehouse.reading.doubts import OWN_READING
from choicechain.warehouse.reading.finder import fits
from choicechain.warehouse.reading.proof.balance import units
from choicechain.warehouse.reading.proof.verdict import prove
from choicechain.warehouse.reading.reading import LeftOut
from choicechain.warehouse.window.aggregate import fits_by_store
from choicechain.warehouse.window.pooled_counts import loaded_as_pooled
from choicechain.warehouse.window.selection import day_selector, select_window

__all__ = ["FileReport", "IngestReport", "NamedLogs", "ingest", "load_logs", "name_logs"]

_MOST_REASONS = 10


def ingest(
    workspace: Workspace, logs: Sequence[str], settings: Settings, as_of: date | None = None
) -> IngestReport:
    """Add the logs to the workspace, whose lock the caller holds.

    On an InputError nothing is loaded. That includes a window which would hold no visits.
    """
    named = name_logs(logs, settings)
    with opened(workspace, settings.input) as (database, scratch):
        return load_logs(database, scratch, named, settings, as_of, workspace)


def load_logs(
    database: Database,
    scratch: Path,
    named: NamedLogs,
    settings: Settings,
    as_of: date | None,
    workspace: Workspace | None = None,
) -> IngestReport:
    """Load the files into an open database: the workspace's, or else one that is thrown away."""
    loader = read_files(database, scratch, named, settings, as_of, is_kept=workspace is not None)
    return enter_files(database, scratch, loader, named, settings, as_of, workspace)


def read_files(
    database: Database,
    scratch: Path,
    named: NamedLogs,
    settings: Settings,
    as_of: date | None,
    *,
    is_kept: bool = False,
) -> Loader:
    """Store the rows of the files that are new. They do not count until the files are entered."""
    ledger = Ledger(database)
    ledger.discard_unlisted()
    has_history = bool(ledger.having("loaded", "withdrawn"))
    if named.unmatched and not has_history:
        skipped = "".join(f" {warning}" for warning in _skipped_warnings(named))
        raise InputError(f"{named.unmatched[0]}: no log files are there. Check the path.{skipped}")
    files = [
        *named.files,
        *run_queries(database, ledger, scratch, named.queries, settings.input, as_of),
    ]
    if not files and not has_history:
        raise InputError(
            " ".join(silent_queries(named.queries, ()))
            or "No log is loaded or named. Name a file, or set input.paths."
        )
    is_only_file = not is_kept and len(files) == 1
    selector = day_selector(settings, as_of)
    loader = Loader(database, ledger, scratch, settings.input, selector, files, is_only_file)
    loader.load()
    replace_earlier_answers(database, ledger, loader.arrivals)
    return loader


def enter_files(
    database: Database,
    scratch: Path,
    loader: Loader,
    named: NamedLogs,
    settings: Settings,
    as_of: date | None,
    workspace: Workspace | None = None,
) -> IngestReport:
    arrivals, ledger = loader.arrivals, loader.ledger
    _check_usable(arrivals, ledger)
    _check_filters(arrivals, ledger, settings)
    loader.keep_rejects()
    warnings = _skipped_warnings(named)
    warnings += [f"{log}: no log files are there." for log in named.unmatched]
    if has_no_stock(ledger.having("loaded")) and (likely := _proposals(arrivals, "in_stock")):
        warnings.append(f"No stock was read; its column goes in input.columns.in_stock.{likely}")
    warnings += silent_queries(named.queries, arrivals)
    warnings += [
        f'No file fits the pattern "{pattern}" of input.readings.'
        for pattern in settings.input.readings
        if not any(fits(pattern, load.path) for load in ledger)
    ]
    with transaction(database):
        warnings += _commit(database, ledger, arrivals, settings, as_of, is_kept=bool(workspace))
        drop_old_answers(database, arrivals)
    if workspace:
        write_rejects(database, scratch, workspace.rejects)
    files_warned = _file_warnings(arrivals, workspace)
    return IngestReport(
        files=tuple(_file_report(arrival) for arrival in arrivals),
        is_held=any(arrival.is_new and arrival.load.status == "refused" for arrival in arrivals),
        warnings=[*files_warned, *_left_out_warnings(arrivals), *warnings],
        files_warned=files_warned,
        rejected=sample_rejects(
            database, {a.load.load_id: a.file.name for a in arrivals if a.is_new}
        ),
    )


def _check_usable(arrivals: Sequence[Arrival], ledger: Ledger) -> None:
    """Refuse a run in which every file named is bad, or stock has no sales beside it."""
    bad = [a for a in arrivals if a.load.status in ("refused", "empty")]
    is_news = any(a.is_new for a in bad) or not ledger.having("loaded")
    # The stock may be in the bad file, and a first version had better wait for it.
    is_first = len(ledger.having("loaded")) == sum(a.is_new for a in arrivals) - len(bad)
    lacks_stock = is_first and has_no_stock(ledger.having("loaded"))
    lacks_stock &= not all(a.reading and a.reading.has("units") for a in bad)
    if bad and ((len(bad) == len(arrivals) and is_news) or lacks_stock):
        lines = [f"{a.file.name}: {a.load.message}" for a in bad[:10]]
        lines += [f"{len(bad) - 10:,} more files cannot be loaded."] * (len(bad) > 10)
        raise InputError("\n".join([*lines, "Nothing was loaded."]))
    if lack := missing_sales(ledger.having("loaded")):
        refusals = "".join(f"{a.file.name}: {a.load.message}\n" for a in bad[:10])
        raise InputError(f"{refusals}{lack}{_proposals(arrivals, 'units')} Nothing was loaded.")


def _proposals(arrivals: Sequence[Arrival], column: str) -> str:
    for reading in (x.reading for x in arrivals if x.reading and not x.reading.origin):
        taken = {*reading.heading.keys} - {*map(name_key, reading.unused)}
        if found := proposal(column, reading.heading, taken):
            return f"{found} If a file holds both in another way, {OWN_READING}"
    return ""


def _check_filters(arrivals: Sequence[Arrival], ledger: Ledger, settings: Settings) -> None:
    """A stock file need not have the column that sales are kept by, but some file must."""
    readings = [arrival.reading for arrival in arrivals if arrival.reading]
    for name in settings.input.where if readings else ():
        if not any(filter_mark(name) in load.columns for load in ledger):
            headers = list(dict.fromkeys(x for reading in readings for x in reading.heading.names))
            raise InputError(
                f'input.where names the column "{name}", which is not among {listed(headers, 12)}. '
                "Correct it. Nothing was loaded."
            )


def _commit(
    database: Database,
    ledger: Ledger,
    arrivals: Sequence[Arrival],
    settings: Settings,
    as_of: date | None,
    *,
    is_kept: bool,
) -> list[str]:
    """Enter the new loads in the ledger and count their days. Return the warnings of the whole."""
    moved = ledger.moved()
    ledger.save()
    if not moved:
        return []
    repeats = settle(database, moved, settings.input)
    for arrival in arrivals:
        if arrival.is_new:
            duplicates, arrival.load.corrections = repeats.get(arrival.load.load_id, (0, 0))
            arrival.load.count_duplicates(duplicates)
    ledger.save()
    try:
        products = select_window(database, settings, as_of).products["product"]
        # Once in a workspace, they would stop every later night too.
        loaded_as_pooled(database, by_store=is_kept and fits_by_store(settings))
        unproven = prove(database, arrivals, settings.input)
    except InputError as error:
        refused = [a for a in arrivals if a.load.status == "refused"]
        causes = "".join(f"{a.file.name}: {a.load.message}\n" for a in refused[:10])
        raise InputError(f"{causes}{error} Nothing was loaded.") from None
    names = {arrival.file.ledger_path: arrival.file.name for arrival in arrivals}
    overlaps = database.execute(query("checks/overlapping_days"), {"load_ids": moved}).fetchall()
    damaged = damage_warnings(products.unique().sort().to_list(), "product")
    return [*unproven, *_overlap_warnings(overlaps, names), *damaged]


def _overlap_warnings(overlaps: list[tuple[str, str, date]], names: dict[str, str]) -> list[str]:
    if not overlaps:
        return []
    path, other, day = overlaps[0]
    other = "its earlier content" if other == path else names.get(other, other)
    shared = "have no dates" if day == NO_DAY else f"both cover {day}"
    more = f" So with {counted(len(overlaps) - 1, 'more file')}." if len(overlaps) > 1 else ""
    return [
        f"{names.get(path, path)} and {other} {shared}, and no shared key, so their visits are "
        f"added.{more} If they overlap, export them with a visit_id, or withdraw one."
    ]


def _skipped_warnings(named: NamedLogs) -> list[str]:
    if not named.skipped:
        return []
    names = [str(path).encode(errors="backslashreplace").decode() for path in named.skipped]
    return [f"Skipped {listed(names)}: not named like a log. Name such a file itself to load it."]


def _file_warnings(
    arrivals: Sequence[Arrival], workspace: Workspace | None
) -> dict[str, list[str]]:
    """A warning that many files share is given once."""
    files_by_warning: dict[str, list[str]] = {}
    for arrival in arrivals:
        load, warnings = arrival.load, list(arrival.warnings)
        if load.status == "refused":
            lead = "" if arrival.is_new else "still refused: "
            warnings = [f"{lead}{load.message} Nothing from this file was loaded."]
        elif load.status == "empty" and arrival.is_new:
            warnings = [load.message]
        elif arrival.is_new and load.corrections:
            warnings.append(
                f"{counted(load.corrections, 'correction')} (the same key with other content). "
                "The later updated_at wins, then the later export, then the newer file. To make "
                "this one win, write it over the other, give it updated_at, or withdraw the other."
            )
        if workspace and warnings and load.rows_rejected:
            kept = workspace.rejects / rejects_name(load.load_id, load.path)
            warnings[0] += f" The bad rows are in {kept}." if kept.exists() else ""
        for warning in warnings:
            files_by_warning.setdefault(warning, []).append(arrival.file.name)
    return {f"{some_of(names)}: {warning}": names for warning, names in files_by_warning.items()}


def _left_out_warnings(arrivals: Sequence[Arrival]) -> list[str]:
    new = [x for x in arrivals if x.is_new and x.load.status != "refused"]
    return [
        f"{some_of(names)}: left out {counted(rows.rows, 'row')} that {rows.reason}"
        + (f", with {units(rows.units)} of the units." if rows.units else ".")
        for rows, names in left_out_of(new)[:_MOST_REASONS]
    ]


def left_out_of(arrivals: Sequence[Arrival]) -> list[tuple[LeftOut, list[str]]]:
    """Return what the readings left out for each reason, the most first, and of which files."""
    found: dict[str, tuple[LeftOut, list[str]]] = {}
    for arrival in arrivals:
        for one in arrival.left_out:
            total, names = found.get(one.reason, (LeftOut(one.reason, 0), []))
            lost = (total.units or 0) + (one.units or 0)
            names.append(arrival.file.name)
            found[one.reason] = LeftOut(one.reason, total.rows + one.rows, lost), names
    return sorted(found.values(), key=lambda total: -total[0].rows)


def _file_report(arrival: Arrival) -> FileReport:
    load = arrival.load
    status: FileStatus = "loaded" if load.status == "superseded" else load.status
    if not arrival.is_new:
        status = "unchanged" if status in ("loaded", "copy") else status
        return FileReport(arrival.file.name, status, message=load.message, is_new=False)
    return FileReport(
        arrival.file.name,
        status,
        load.rows_read,
        load.rows_loaded,
        load.duplicates,
        load.rows_rejected,
        load.message,
    )
