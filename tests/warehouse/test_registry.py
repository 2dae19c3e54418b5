import re
from pathlib import Path
from typing import get_args

import duckdb

from choicechain.settings.reading import ColumnSettings, InputSettings, LayoutName
from choicechain.warehouse.load.layouts import LAYOUTS

SQL = Path(__file__).parents[2] / "sql"


def test_the_settings_and_the_sql_folders_know_every_layout():
    folders = {folder.name for folder in (SQL / "layouts").iterdir()}
    # A wide log is reshaped into visits.
    assert set(LAYOUTS) == set(get_args(LayoutName)) - {"wide"} == folders
    for layout in LAYOUTS.values():
        only_of_readings = {"covariates", "product_name", "is_charge"}
        assert {*layout.columns} - only_of_readings <= {*ColumnSettings.model_fields}
        assert set(layout.parts) <= set(InputSettings.model_fields)


def test_every_step_has_a_number_of_its_own_so_that_none_is_passed_over():
    for folder in [
        *SQL.glob("layouts/*/*/**/"),
        *SQL.glob("loading/settling/*/"),
        SQL / "loading/weights",
    ]:
        numbers = sorted(entry.name[:3] for entry in folder.iterdir())
        assert numbers == [f"{number + 1:02d}_" for number in range(len(numbers))], folder


def test_a_file_that_is_no_migration_and_holds_no_macros_is_one_statement():
    files = [file for file in SQL.rglob("*.sql") if file.parent.name != "migrations"]
    several = [file.name for file in files if len(duckdb.extract_statements(file.read_text())) > 1]
    assert set(several) == {"macros.sql"}


def test_no_query_after_loading_needs_the_macros_that_read_cells():
    names = set(re.findall(r"temp macro (\w+)", (SQL / "loading/macros.sql").read_text()))
    files = [*SQL.glob("window/**/*.sql"), *SQL.glob("checks/*.sql"), SQL / "loading/live_days.sql"]
    called = {name for file in files for name in re.findall(r"(\w+)\(", file.read_text())}
    assert "no_day" in called
    assert not called & names
