"""What `init` learns of some logs: the settings that they show, and those that they leave open."""

import re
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
from choicechain.warehouse.ledger.log_files import Arrival
from choicechain.warehouse.load.account import account_of
from choicechain.warehouse.reading.by_names import reading_by_names
from choicechain.warehouse.reading.reading import Reading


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
    readings = {
        id(one.reading): one.reading
        for one in arrivals
        if one.reading and one.load.status == "loaded"
    }
    inspection.values |= {"input.paths": paths, **_settings_of(list(readings.values()))}
    return inspection


def _from_anywhere(log: str) -> str:
    return log if log.startswith("~") or is_address(log) else str(Path(log).absolute())


def _load(logs: Sequence[str], values: dict[str, Any]) -> tuple[Inspection, Sequence[Arrival]]:
    account = account_of(logs, _settings(values))
    found = [
        f"{first} {' '.join(x[0].upper() + x[1:] for x in rest)}" for first, *rest in account.files
    ]
    unknown = [*account.refusals, *filter(None, [account.error])]
    return Inspection({}, [*found, *account.whole], unknown), account.arrivals


def _settings(values: dict[str, Any]) -> Settings:
    return build_settings((key, value, "init") for key, value in values.items())


def _settings_of(readings: Sequence[Reading]) -> dict[str, Any]:
    """Return the layout and the names that the files agree on, if these change no reading."""
    names = defaultdict(set)
    for reading in readings:
        for column, name in reading.guessed.items():
            names[column].add(name)
    columns = {
        f"input.columns.{column}": found.pop()
        for column, found in names.items()
        if len(found) == 1 and column in ColumnSettings.model_fields
    }
    layouts = {reading.layout.name for reading in readings}
    layout = {"input.layout": layouts.pop()} if len(layouts) == 1 else {}
    for values in (layout | columns, layout):
        if all(_is_read_alike(reading, _settings(values), readings) for reading in readings):
            return values
    return {}


def _is_read_alike(reading: Reading, settings: Settings, company: Sequence[Reading]) -> bool:
    if reading.origin:
        return True
    heading = replace(reading.heading, settings=settings.input)
    try:
        again = reading_by_names(heading, [other.columns for other in company])
    except InputError:
        return False
    return sorted(re.split(",?\n", again.sql)) == sorted(re.split(",?\n", reading.sql))
