"""What `init` learns of some logs: the settings that they show, and those that they leave open."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from choicechain.settings.loading import build_settings
from choicechain.settings.reading import ColumnSettings
from choicechain.settings.schema import Settings
from choicechain.support.addresses import is_address
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted
from choicechain.warehouse.database import throwaway
from choicechain.warehouse.ledger.log_files import Arrival, name_logs
from choicechain.warehouse.load.ingest import enter_files, read_files, some_of
from choicechain.warehouse.reading.binding import Binding, bind
from choicechain.warehouse.window.aggregate import aggregate_loaded

_NOTHING_LOADED = " Nothing was loaded."


@dataclass
class Inspection:
    """`values` are settings by their keys. `found` and `unknown` are sentences."""

    values: dict[str, Any]
    found: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)


def inspect_logs(logs: Sequence[str]) -> Inspection:
    """Load the logs into a throw-away database, just as a run with no settings would."""
    paths = [log if "://" in log else _from_anywhere(log) for log in logs]
    inspection, arrivals = _load(logs, {})
    orders = {arrival.date_order for arrival in arrivals} - {None}
    if len(orders) == 1:
        shown = {"input.date_order": orders.pop()}
        if inspection.unknown:
            inspection, arrivals = _load(logs, shown)
        inspection.values |= shown
        inspection.found.append(f"Some dates show that the order is {shown['input.date_order']}.")
    bindings = {id(one.binding): one.binding for one in arrivals if one.binding}
    inspection.values |= {"input.paths": paths, **_settings_of(list(bindings.values()))}
    return inspection


def _from_anywhere(log: str) -> str:
    return log if log.startswith("~") or is_address(log) else str(Path(log).absolute())


def _load(logs: Sequence[str], values: dict[str, Any]) -> tuple[Inspection, list[Arrival]]:
    settings = _settings(values)
    named = name_logs(logs, settings)
    inspection = Inspection({})
    with throwaway(settings.input) as (database, scratch):
        loader = read_files(database, scratch, named, settings, None)
        inspection.found += _kinds(loader.arrivals)
        refusals = _refusals(loader.arrivals)
        inspection.unknown += refusals
        try:
            report = enter_files(database, scratch, loader, named, settings, None)
            notes = aggregate_loaded(database, settings, None, by_store=True).notes
        except InputError as error:
            # With a file refused, what the others lack may be just that file.
            inspection.unknown += [] if refusals else [str(error).removesuffix(_NOTHING_LOADED)]
        else:
            refused = {file.path for file in report.files if file.status == "refused"}
            inspection.found += [
                line
                for line in (*report.warnings, *notes)
                if refused.isdisjoint(report.files_warned.get(line, ()))
            ]
    return inspection, loader.arrivals


def _settings(values: dict[str, Any]) -> Settings:
    return build_settings((key, value, "init") for key, value in values.items())


def _kinds(arrivals: Sequence[Arrival]) -> list[str]:
    by_kind = defaultdict(list)
    for arrival in arrivals:
        if arrival.binding and arrival.load.status == "loaded":
            part = f"{arrival.binding.part} of " if arrival.binding.part else ""
            by_kind[f"{part}the {arrival.binding.layout.name} layout"].append(arrival)
    lines = []
    for kind, alike in by_kind.items():
        loads = [arrival.load for arrival in alike]
        days = sorted(day for load in loads for day in (load.first_day, load.last_day) if day)
        span = f"from {days[0]} to {days[-1]}" if days else "with no dates"
        rows = counted(sum(load.rows_read for load in loads), "row")
        lines.append(f"{some_of([one.file.name for one in alike])}: {kind}, {rows} {span}.")
    return lines


def _refusals(arrivals: Sequence[Arrival]) -> list[str]:
    names = defaultdict(list)
    for arrival in arrivals:
        if arrival.load.status == "refused":
            names[arrival.load.message].append(arrival.file.name)
    return [f"{some_of(files)}: {message}" for message, files in names.items()]


def _settings_of(bindings: Sequence[Binding]) -> dict[str, Any]:
    """Return the layout and the names that the files agree on, if these change no reading."""
    names = defaultdict(set)
    for binding in bindings:
        for column, name in binding.guessed.items():
            names[column].add(name)
    columns = {
        f"input.columns.{column}": found.pop()
        for column, found in names.items()
        if len(found) == 1 and column in ColumnSettings.model_fields
    }
    layouts = {binding.layout.name for binding in bindings}
    layout = {"input.layout": layouts.pop()} if len(layouts) == 1 else {}
    for values in (layout | columns, layout):
        if all(_is_read_alike(binding, _settings(values), bindings) for binding in bindings):
            return values
    return {}


def _is_read_alike(binding: Binding, settings: Settings, company: Sequence[Binding]) -> bool:
    heading = replace(binding.heading, settings=settings.input)
    folders, is_dated = list(binding.from_folders.values()), bool(binding.dated_column)
    try:
        again = bind(heading, folders, is_dated, [other.columns for other in company])
    except InputError:
        return False
    ways = [
        (x.layout.name, x.positions, x.reshaping.cells, x.dated_column) for x in (binding, again)
    ]
    return ways[0] == ways[1]
