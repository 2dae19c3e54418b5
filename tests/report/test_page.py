import html
import math
import re
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from benchmarks.report_size import shop_tables
from choicechain.modelling.tables import TABLES
from choicechain.report.notes import RunNotes
from choicechain.report.parameter_charts import substitutes_together
from choicechain.report.render import render_report
from choicechain.settings.answers import ReportSettings
from choicechain.versions.version import Version
from choicechain.warehouse.load.ingest_report import FileReport, IngestReport

DRINKS = {"all": ["cocoa", "coffee", "tea"]}
NOW = datetime(2026, 3, 2, tzinfo=UTC)


def words(page):
    text = re.sub(r"<(script|style).*?</\1>|<[^>]+>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


def rendered(folder, previous=None, **notes):
    tables = {name: Version(folder).table(name) for name in TABLES}
    return render_report(tables, version=2, previous=previous, run=RunNotes(NOW, **notes))


@pytest.fixture(scope="module")
def folder(fitted_folder):
    return fitted_folder(DRINKS)


def test_ample_evidence_is_called_ready_to_use(folder):
    text = words((folder / "report.html").read_text(encoding="utf-8"))
    assert "Version 1 is ready to use What was published" in text
    assert "3 products, from 500,000 visits" in text
    points = math.ceil(196 * Version(folder).table("demand_transfer")["std_error"].max())
    assert re.search(f"within {points} percentage points? for all 3 products", text)


def test_thin_evidence_is_called_weak(fitted_folder):
    assert "on weak evidence" in words(rendered(fitted_folder(DRINKS, visits=150)))


def test_a_product_that_was_never_missing_is_not_to_be_delisted(fitted_folder):
    text = words(rendered(fitted_folder(DRINKS, always_offered=["tea"])))
    assert 'Do not delist "tea" on this evidence' in text
    assert "with care" in text


def test_a_held_run_says_why_and_lists_what_is_missing(fitted_folder):
    settings = {"coverage": {"require_design": True}}
    folder = fitted_folder({"all": list("abcd")}, settings, always_offered=["a", "b"])
    text = words((folder / "held" / "report.html").read_text(encoding="utf-8"))
    assert "Nothing was published" in text
    assert "Why it was held back" in text
    assert "Missing from the design" in text


def test_a_refused_file_and_its_rejected_rows_are_shown_as_text(folder):
    refused = FileReport("<u>.csv", "refused", 10, 0, 0, 10, "Too many bad rows.")
    rows = pl.DataFrame({"file": ["<u>.csv"], "line": [7], "reason": ['chose "<s>"']})
    page = rendered(folder, ingest=IngestReport((refused,), True, [], rows))
    assert "<u>" not in page
    for phrase in ("with part held back", "A log file was refused", '<u>.csv7chose "<s>"'):
        assert phrase in words(page)


def test_only_moves_beyond_the_error_count_as_changes(folder, fitted_folder):
    assert "No substitution moved" in words(rendered(folder, Version(folder)))
    other = fitted_folder({"all": ["cocoa", "coffee", "juice"]}, seed=1)
    text = words(rendered(other, Version(folder)))
    assert 'New in the range: "juice". Gone from the range: "tea".' in text
    assert "moved by more than chance explains" in text


def test_names_replace_ids_and_a_missing_file_of_names_stops_nothing(folder, tmp_path, caplog):
    settings = ReportSettings(names=str(tmp_path / "names.csv"))
    assert '"label":"tea"' in rendered(folder, settings=settings)
    assert "shows product ids instead" in caplog.text
    (tmp_path / "names.csv").write_text("product,name\ntea,Earl Grey\n")
    page = rendered(folder, settings=settings)
    assert '"label":"Earl Grey"' in page
    assert '"label":"tea"' not in page


def test_the_heat_map_puts_substitutes_side_by_side():
    rng = np.random.default_rng(0)
    families = rng.permutation(np.repeat(np.arange(4), 3))
    moves = 0.3 * (families[:, None] == families) + rng.uniform(0, 0.02, (12, 12))
    assert np.count_nonzero(np.diff(families[substitutes_together(moves)])) == 3


@pytest.mark.parametrize(("products", "segments"), [(1_000, 1), (10, 1_000)])
def test_a_very_large_version_stays_under_ten_megabytes(products, segments):
    tables = shop_tables(products, segments)
    page = render_report(tables, version=1, previous=None, run=RunNotes(NOW))
    assert len(page.encode()) < 10_000_000
    assert f"{products * segments:,} products" in words(page)
