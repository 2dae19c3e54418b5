"""The days and old ids in the product file, and the ranges file."""

from datetime import date

import pytest

from choicechain.readers.product_file import read_product_file
from choicechain.readers.ranges_file import read_ranges, under_new_ids
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError

DATES, RANGES = "product,launch_date,delist_date\n", "product,first_day,last_day\n"


def products(folder, text):
    return read_product_file(folder.write(text, "products.csv"), InputSettings())


def ranges(folder, text, **values):
    return read_ranges(folder.write(text, "ranges.csv"), InputSettings(**values))


def test_a_renumbered_product_has_its_first_launch_and_its_last_delisting(folder):
    rows = "a,1/2/2025,13/3/2026,,x\nb,14/3/2026,31/12/9999,a,y\nc,5 Mar 2026,n/a,gone,z\n"
    file = products(folder, "product,Launch Date,delist_date,replaces,brand\n" + rows)
    assert file.lifecycle.dates().rows() == [("b", date(2025, 2, 1), date.max)]
    assert (file.attributes, file.rows["product"].to_list()) == (["brand"], ["b", "c"])


def test_the_time_under_an_id_with_no_spell_is_left_to_the_records(folder):
    lifecycle = products(folder, "product,replaces\nb,a\nd,c\n").lifecycle
    spells = ranges(folder, RANGES + "b,02/03/2026,\nc,,02/03/2026\n", date_order="dmy")
    assert under_new_ids(spells, lifecycle).rows() == [
        ("b", None, None, date.max),
        ("d", None, date.min, None),
    ]


@pytest.mark.parametrize(
    ("read", "text", "said"),
    [
        (products, "product,replaces\na,b\nb,c\nc,a\n", "replace one another"),
        (products, "product,replaces\na,a\n", '"a" replaces itself'),
        (products, "product,replaces\na,c\nb,c\n", 'both "a" and "b" replace "c"'),
        (products, DATES + "a,soon,\n", 'launch_date of "a", "soon", is no day'),
        (products, DATES + "a,2026-03-02,\na,2026-03-03,\n", "both 2026-03-02 and 2026-03-03"),
        (products, DATES + "a,2026-03-02,2026-03-01\n", "is before its launch_date"),
        (ranges, RANGES + "a,01/02/2026,\n", "could be 2026-01-02 or 2026-02-01"),
        (ranges, "product,first_day\na,2026-03-02\n", 'no column "last_day"'),
        (ranges, "store_name," + RANGES + "x,a,,\n", 'call it "store"'),
    ],
)
def test_a_fault_is_named_with_its_file(folder, read, text, said):
    with pytest.raises(InputError, match=rf"{read.__name__}\.csv.*{said}"):
        read(folder, text)
