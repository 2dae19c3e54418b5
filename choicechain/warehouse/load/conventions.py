"""What a file's cells show: which column gives its days, and how it writes dates and numbers."""

from dataclasses import dataclass, replace

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, query
from choicechain.warehouse.load.cells import Cells

_SAMPLE_ROWS = 2048


@dataclass(frozen=True)
class Convention:
    time_column: str | None
    has_dated_periods: bool
    date_order: str | None
    decimal_mark: str | None


@dataclass(frozen=True)
class _Dates:
    """What the filled cells of one column of one file are like."""

    needs_order: bool
    are_dates: bool


def find_conventions(
    database: Database, cells: Cells, settings: InputSettings
) -> dict[int, Convention]:
    """Return each load's convention, as its own rows alone show it."""
    cells.show(None)
    names = [column for column in cells.reading.layout.time_columns if cells.reading.has(column)]
    # Each row of a stock ledger has one of its times.
    clocks = [name for name in names if name != "period"]
    timed = f"coalesce({', '.join(clocks)})" if len(clocks) > 1 else "".join(clocks)
    times = _look(database, cells, timed) if clocks else {}
    periods, updates = (
        _look(database, cells, x) if cells.reading.has(x) else {} for x in ("period", "updated_at")
    )
    marks = _decimal_marks(database, cells, settings)
    conventions, unordered = {}, set()
    for load_id in cells.load_ids:
        period = periods.get(load_id)
        is_dated = period is not None and period.are_dates
        column = timed if load_id in times else "period" if is_dated else None
        conventions[load_id] = Convention(column, is_dated, settings.date_order, marks.get(load_id))
        dates = (times.get(load_id, period), updates.get(load_id))
        if settings.date_order is None and any(one and one.needs_order for one in dates):
            unordered.add(load_id)
    for column in {conventions[load_id].time_column for load_id in unordered}:
        cells.show(column)
        for load_id, *proofs in database.execute(query("loading/date_order")).fetchall():
            if load_id in unordered and conventions[load_id].time_column == column:
                order = {(True, False): "dmy", (False, True): "mdy"}.get((*proofs,))
                conventions[load_id] = replace(conventions[load_id], date_order=order)
    return conventions


def _decimal_marks(database: Database, cells: Cells, settings: InputSettings) -> dict[int, str]:
    """Only stores' records hold weights and prices, which can prove the mark."""
    if settings.decimal_mark:
        return dict.fromkeys(cells.load_ids, settings.decimal_mark)
    if not cells.reading.layout.parts:
        return {}
    rows = None if cells.is_small else _SAMPLE_ROWS
    return dict(database.execute(query("loading/decimal_mark"), {"rows": rows}).fetchall())


def _look(database: Database, cells: Cells, column: str) -> dict[int, _Dates]:
    # A cell that starts with a digit is not blank, which spares most cells the slow test.
    filled = (
        f"select load_id, {column} as cell from source_cells "
        f"where if({column} >= '0' and {column} < ':', true, not is_blank({column}))"
        + ("" if cells.is_small else f" limit {_SAMPLE_ROWS}")
    )
    # Nor does one that starts with a year need the pattern.
    needs_order = "if(cell >= '200' and cell < '20:', false, needs_date_order(cell))"
    sql = f"select load_id, bool_or({needs_order}), true from ({filled}) group by all"
    if column == "period":
        # A period may be a label, such as 17 or week 3. A spreadsheet's day number, such as 46083,
        # is taken for a date only if all the periods are dates.
        sql = (
            "select load_id, bool_or(needs_date_order(cell)), "
            "bool_or(is_time and length(cell) > 5) or bool_and(is_time) from ("
            "select *, as_local_time(cell) is not null or needs_date_order(cell) as is_time "
            f"from (select distinct * from ({filled}))) group by all"
        )
    return {load_id: _Dates(*found) for load_id, *found in database.execute(sql).fetchall()}
