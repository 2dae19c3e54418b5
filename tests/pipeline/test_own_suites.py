"""`checks.suites`."""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.pipeline.driver import run_night
from choicechain.pipeline.validate.own_suites import _expectation
from choicechain.pipeline.validate.suite_files import read_suites
from choicechain.pipeline.validate.suite_tables import COLUMNS, store_tables, visit_tables
from choicechain.settings.checking import CheckSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.window.panels import SegmentPanel
from tests.shops import table

PAGE = (Path(__file__).parents[2] / "docs/checks.md").read_text()
LOG = """segment,offered,chosen,visits
even,a|b,a,50
even,a|b,b,50
even,a,,100
skewed,a|b,a,90
skewed,a|b,b,10
skewed,a,,100
"""
BETWEEN = "expect_column_values_to_be_between"


@pytest.fixture
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG)
    Path("suites").mkdir()

    def run(suite):
        Path("suites/own.json").write_text(json.dumps(suite))
        return run_night("w", ["log.csv"], "solver.method=mnl", "checks.suites=suites")

    return run


def own_checks(*columns):
    return table("w", "checks").filter(pl.col("check").str.contains("/")).select(columns).rows()


def test_the_docs_suite_holds_one_segment_warns_of_both_and_counts_as_an_input(night):
    suite = json.loads(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1])
    first = night(suite)
    [problem] = first.problems
    assert 'Segment "skewed" is held back' in problem
    assert 'expectation 1 is not met. Found 1 of 2 rows unexpected: "a" (0.9)' in problem
    assert any("expectation 2 is not met. Found 2;" in warning for warning in first.warnings)
    assert set(table("w", "arrivals")["segment"]) == {"even"}
    assert not night(suite).is_new_version

    suite["expectations"][1]["kwargs"]["min_value"] = 2
    assert night(suite).is_new_version
    assert [outcome for (outcome,) in own_checks("outcome")].count("passed") == 3


def test_a_crash_and_a_check_of_nothing_are_told_from_bad_data(night):
    def expect(kind=BETWEEN, severity="critical", meta=None, **arguments):
        return {"type": kind, "kwargs": arguments, "severity": severity, "meta": meta}

    of_b = {"row_condition": 'chosen == "b" and visits < 20', "condition_parser": "pandas"}
    expectations = [
        expect(column="chosen", min_value=1, meta={"segments": ["skewed"]}),
        expect(column="visits", min_value=5, **of_b),
        expect(column="visits", min_value=5, meta={"segments": "typo"}),
        expect(column="sold", min_value=5, meta={"table": "stores"}),
    ]
    [problem] = night({"expectations": expectations}).problems
    assert "expectation 1 crashed, which says nothing about the data" in problem
    assert sorted(own_checks("check", "segment", "outcome")) == [
        (f"own/column_values_to_be_between/{check}", segment, outcome)
        for check, outcomes in {
            "chosen": ("skipped", "failed"),
            "sold": ("warned", "warned"),
            "visits": ("skipped", "passed"),
            "visits #2": ("warned", "warned"),
        }.items()
        for segment, outcome in zip(("even", "skewed"), outcomes, strict=True)
    ]


def test_a_gate_on_a_set_shuts_though_the_library_gives_it_no_figure(night):
    kwargs = {"column": "chosen", "value_set": ["a", "z"]}
    expectation = {"type": "expect_column_distinct_values_to_contain_set", "kwargs": kwargs}
    problems = night({"expectations": [expectation]}).problems
    assert ["Found missing ['z']" in problem for problem in problems] == [True, True]


@pytest.mark.parametrize("effects", ["auto", "none"])
def test_a_store_that_fell_silent_is_named(tmp_path, effects):
    rows = [
        f"{store},2026-03-{day:02d},{product},{day % 3},{int(day % 3 > 0 or product == 'a')}\n"
        for store, last in (("north", 14), ("south", 10))
        for day in range(1, last + 1)
        for product in "ab"
    ]
    (log := tmp_path / "log.csv").write_text(
        "store,period,product,units,in_stock\n" + "".join(rows)
    )
    expectation = {"type": BETWEEN, "kwargs": {"column": "days_silent", "max_value": 2}}
    suite = {"meta": {"table": "stores"}, "expectations": [expectation]}
    (path := tmp_path / "own.json").write_text(json.dumps(suite))
    settings = (f"checks.suites={path}", f"solver.effects={effects}")
    [problem] = run_night(tmp_path / "w", [str(log)], *settings).problems
    assert 'Found 1 of 2 rows unexpected: "south" (4)' in problem


