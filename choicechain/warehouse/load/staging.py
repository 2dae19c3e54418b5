"""Reading files in SQL: first a survey that changes nothing, then storing their rows."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import duckdb

from choicechain.readers.sources import number_lines
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database, fetch, query, run, set_variables, streaming
from choicechain.warehouse.load.cell_warnings import cell_warnings
from choicechain.warehouse.load.cells import Cells
from choicechain.warehouse.load.conventions import find_conventions
from choicechain.warehouse.load.limits import Fault, check_product_count
from choicechain.warehouse.reading.reading import COLUMNS, LeftOut


@dataclass
class Survey:
    """What one file holds. `refusal` is set if that passes a limit, whatever its faults.

    `rejected_share` is the share of its units that rejected rows have.
    """

    good_rows: int = 0
    keyed_rows: int = 0
    days: frozenset[date] = frozenset()
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    rejected_units: float = 0
    rejected_share: float = 0
    date_order: str | None = None
    refusal: InputError | None = None

    @property
    def rejected_rows(self) -> int:
        return sum(fault.rows for fault in self.faults)


class Stage:
    """Files on their way in together. Its temporary tables last until the next stage's check."""

    def __init__(self, database: Database, cells: Cells, settings: InputSettings) -> None:
        self._database = database
        self._cells = cells
        self._layout = cells.reading.layout
        self._settings = settings
        self._time_column: str | None = None
        self._facts: dict[str, object] = {f"has_{x}": cells.reading.has(x) for x in COLUMNS}
        self._facts["is_bundle"] = cells.is_joined
        self._surveys = {load_id: Survey() for load_id in cells.load_ids}

    def check(self) -> list[list[int]]:
        """Check the rows, and return the loads in groups that can be read in the same way.

        Only if there is one group does the check stand, and may `survey` follow.
        """
        try:
            return self._check()
        except duckdb.InvalidInputException:
            if self._cells.is_joined or not self._cells.source.repair():
                raise
            return self._check()

    def survey(self) -> dict[int, Survey]:
        """Count each load's good rows, and list the bad ones in `staged_rejects`."""
        totals = "select is_rejected, sum(row_count) from staged_summary group by all"
        rows: Mapping[bool, int] = dict(self._database.execute(totals).fetchall())
        if rows.get(True):
            self._find_faults(sum(rows.values()))
        for load_id, good, keyed, days in self._rows_of("good_rows"):
            survey = self._surveys[load_id]
            survey.good_rows, survey.keyed_rows, survey.days = good, keyed, frozenset(days)
        self._count_products()
        for load_id, left_out in self._cells.left_out():
            self._surveys[load_id].left_out.append(left_out)
        for load_id, warning in cell_warnings(self._database, self._cells, sum(rows.values())):
            self._surveys[load_id].warnings.append(warning)
        return self._surveys

    def store_rows(self) -> dict[int, int]:
        """Store the good rows, and return how many of each load's have a key."""
        surveys = self._surveys.values()
        keyed = {load_id: survey.keyed_rows for load_id, survey in self._surveys.items()}
        facts = self._facts | {
            "good_rows": sum(survey.good_rows for survey in surveys),
            "keyed_rows": sum(keyed.values()),
            "rejected_rows": sum(survey.rejected_rows for survey in surveys),
        }
        run(self._database, "loading", "store_days")
        if any(map(self._cells.reading.has, ("product_key", "product_name", "is_charge"))):
            run(self._database, "reading", "store_names")
        stored = self._layout.store(self._database, facts)
        if stored == facts["keyed_rows"] or len(keyed) == 1:
            return keyed if len(keyed) > 1 else dict.fromkeys(keyed, stored)
        found = self._database.execute(
            f"select load_id, count(*) from {self._layout.tables[-1]} "
            "where load_id in (select load_id from staged_files) group by all"
        )
        return dict.fromkeys(keyed, 0) | dict(found.fetchall())

    def _check(self) -> list[list[int]]:
        self._read_numbers_by(self._settings.decimal_mark)
        set_variables(self._database, date_order=self._settings.date_order)
        self._cells.prepare()
        conventions = find_conventions(self._database, self._cells, self._settings)
        if len(groups := self._grouped(conventions)) > 1:
            return groups
        convention = conventions[groups[0][0]]
        self._read_numbers_by(convention.decimal_mark)
        self._time_column = convention.time_column
        for survey in self._surveys.values():
            survey.date_order = convention.date_order
        self._facts |= {
            "has_times": bool(convention.time_column),
            "has_dated_periods": convention.has_dated_periods,
        }
        set_variables(self._database, date_order=convention.date_order, **self._facts)
        set_variables(self._database, max_products=self._settings.max_products)
        self._cells.show(self._time_column)
        run(self._database, "loading", "source_rows")
        self._layout.check(self._database, self._settings, self._facts)
        if len(conventions) > 1:
            return self._grouped(self._layout.tell_apart(self._database))
        return groups

    def _read_numbers_by(self, mark: str | None) -> None:
        unsure_marks = "" if mark else self._cells.source.unsure_marks
        mark = mark or (None if unsure_marks else ".")
        set_variables(self._database, decimal_mark=mark, unsure_marks=unsure_marks)

    def _grouped(self, kinds: Mapping[int, Hashable]) -> list[list[int]]:
        groups = defaultdict(list)
        for load_id in self._cells.load_ids:
            groups[kinds.get(load_id)].append(load_id)
        return list(groups.values())

    def _find_faults(self, rows: int) -> None:
        cells = self._cells
        header = [name.strip().lower() for name in cells.source.header]
        used = [
            x.lower()
            for x in cells.reading.heading.columns[: len(header)]
            if x not in cells.reading.unused
        ]
        if not cells.is_joined and number_lines(cells.source, cells.rows_in_file(rows)):
            self._check()
        cells.show(self._time_column, is_numbered=True)
        with streaming(self._database):
            names = used if len(used) > 1 else header
            run(self._database, "loading", "rejects", header=header, used_header=names)
        cells.show(self._time_column)
        totals = "delete from staged_rejects where is_of_totals returning load_id"
        for (load_id,), count in Counter(self._database.execute(totals).fetchall()).items():
            self._surveys[load_id].left_out.append(LeftOut("held totals", count))
        for load_id, *reason in self._rows_of("reject_reasons"):
            self._surveys[load_id].faults.append(Fault(*reason))
        if cells.reading.has("units"):
            cells.show(self._time_column, is_numbered=True)
            for load_id, units, share in self._rows_of("rejected_units"):
                survey = self._surveys[load_id]
                survey.rejected_units, survey.rejected_share = units, share
            cells.show(self._time_column)

    def _count_products(self) -> None:
        for (load_id,) in self._database.execute(
            "select distinct load_id from staged_products "
            "group by load_id, segment having count(*) > ?",
            [self._settings.max_products],
        ).fetchall():
            sql = f"select segment, product from staged_products where load_id = {load_id}"
            try:
                check_product_count(fetch(self._database, sql), self._settings)
            except InputError as error:
                self._surveys[load_id].refusal = error

    def _rows_of(self, name: str) -> list[tuple[Any, ...]]:
        return self._database.execute(query(f"loading/{name}")).fetchall()
