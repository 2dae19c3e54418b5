"""Cells are cleaned in SQL and frames in Polars, and both must give the same id."""

import sys
import unicodedata

import duckdb
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from choicechain.readers.ids import TIDY_MACRO, clean_ids
from choicechain.warehouse.database import query

SPACES = [chr(x) for x in range(sys.maxunicode >> 6) if unicodedata.category(chr(x))[0] == "Z"]
PIECES = [*SPACES, *"\t\r\n\f\x85\u200b\ufeff'\"=+-@\uff1d\\0ae\u0301\u212b", '="']


@pytest.fixture(scope="module")
def database():
    with duckdb.connect() as connection:
        yield connection.execute(query("window/macros") + TIDY_MACRO).execute(
            query("loading/macros")
        )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=5).map("".join), min_size=30))
@example([f"{a}a{b}" for a in ["", "'=", *PIECES] for b in ["", *PIECES]])
def test_sql_and_polars_clean_an_id_alike(database, texts):
    in_sql = database.execute("select clean_id(id) from unnest(?) as ids(id)", [texts]).fetchall()
    assert in_sql == pl.DataFrame({"id": texts}).select(clean_ids(pl.col("id"))).rows()


def test_every_space_is_trimmed():
    ids = pl.Series([f"{space}a{space}" for space in SPACES])
    assert set(pl.select(clean_ids(pl.lit(ids))).to_series()) == {"a"}
