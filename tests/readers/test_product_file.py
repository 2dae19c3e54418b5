import polars as pl
import pytest

from choicechain import InputError
from choicechain.readers.product_file import configured_product_file, read_product_file
from choicechain.settings.reading import InputSettings


def read(tmp_path, text, **settings):
    (path := tmp_path / "products.csv").write_text(text)
    return configured_product_file(InputSettings(products=str(path), **settings))


def test_ids_stay_text_and_other_columns_are_attributes(tmp_path):
    file = read(tmp_path, "SKU;Product Name;Segment;Pack size\n0017;Cola;drinks;1,5 L\n18;;;\n")
    assert file.rows.rows() == [("0017", "drinks", "Cola", "1,5 L"), ("18", None, None, None)]
    assert file.attributes == ["pack_size"]
    assert (file.names(), file.segments()) == ({"0017": "Cola"}, {"0017": "drinks"})


def test_a_frame_reads_as_a_file_does():
    frame = pl.DataFrame({"product": [17, 18], "price": [1.5, None]})
    rows = read_product_file(frame, InputSettings()).rows
    assert rows.rows() == [("17", None, None, "1.5"), ("18", None, None, None)]


def test_rows_may_repeat_and_fill_blanks(tmp_path):
    file = read(tmp_path, "product,brand,size\na,X,\na,X,2\n")
    assert file.rows.rows() == [("a", None, None, "X", "2")]


def test_one_id_may_mean_a_product_in_each_segment(tmp_path):
    file = read(tmp_path, "product,segment,name\n1,north,King\n1,south,Queen\n")
    assert (file.rows.height, file.names()) == (2, {})
    with pytest.raises(InputError, match='"north", "south"'):
        file.segments()


def test_a_row_for_each_store_keeps_what_is_the_same_in_all(tmp_path):
    text = "Store,Product,Name,Brand,Price,Segment\n1,a,A,X,2,tea\n2,a,Aa,X,3,tea\n1,b,B,Y,2,tea\n"
    file = read(tmp_path, text)
    assert file.rows.rows() == [("a", "tea", None, "X"), ("b", "tea", None, "Y")]
    assert file.by_store == ("name", "store", "price")
    with pytest.raises(InputError, match='"a" both "2" and "3" as its price'):
        read(tmp_path, text, attributes="price")
    with pytest.raises(InputError, match='"b" in the segments "tea", "soup"'):
        read(tmp_path, text + "2,b,B,Y,2,soup\n").segments()


@pytest.mark.parametrize(
    ("rows", "products"),
    [
        ("a,X,1\nb,Y,2\nTotal,,3\n", ["a", "b"]),
        ("a,X,1\nSubtotal,,1\nb,Y,2\n,Grand total:,3\n", ["a", "b"]),
        ("a,X,1\nTotal,Fage,2\n", ["a", "Total"]),
        ("a,,1\nTotal,,2\nb,,1\n", ["a", "Total", "b"]),
    ],
)
def test_a_row_of_totals_is_no_product(tmp_path, rows, products):
    assert read(tmp_path, "product,brand,price\n" + rows).rows["product"].to_list() == products


def test_the_setting_picks_attributes_however_they_are_spelled(tmp_path):
    file = read(tmp_path, "product,Brand,Pack size\na,X,2\n", attributes="PackSize")
    assert file.attributes == ["pack_size"]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("product,brand\na,X\na,Y\n", {}, '"a" both "X" and "Y" as its brand'),
        ("product,segment,brand\na,,X\na,north,Y\n", {}, '"a" both'),
        ("code,brand\na,X\n", {}, 'no column "product"'),
        ("product,brand\n,X\n", {}, "names no product"),
        ("product,brand\n", {}, "no rows"),
        ("product,brand\na,X\n", {"attributes": "brnd"}, 'Did you mean "brand"'),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **settings)
