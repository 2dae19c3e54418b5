"""Settling: from the stored rows of some days to their counts, whatever the order of loading."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from choicechain.settings.reading import InputSettings, LayoutName
from choicechain.warehouse.database import Database, run
from choicechain.warehouse.load.layouts import LAYOUTS
from choicechain.warehouse.load.layouts.steps import run_steps


def settle(
    database: Database, load_ids: Sequence[int], settings: InputSettings
) -> dict[int, tuple[int, int]]:
    """Recount the days of these loads. Return the duplicates and corrections of each load there."""
    overnight = [name for name, layout in LAYOUTS.items() if layout.crosses_midnight]
    values = {**dict(settings), "load_ids": load_ids, "overnight_layouts": overnight}
    run_steps(database, "loading/settling/prepare", values)
    run(database, "loading", "live_days", "ranked_days")
    most = {name: layout.most_rows(settings) for name, layout in LAYOUTS.items()}
    for days, rows in _batches(database, most):
        run_steps(database, "loading/settling/open", {"days": days})
        for name, count in rows.items():
            LAYOUTS[name].settle(database, settings, count // most[name] + 1)
        run_steps(database, "loading/settling/close", {})
    repeats = "select load_id, (sum(duplicates), sum(corrections)) from settled_repeats group by 1"
    return dict(database.execute(repeats).fetchall())


def _batches(
    database: Database, most: dict[LayoutName, int]
) -> Iterator[tuple[list[date], Counter[LayoutName]]]:
    """Yield the stale days, as many at a time as fit, with the rows that each layout has there."""
    sizes: dict[date, Counter[LayoutName]] = defaultdict(Counter)
    for name, layout in LAYOUTS.items():
        stale = f"{layout.tables[0]} semi join all_stale_days using (day) group by day"
        for day, rows in database.execute(f"select day, {layout.size} from {stale}").fetchall():
            sizes[day][name] = rows
    days: list[date] = []
    total: Counter[LayoutName] = Counter()
    for (day,) in database.execute("from all_stale_days order by day").fetchall():
        if days and any(total[name] + rows > most[name] for name, rows in sizes[day].items()):
            yield days, total
            days, total = [], Counter()
        days.append(day)
        total += sizes[day]
    yield days, total
