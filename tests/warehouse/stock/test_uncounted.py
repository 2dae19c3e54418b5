"""Blank counts, stock that is not tracked, and days that lack a file."""

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.numerics.stores.panel import Stock
from tests.warehouse.stock.test_exports import counts, lines
from tests.warehouse.stock.test_listing import as_till, day, listings, read, rows_of
from tests.warehouse.stock.test_shapes import DAILY, HOURLY, changes, flags, sales, truth
from tests.warehouse.stock.test_shapes import rows_of as shelf


def blanked(rows, column):
    is_blank = pl.Series(np.random.default_rng(0).random(len(rows)) < 0.04)
    return rows.with_columns(pl.when(~is_blank).then(column))


def states(found):
    data = found.panels["all"].load()
    texts = ("".join("0+x?.u"[code] for code in column) for column in data.panel.stock.T)
    return dict(zip(data.products, texts, strict=True))


@pytest.mark.parametrize(
    ("hourly", "tables", "missing"),
    [
        (DAILY, lambda: [blanked(shelf(DAILY), "in_stock")], "zero"),
        (DAILY, lambda: [blanked(flags(shelf(DAILY)), "in_stock")], "auto"),
        (DAILY, lambda: [sales(shelf(DAILY)), blanked(changes(shelf(DAILY)), "in_stock")], "auto"),
        (HOURLY, lambda: [lines(), blanked(counts(), "on_hand")], "zero"),
    ],
    ids=["quantities", "flags", "changes", "receipts"],
)
def test_a_blank_costs_no_sale_and_invents_no_stock_out(folder, hourly, tables, missing):
    found = read(folder, *(tables := tables()), missing_stock=missing)
    panel, (sold, stock) = found.panels["all"].load().panel, truth(hourly)
    np.testing.assert_array_equal(panel.units, sold)
    blanks = tables[-1].null_count().sum_horizontal().item()
    assert not np.isin(panel.stock[stock == Stock.AVAILABLE], [Stock.ABSENT, Stock.RAN_OUT]).any()
    is_off = (panel.stock != stock) & (panel.stock != Stock.AWAITED)
    # A blank leaves open the days on both sides of it.
    assert is_off.mean() <= 2 * blanks / len(counts())
    assert f"Took {blanks} blank stock cells as not counted." in found.notes


def test_the_sales_carry_a_count_over_a_blank_where_they_can(folder):
    rows = rows_of(kept="ssss", gone="sx00", open="s00s", never="ksss")
    is_blank = (pl.col("period") == day(1)) | (pl.col("product") == "never")
    is_blank = is_blank.and_(pl.col("product") != "open") | (pl.col("period") == day(2)).and_(
        pl.col("product") == "open"
    )
    found = read(folder, rows.with_columns(pl.when(~is_blank).then("in_stock")))
    assert states(found) == {"kept": "++++", "gone": "+x00", "open": "+??+", "never": "0uuu"}
    assert listings(found)["never"] == "-LLL"


@pytest.mark.parametrize("form", [lambda rows: [rows], as_till], ids=["shelf", "receipts"])
def test_an_untracked_product_is_listed_from_its_first_sale_and_never_out(folder, form):
    busy = "kk" + "s" * 20 + "k" * 14
    rows = rows_of(tea="s" * 30 + "x0ssss", latte=busy, ended="s" * 30 + "." * 6, idle="k" * 36)
    word = pl.when(pl.col("product") == "tea").then(pl.col("in_stock").cast(pl.String))
    found = read(folder, *form(rows.with_columns(word.otherwise(pl.lit("untracked")))))
    assert states(found) == {
        "tea": "+" * 30 + "x0++++",
        "latte": "00" + "u" * 34,
        "ended": "u" * 30 + "0" * 6,
    }
    assert [listings(found)[name][::35] for name in ("latte", "ended")] == ["-L", "LD"]
    assert found.notes == []


def test_a_product_with_no_stock_row_sells_out_only_if_zeros_are_left_out(folder):
    def cake(tea):
        sold, stock = as_till(rows_of(tea=tea, cake="xxxxx", jam="sssss"))
        return states(read(folder, sold, stock.filter(pl.col("on_hand") > 0)))["cake"]

    assert cake("sssss") == "?????"
    assert cake("sxsxs") == "xxxxx"


def test_days_that_lack_a_file_are_named_with_their_stores(folder):
    shops = pl.concat([rows_of(name, tea="s" * 9) for name in ("mill", "quay")])
    sold, stock = as_till(pl.concat([shops, rows_of("depot", tea="0" * 9)]))
    files = [sold.filter(pl.col("sold_at") < day(3)), sold.filter(pl.col("sold_at") > day(6))]
    assert read(folder, *files, stock).notes == [
        f'Left out 6 periods with stock and no sales file: {day(3)} to {day(5)} in "mill", "quay".'
    ]
    is_lost = pl.col("period").is_in([day(2), day(7), day(8)]) & (pl.col("store") == "quay")
    found = read(folder, shops.drop("in_stock"), shops.drop("units").filter(~is_lost))
    where = f'{day(7)} to {day(8)} in "quay"; {day(2)} in "quay"'
    assert found.notes == [
        f"Inferred stock-outs from the sales in 3 periods with no stock record: {where}."
    ]


def test_days_on_which_a_quiet_store_has_no_sale_at_all_are_not_stock_outs(folder):
    def days_of(**products):
        rows = pl.concat([rows_of(**products), rows_of("2", tea="s" * 30)]).drop("in_stock")
        return np.count_nonzero(read(folder, rows).panels["all"].load().panel.stores == 0)

    gap = "s" * 10 + "." * 10 + "s" * 10
    assert days_of(tea=gap, jam=gap) == 20
    assert days_of(tea=gap) == 30


def test_labels_beside_dates_ask_for_a_calendar(folder):
    rows = rows_of(tea="ss")
    labelled = rows.drop("in_stock").with_columns(period=pl.Series(["d_1", "d_2"]))
    with pytest.raises(cc.InputError, match=r'"d_1".*input\.lookups\.calendar.*input\.readings'):
        read(folder, labelled, rows.drop("units"))
