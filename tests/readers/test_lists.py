import unicodedata

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from choicechain import InputError
from choicechain.readers.table import join_products, parse_lists, read_products, read_table


def test_lists_are_read_as_any_tool_prints_them():
    spellings = [
        *("a|b é", " b é | a||a|", '["a","b \\u00e9",null]', "['b é', 'a', None]", "[a,, b é]"),
        *('{a,"b é",NULL}', "['a' None\n 'b é']", "('a', 'b é')", "frozenset({'a', 'b é'})"),
        *("array(['a', 'b é'], dtype=object)", "ARRAY['a','b é']", 'c("a", "b é")'),
        "[np.str_('a'), np.str_('b e\u0301')]",
    ]
    assert parse_lists(pl.Series(spellings)).to_list() == [["a", "b é"]] * len(spellings)


def test_brackets_in_ids_are_not_taken_for_a_list():
    cells = pl.Series(["[new] tea|coffee [xl]", "(large)", "[2 10]", "[nan bread]", "{}", None])
    assert parse_lists(cells).to_list() == [
        *(["[new] tea", "coffee [xl]"], ["(large)"], ["10", "2"], ["nan bread"], [], [])
    ]


@pytest.mark.parametrize("cell", ["['a' ... 'z']", '["a", … "z"]', '["a", "b', '[["a"]]'])
def test_a_list_that_was_cut_is_refused(cell):
    with pytest.raises(InputError, match="The list"):
        parse_lists(pl.Series([cell]))


ids = st.text("ac1é|,\"'\\[]{}() ", min_size=1, max_size=5).filter(
    lambda name: name == unicodedata.normalize("NFC", name.strip())
)


@given(st.lists(st.sets(ids, min_size=1, max_size=3).map(sorted), min_size=20, max_size=40))
def test_what_is_written_reads_back(assortments):
    written = pl.DataFrame({"offered": assortments}).select(join_products("offered"))
    assert parse_lists(written.to_series()).to_list() == assortments


def test_small_tables_are_read_as_forgivingly_as_logs(folder):
    path = folder.write("Prices\n\nProduct;Unit Price\r\n 0017 ;1,5\n;\ncafé;\n".encode("utf-16"))
    assert read_table(path).to_dicts() == [
        {"product": "0017", "unit_price": "1,5"},
        {"product": "café", "unit_price": None},
    ]
    assert read_products(path) == ["0017", "café"]
    assert read_products(folder.write("tea, green\r\n\r\n0017\r\n")) == ["tea, green", "0017"]
    with pytest.raises(InputError, match=r"log\.csv: line 3 has 3 fields"):
        read_table(folder.write("product,revenue\na,1\nb,1,5\n"))
