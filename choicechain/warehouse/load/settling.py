"""Settling: from the stored rows of some days to their counts, whatever the order of loading."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from choicechain.settings.reading import InputSettings, LayoutName
from choicechain.warehouse.database import Database, query, run
from choicechain.warehouse.load.layouts import LAYOUTS

_Sizes = Counter[LayoutName]


def settle(
    database: Database, load_ids: Sequence[int], settings: InputSettings
) -> dict[int, tuple[int, int]]:
    """Recount the days of these loads. Return the duplicates and corrections of each load there."""
    run(database, "loading", "live_days", "settled_repeats")
    for days, rows in _batches(_stale_days(database, load_ids), settings):
        database.execute(
            "create or replace temp table stale_days as select unnest(?::date[]) as day", [days]
        )
        for table in ("daily_choices", "daily_tallies", "shelf_cells", "shelf_cover"):
            database.execute(f"delete from {table} where day in (from stale_days)")
        run(database, "loading", "settling", "settled_visits")
        for name, count in rows.items():
            LAYOUTS[name].settle(database, settings, count // _most_rows(name, settings) + 1)
        run(database, "loading", "daily_choices", "daily_tallies")
    repeats = database.execute(
        "select load_id, sum(duplicates), sum(corrections) from settled_repeats group by all"
    ).fetchall()
    return {load_id: (duplicates, corrections) for load_id, duplicates, corrections in repeats}


def _stale_days(database: Database, load_ids: Sequence[int]) -> dict[date, _Sizes]:
    """Return the days to settle, in order, each with the rows that each layout has for it."""
    overnight = [name for name, layout in LAYOUTS.items() if layout.crosses_midnight]
    parameters = {"load_ids": load_ids, "overnight_layouts": overnight}
    days = [day for (day,) in database.execute(query("loading/stale_days"), parameters).fetchall()]
    sizes = {day: _Sizes() for day in days}
    for name, layout in LAYOUTS.items():
        for day, rows in database.execute(
            f"select day, {layout.size} from {layout.tables[0]} "
            "where day in (select unnest(?::date[])) group by day",
            [days],
        ).fetchall():
            sizes[day][name] = rows
    return sizes


def _most_rows(name: LayoutName, settings: InputSettings) -> int:
    return LAYOUTS[name].rows_per_mb * settings.memory_mb


def _batches(
    sizes: Mapping[date, _Sizes], settings: InputSettings
) -> Iterator[tuple[list[date], _Sizes]]:
    days: list[date] = []
    total: _Sizes = Counter()
    for day, rows in sizes.items():
        if days and any(total[name] + rows[name] > _most_rows(name, settings) for name in rows):
            yield days, total
            days, total = [], Counter()
        days.append(day)
        total += rows
    yield days, total
