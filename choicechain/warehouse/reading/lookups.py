"""The small files of input.lookups, as tables of text that a reading may join."""

import re

import polars as pl

from choicechain.readers.table import read_table
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database, register
from choicechain.warehouse.reading.heading import quoted

CALENDAR = "calendar"


def read_lookup(settings: InputSettings, name: str) -> pl.DataFrame:
    if not re.fullmatch(r"(?i)(?!(file|results|rows_of_files)$)[a-z]\w*", name):
        raise InputError(f'input.lookups: a table cannot be called "{name}". Give it a plain word.')
    return read_table(settings.lookups[name], settings=settings, name_of=str.strip)


def add_lookups(database: Database, settings: InputSettings, *names: str) -> None:
    for name in names or settings.lookups:
        register(database, "lookup_rows", read_lookup(settings, name))
        database.execute(f"create or replace temp table {quoted(name)} as from lookup_rows")
        database.unregister("lookup_rows")
