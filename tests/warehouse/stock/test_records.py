"""Small logs whose reading is open, doubtful or wrong."""

import numpy as np
import openpyxl
import polars as pl
import pytest

import choicechain as cc
from choicechain.numerics.stores.panel import Stock
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import settings, table

SALES, STOCK = "period,product,units\n", "period,product,in_stock\n"
BOTH = "period,product,in_stock,units\n"


def march(header, *rows):
    """Each row starts with its day of the month."""
    return header + "".join(f"2026-03-{row}\n" for row in rows)


def read(folder, *contents, by_store=False, **values):
    paths = [folder.write(content, f"{number}.csv") for number, content in enumerate(contents)]
    return read_logs(paths, settings(**values), by_store=by_store)[1]


def test_a_missing_stock_row_that_sales_do_not_explain_needs_the_setting(folder):
    files = march(SALES, "02,a,1", "03,a,1"), march(STOCK, "02,a,9", "02,b,5", "03,a,8")
    with pytest.raises(cc.InputError, match=r"input\.missing_stock"):
        read(folder, *files)
    assert table(read(folder, *files, missing_stock="zero").counts) == {"a > a": 1, "a b > a": 1}
    assert table(read(folder, *files, missing_stock="unchanged").counts) == {"a b > a": 2}


def test_a_day_with_no_stock_rows_is_sold_out_only_if_the_sales_took_the_rest(folder):
    stock = march(STOCK, "02,a,7", "03,a,2")
    emptied = read(folder, march(SALES, "02,a,4", "03,a,5", "04,a,2"), stock)
    assert table(emptied.counts) == {"a > a": 11}
    late = read(folder, march(SALES, "02,a,4", "03,a,5", "04,a,1"), stock)
    assert table(late.counts) == {"a > a": 9}
    assert late.notes == [
        "Left out 1 period with no stock record: 2026-03-04.",
        "Left out 1 unit sold in those periods.",
    ]


def test_flags_are_read_at_the_end_even_where_their_zeros_would_fit_the_start(folder):
    log = march(BOTH, "02,a,true,1", "03,a,false,0", "04,a,false,3", "05,a,true,2")
    found, told = (read(folder, log, by_store=True, stock_at=at) for at in ("auto", "end"))
    assert found.panels["all"].digest == told.panels["all"].digest
    assert not any("input.stock_at" in note for note in found.notes)


def test_weekly_counts_reach_the_days_between_them(folder):
    sold = [f"{day:02d},a,2" for day in range(2, 10)] + ["03,b,2", "04,b,1"]
    counts = march(STOCK, "02,a,30", "02,b,3", "09,a,16", "09,b,0")
    panel = read(folder, march(SALES, *sold), counts, by_store=True).panels["all"].load().panel
    assert panel.stock[:, 1].tolist() == [Stock.AVAILABLE] * 2 + [Stock.RAN_OUT] + [0] * 5


def test_rows_with_one_key_that_may_be_sales_or_a_correction_need_the_setting(folder):
    files = march(SALES, "02,a,1", "02,a,1"), march(STOCK, "02,a,9")
    with pytest.raises(cc.InputError, match=r"input\.repeated_rows"):
        read(folder, *files)
    assert table(read(folder, *files, repeated_rows="sales").counts) == {"a > a": 2}
    assert table(read(folder, *files, repeated_rows="corrections").counts) == {"a > a": 1}


def test_lines_add_up_their_prices_by_weight_and_a_return_cancels_none(folder):
    lines = ("02,a,1,$1.00", "02,a,1,1", "02,a,2,4", "02,a,-1,1", "03,a,1,2")
    sales = march(SALES.replace("\n", ",price\n"), *lines)
    stock = march(STOCK.replace("\n", ",price\n"), "02,a,9,7", "02,b,5,", "03,a,8,7", "03,b,5,6")
    found = read(folder, sales, stock, by_store=True)
    panel = found.panels["all"].load().panel
    assert panel.units.tolist() == [[4, 0], [1, 0]]
    np.testing.assert_allclose(np.exp(panel.covariates["price"]), [[2.5, 6], [2, 6]])
    assert "Ignored 1 return." in found.notes


@pytest.mark.parametrize("is_apart", [False, True])
def test_a_flag_that_most_sales_contradict_is_refused(folder, is_apart):
    files = [march(BOTH, "02,a,0,4", "02,b,0,2", "03,a,0,6", "03,b,1,0")]
    if is_apart:
        files = [march(SALES, "02,a,4", "02,b,2", "03,a,6")]
        files.append(march(STOCK, "02,a,0", "02,b,0", "03,a,0", "03,b,1"))
    with pytest.raises(cc.InputError, match=r"input\.columns\.out_of_stock"):
        read(folder, *files)


def test_fresh_goods_that_sell_out_most_days_are_no_upside_down_flag(folder):
    bakery = march(BOTH, "02,a,0,4", "02,b,0,2", "03,a,0,6", "03,b,1,1")
    assert sum(table(read(folder, bakery).counts).values()) == 13


def test_weights_stay_in_the_panel_and_are_rounded_in_counts(folder):
    weighed = march(BOTH, "02,a,12.5,1.250", "02,b,3,0.2", "03,a,9,2.6", "03,b,0.75,0")
    handle = read(folder, weighed, by_store=True).panels["all"]
    assert handle.load().panel.units.tolist() == [[1.25, 0.2], [2.6, 0]]
    assert table(read(folder, weighed).counts) == {"a b > a": 4, "a b > b": 1}


