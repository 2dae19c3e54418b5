"""Which reading a file gets: the user's own, or else a preset's, or else that of its names."""

import hashlib
import json
import re
from functools import cached_property, partial
from pathlib import Path, PurePath

from choicechain.readers.headers import name_key
from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, query
from choicechain.warehouse.reading.by_names import reading_by_names
from choicechain.warehouse.reading.choosing import Company
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.lookups import CALENDAR, add_lookups, read_lookup
from choicechain.warehouse.reading.presets import preset_for
from choicechain.warehouse.reading.reading import QUOTED_NAME, Reading
from choicechain.warehouse.reading.sandbox import Sandbox, describe, read_select
from choicechain.warehouse.reading.selects import own_reading, preset_reading

# The settings that change what a file's rows mean. When they change, the file is read again.
_MEANING = {
    *("no_purchase_names", "availability", "weights"),
    *("covariates", "repeated_rows", "preset", "encoding"),
    *("layout", "columns", "timezone", "date_order", "decimal_mark"),
    *("list_separator", "sheet", "visit_gap_hours", "where", "store_columns"),
}


def fits(pattern: str, name: str) -> bool:
    """A pattern is about the end of a path, in any capitals."""
    return PurePath(name.lower()).match(str(Path(pattern).expanduser()).lower())


def own_path(settings: InputSettings, name: str) -> str | None:
    """Return where the user's select is for the file with this path in the ledger."""
    return next((path for pattern, path in settings.readings.items() if fits(pattern, name)), None)


def meaning_of(settings: InputSettings, part: str | None, path: str | None) -> str:
    """Return what, beside its content, decides the rows of a file whose select is at `path`."""
    meaning = settings.model_dump(include=_MEANING, exclude_defaults=True)
    select = read_select(path) if path else ""
    for name in settings.lookups:
        if name.lower() in select.lower() or name == CALENDAR:
            meaning[f"lookup {name}"] = _digest(read_lookup(settings, name).write_csv())
    meaning |= ({"part": part} if part else {}) | ({"select": _digest(select)} if select else {})
    return json.dumps(meaning, sort_keys=True)


class Finder:
    def __init__(self, database: Database, scratch: Path, settings: InputSettings) -> None:
        self._database = database
        self._scratch = scratch
        self._settings = settings
        self._selects = {path: read_select(path) for path in settings.readings.values()}
        self._has_macros = False
        if CALENDAR in settings.lookups:
            add_lookups(database, settings, CALENDAR)

    @cached_property
    def sandbox(self) -> Sandbox:
        return Sandbox(self._scratch, self._settings)

    def close(self) -> None:
        if "sandbox" in vars(self):
            self.sandbox.close()

    def own_names(self) -> set[str]:
        """Return the keys of the headers that the user's selects name."""
        return {name_key(x) for sql in self._selects.values() for x in re.findall(QUOTED_NAME, sql)}

    def find(self, heading: Heading, path: str | None, company: Company) -> Reading:
        if path:
            in_sandbox = partial(self.sandbox.describe, path)
            self._define_macros()
            return own_reading(path, self._selects[path], heading, in_sandbox)
        if preset := preset_for(heading):
            self._define_macros()
            if reading := preset_reading(preset, heading, partial(describe, self._database)):
                return reading
        reading = reading_by_names(heading, company)
        if reading.mentions(r"\w+(?=\()"):
            self._define_macros()
        return reading

    def _define_macros(self) -> None:
        """Most files need none, and defining them takes as long as reading a small one."""
        if not self._has_macros:
            self._database.execute(query("reading/macros"))
            self._has_macros = True


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