def test_a_suite_that_the_library_saved_is_read(night):
    from great_expectations import ExpectationSuite, expectations
    from great_expectations.expectations.row_conditions import Column

    bought = expectations.ExpectColumnSumToBeBetween(
        column="visits",
        min_value={"$PARAMETER": "least"},
        row_condition=Column("chosen") == "b",
        severity="warning",
    )
    suite = ExpectationSuite("saved", [bought], suite_parameters={"least": 20})
    assert night(suite.to_json_dict()).problems == []
    assert own_checks("outcome", "observed") == [("passed", "50"), ("warned", "10")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"type": BETWEEN[:-1]}, f'Did you mean "{BETWEEN}"'),
        ({"kwargs": {"column": "visits", "min_value": 1, "most": 1}}, "most extra fields"),
        ({"kwargs": {"column": "share"}}, '"table": "products"'),
        ({"kwargs": {"column": "visits", "min_value": {"$PARAMETER": "x"}}}, "has no value"),
        ({"meta": {"table": "product"}}, 'Did you mean "products"'),
        ({"severity": "warn"}, "is none of"),
    ],
)
def test_a_slip_in_a_suite_is_never_passed_over(tmp_path, change, message):
    sound = {"type": BETWEEN, "kwargs": {"column": "visits", "min_value": 1}}
    (path := tmp_path / "s.json").write_text(json.dumps({"expectations": [sound, sound | change]}))
    with pytest.raises(InputError, match=f"s.json, expectation 2: .*{message}"):
        list(map(_expectation, read_suites(CheckSettings(suites=[str(path)]))))


def test_a_bound_that_nothing_breaks_is_refused(tmp_path):
    (path := tmp_path / "s.json").write_text('{"expectations": [{"kwargs": {"max_value": NaN}}]}')
    with pytest.raises(InputError, match="NaN is no number"):
        read_suites(CheckSettings(suites=[str(path)]))


def test_a_folder_with_no_suite_is_refused_before_anything_starts(command):
    Path("empty").mkdir()
    result = command("run", "log.csv", "--set", "checks.suites=empty")
    assert (result.code, "holds no .json file" in result.err) == (2, True)


def test_the_tables_hold_what_the_docs_say():
    for name, columns in COLUMNS.items():
        assert re.search(f"`{name}` .* `{'`, `'.join(columns[1:])}` \\|", PAGE)
    rows = [("s", ["a"], "__none__", 20), ("s", ["a", "b"], "a", 60), ("s", ["a", "b"], "b", 20)]
    counts = pl.DataFrame(rows, ["segment", "offered", "chosen", "visits"], orient="row")
    tables = visit_tables(counts, ["b"], COLUMNS)
    assert tables["counts"].row(1) == ("s", "a|b", 2, "a", 60)
    assert tables["products"].row(1) == ("s", "b", 20, 0.25, pytest.approx(0.2), True)
    assert tables["segments"].row(0) == ("s", 2, 80, pytest.approx(0.1), 100)

    monday = date(2026, 3, 2).toordinal()
    panel = Panel(
        units=np.array([[3.0, 1], [2, 0], [4, 0]]),
        stock=np.array([[1, 2], [1, 0], [1, 1]], np.int8),
        listing=np.ones((3, 2), np.int8),
        stores=np.array([0, 0, 1]),
        days=np.array([monday, monday + 2, monday]),
        slots=np.zeros(3, int),
        grain=Grain.DAY,
        footfall=np.array([10, 20, np.nan]),
        other_trade=np.full(3, np.nan),
    )
    tables = store_tables(SegmentPanel("s", ("a", "b"), ("x", "y"), panel), ["a"])
    assert tables["stores"].rows() == [("s", "x", 2, 0, 6, 0.5, 30), ("s", "y", 1, 2, 4, 0, None)]
    assert tables["days"].row(0) == ("s", "2026-03-02", 1, 2, 8, 0.25, 10)
    assert tables["products"].row(1) == ("s", "b", 1, 0.1, 2 / 3, False)