def test_records_in_doubt_are_marked_counted_and_checked(folder):
    rows = []
    for day in range(1, 29):
        rows += [f"{day:02d},a,50,5"]
        rows += [f"{day:02d},negative,{-2 if day == 5 else 9},1"]
        rows += [f"{day:02d},vanished,{0 if day == 9 else 40},1"]
    found = read(folder, march(BOTH, *rows), by_store=True)
    data = found.panels["all"].load()
    doubts = zip(*np.nonzero(data.panel.stock == Stock.UNKNOWN), strict=True)
    assert {(day + 1, data.products[product]) for day, product in doubts} == {
        (5, "negative"),
        (9, "vanished"),
    }
    [check] = [check for check in found.checks if check.check == "stock_records"]
    assert (check.outcome, check.observed.partition(":")[0]) == ("warned", "2 of 84")
    assert sum("in doubt" in note for note in found.notes) == 2


def test_stock_needs_no_segment_where_the_sales_have_one(folder):
    sales = march("period,segment,product,units\n", "02,hot,tea,2", "02,cold,cola,1")
    found = read(folder, sales, march(STOCK, "02,tea,5", "02,cola,4"))
    assert table(found.counts) == {"cold: cola > cola": 1, "hot: tea > tea": 2}


def test_stock_read_within_the_hour_and_footfall_by_the_day_are_said(folder):
    readings = ("02 09:00,a,3", "02 09:30,a,2", "02 10:00,a,2", "02 10:30,a,0")
    files = march(SALES, "02 09:00,a,1", "02 10:00,a,2"), march(STOCK, *readings)
    found = read(folder, *files, march("period,visits\n", "02,40"), by_store=True)
    panel = found.panels["all"].load().panel
    assert panel.stock.tolist() == [[Stock.AVAILABLE], [Stock.RAN_OUT]]
    assert np.isnan(panel.footfall).all()
    assert [note.split(" is ")[0] for note in found.notes[:2]] == ["Footfall", "Stock"]


def test_a_product_that_drops_out_of_the_days_snapshots_has_run_out(folder):
    snapshots = ("02 09:00,a,9", "02 09:00,b,2", "02 18:00,a,5", "03 09:00,a,4", "03 18:00,a,3")
    files = march(SALES, "02,a,4", "02,b,2", "03,a,2"), march(STOCK, *snapshots)
    panel = read(folder, *files, by_store=True).panels["all"].load().panel
    assert panel.stock[:, 1].tolist() == [Stock.RAN_OUT, Stock.ABSENT]


@pytest.mark.parametrize(("days", "periods"), [((2, 9, 16), 3), ((2, 11), 10)])
def test_sales_are_weekly_only_if_they_come_every_week(folder, days, periods):
    sales = march(SALES, *(f"{day:02d},a,1" for day in days))
    stock = march(STOCK, *(f"{day:02d},a,yes" for day in range(2, 23)))
    assert read(folder, sales, stock, by_store=True).panels["all"].periods == periods


def test_weeks_dated_by_their_last_day_meet_their_own_stock(folder):
    stock = [f"{day:02d},a,yes" for day in range(2, 23)]
    stock += [f"{day:02d},b,{'no' if 9 <= day <= 15 else 'yes'}" for day in range(2, 23)]

    def counts(days, **settings):
        sold = [f"{day:02d},a,{units}" for day, units in zip(days, (1, 5, 2), strict=True)]
        return table(read(folder, march(SALES, *sold), march(STOCK, *stock), **settings).counts)

    assert counts((2, 9, 16)) == {"a > a": 5, "a b > a": 3}
    assert counts((8, 15, 22), weeks_dated_by="last") == counts((2, 9, 16))
    with pytest.raises(cc.InputError, match=r"input\.weeks_dated_by"):
        counts((8, 15, 22))


def test_a_long_month_is_one_period(folder):
    sales = SALES + "".join(f"2026-0{month}-01,a,5\n" for month in (1, 2, 3))
    days = np.arange("2026-01-01", "2026-04-01", dtype="datetime64[D]")
    stock = STOCK + "".join(f"{day},a,yes\n" for day in days)
    assert read(folder, sales, stock, by_store=True).panels["all"].periods == 3


@pytest.mark.parametrize("form", ["parquet", "ndjson", "xlsx"])
def test_a_decimal_comma_is_about_text_and_not_typed_numbers(tmp_path, form):
    rows = pl.DataFrame(
        {"period": ["2026-03-02", "2026-03-03"], "units": [1.125, 2.1], "price": ["1.200", "2,5"]}
    ).with_columns(product=pl.lit("a"), in_stock=pl.lit("yes"))
    path = tmp_path / f"log.{form}"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in (rows.columns, *rows.rows()):
            book.active.append(row)
        book.save(path)
    else:
        getattr(rows, f"write_{form}")(path)
    panel = cc.read_log(path, settings={"input.decimal_mark": ","}).panels["all"].load().panel
    np.testing.assert_allclose(panel.units[:, 0], [1.125, 2.1], rtol=1e-6)
    np.testing.assert_allclose(np.exp(panel.covariates["price"][:, 0]), [1200, 2.5], rtol=1e-5)


@pytest.mark.parametrize(("cell", "warnings"), [("n/a", 1), ("-", 0), ("", 0)])
def test_units_that_may_be_unknown_are_pointed_out(folder, cell, warnings):
    report, found = folder.read(march(BOTH, "02,a,9,1", f"03,a,9,{cell}"))
    assert table(found.counts) == {"a > a": 1}
    assert sum("read as none sold" in warning for warning in report.warnings) == warnings


def test_empty_rows_and_repeated_headers_are_no_rows(folder):
    joined = march(BOTH, "02,a,9,1") + ",,,\n" + march(BOTH, "03,a,8,1-", "04,a,7,2")
    assert table(read(folder, joined).counts) == {"a > a": 3}
