"""Reading one file in SQL: first a survey that changes nothing, then storing its rows."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import duckdb

from choicechain.readers.sources import Source, literal, number_lines
from choicechain.settings.reading import InputSettings
from choicechain.support.vocabulary import counted
from choicechain.warehouse.binding import COLUMNS, Binding
from choicechain.warehouse.cell_warnings import cell_warnings
from choicechain.warehouse.database import Database, fetch, query, run, set_variables, streaming
from choicechain.warehouse.limits import Fault, check_product_count

_NO_CELL = "null::varchar"
_SAMPLE_ROWS = 2048


@dataclass(frozen=True)
class Survey:
    good_rows: int
    keyed_rows: int
    days: frozenset[date]
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...]

    @property
    def rejected_rows(self) -> int:
        return sum(fault.rows for fault in self.faults)


class Stage:
    """One file on its way in. Its temporary tables last until the next file's survey."""

    def __init__(
        self,
        database: Database,
        load_id: int,
        source: Source,
        binding: Binding,
        constants: Mapping[str, str],
        folder_day: date | None,
        settings: InputSettings,
    ) -> None:
        self._database = database
        self._load_id = load_id
        self._constants = constants
        self._source = source
        self._binding = binding
        self._folder_day = folder_day
        self._settings = settings
        self._time_column: str | None = None
        self._facts: dict[str, object] = {f"has_{name}": binding.has(name) for name in COLUMNS}

    def survey(self) -> Survey:
        """Count the good rows, and list the bad ones in `staged_rejects`."""
        try:
            rows, faulty = self._check()
        except duckdb.InvalidInputException:
            if not self._source.repair():
                raise
            rows, faulty = self._check()
        faults = self._find_faults(rows) if faulty else ()
        summary = self._database.execute(
            "select day, is_keyed, row_count from staged_summary where not is_rejected"
        ).fetchall()
        products = fetch(self._database, "select segment, product from staged_products")
        check_product_count(products, self._settings)
        return Survey(
            good_rows=sum(count for _, _, count in summary),
            keyed_rows=sum(count for _, is_keyed, count in summary if is_keyed),
            days=frozenset(day for day, _, _ in summary),
            faults=faults,
            warnings=(
                *self._binding.notes,
                *self._left_out(),
                *self._binding.warnings,
                *cell_warnings(self._database, self._source, self._binding, rows),
            ),
        )

    def store_rows(self, load_id: int, survey: Survey) -> int:
        """Store the good rows, and return how many of them have a key."""
        facts = self._facts | {
            "load_id": load_id,
            "good_rows": survey.good_rows,
            "keyed_rows": survey.keyed_rows,
            "rejected_rows": survey.rejected_rows,
        }
        run(self._database, "loading", "store_days", load_id=load_id)
        return self._binding.layout.store(self._database, facts)

    def store_rejects(self, load_id: int) -> None:
        run(self._database, "loading", "store_rejects", load_id=load_id)

    def _check(self) -> tuple[int, int]:
        """Return the number of rows, and of those with a fault."""
        unsure_marks = self._source.unsure_marks
        set_variables(
            self._database,
            decimal_mark=self._settings.decimal_mark or (None if unsure_marks else "."),
            unsure_marks="" if self._settings.decimal_mark else unsure_marks,
        )
        self._find_times()
        set_variables(self._database, **self._facts)
        run(self._database, "loading", "source_rows")
        self._binding.layout.check(self._database, self._settings, self._facts)
        totals = "select is_rejected, sum(row_count) from staged_summary group by all"
        rows: Mapping[bool, int] = dict(self._database.execute(totals).fetchall())
        return sum(rows.values()), rows.get(True, 0)

    def _show_cells(self, *, is_numbered: bool = False) -> None:
        """Make `source_cells`: the file's text under the standard column names."""
        cells = dict.fromkeys(COLUMNS, _NO_CELL)
        cells |= {column: column for column in self._binding.columns}
        cells["time_cell"] = cells[self._time_column] if self._time_column else _NO_CELL
        times = {"local_time": "time_cell", "updated_time": "updated_at", "period_time": "period"}
        for name, column in times.items():
            # Planning the parser costs time even where its result is not used.
            is_needed = cells[column] != _NO_CELL
            is_needed &= column != "period" or self._time_column == "visited_at"
            cells[name] = f"as_local_time({cells[column]})" if is_needed else "null::timestamp"
        cells["folder_day"] = (
            f"{literal(str(self._folder_day)) if self._folder_day else 'null'}::date"
        )
        self._database.execute(
            "create or replace temp view source_cells as select load_id, line, problem, cells, "
            + ", ".join(f"{cell} as {column}" for column, cell in cells.items())
            + f" from ({self._reshaped(is_numbered=is_numbered)}) where left_out is null"
        )

    def _reshaped(self, *, is_numbered: bool) -> str:
        shape = self._binding.reshaping
        is_numbered |= any(
            re.search(r"\bline\b", sql) for sql in (*shape.cells.values(), *shape.left_out.values())
        )
        cells = dict(shape.cells)
        cells["problem"] = f"coalesce(problem, {cells.get('problem', 'null')})"
        cells |= {column: f"c{place}" for column, place in self._binding.positions.items()}
        cells |= {column: literal(value) for column, value in self._constants.items()}
        cells["cells"] = f"[{', '.join(f'c{place}' for place in range(len(self._source.header)))}]"
        reasons = "".join(f" when {sql} then {literal(why)}" for why, sql in shape.left_out.items())
        cells["left_out"] = f"case when problem is not null then null{reasons} end"
        if not reasons:
            cells["left_out"] = _NO_CELL
        return (
            f"select load_id, line, {', '.join(f'{sql} as {name}' for name, sql in cells.items())} "
            f"from (select {self._load_id} as load_id, * "
            f"from ({self._source.query(is_numbered=is_numbered)}))"
        )

    def _left_out(self) -> Iterator[str]:
        if self._binding.reshaping.left_out:
            for why, rows in self._database.execute(
                f"select left_out, count(*) from ({self._reshaped(is_numbered=False)}) "
                "where left_out is not null group by all order by 1"
            ).fetchall():
                yield f"left out {counted(rows, 'row')} that {why}."

    def _find_times(self) -> None:
        """Decide which column gives the day, and in which order its dates are written."""
        self._time_column = None
        set_variables(self._database, date_order=self._settings.date_order)
        self._show_cells()
        names = [one for one in self._binding.layout.time_columns if self._binding.has(one)]
        timed = next((name for name in names if name != "period"), "visited_at")
        times, periods = self._sample(timed), self._sample("period")
        # A period may be a label, such as 17 or week 3. A spreadsheet's day number, such as 46083,
        # is taken for a date only if all the periods are dates.
        has_dated_periods = any(is_time and len(text) > 5 for text, is_time, _ in periods)
        has_dated_periods |= bool(periods) and all(is_time for _, is_time, _ in periods)
        self._time_column = timed if times else "period" if has_dated_periods else None
        self._show_cells()
        order = self._settings.date_order
        dates = [*(times or periods), *self._sample("updated_at")]
        if order is None and any(needs_order for _, _, needs_order in dates):
            proofs = self._database.execute(query("loading/date_order")).fetchall()[0]
            order = "dmy" if proofs == (True, False) else "mdy" if proofs == (False, True) else None
        set_variables(self._database, date_order=order)
        self._facts |= {
            "has_times": bool(self._time_column),
            "has_dated_periods": has_dated_periods,
        }

    def _sample(self, column: str) -> list[tuple[str, bool, bool]]:
        if not self._binding.has(column):
            return []
        return self._database.execute(
            "select cell, as_local_time(cell) is not null or needs_date_order(cell), "
            f"needs_date_order(cell) from (select {column} as cell from source_cells "
            f"where not is_blank({column}) limit {_SAMPLE_ROWS})"
        ).fetchall()

    def _find_faults(self, rows: int) -> tuple[Fault, ...]:
        header = [name.strip().lower() for name in self._source.header]
        used = [header[place] for place in self._binding.positions.values()]
        before = self._source.query(is_numbered=False)
        number_lines(self._source, rows)
        if self._source.query(is_numbered=False) != before:
            self._check()
        self._show_cells(is_numbered=True)
        with streaming(self._database):
            run(self._database, "loading", "rejects", header=header, used_header=used)
        self._show_cells()
        reasons = self._database.execute(query("loading/reject_reasons")).fetchall()
        return tuple(Fault(*reason) for reason in reasons)
