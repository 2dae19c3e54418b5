"""Which column is taken for what, and the shapes that need no reshaping by the user."""

import io
import re
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import choicechain as cc
from choicechain.readers.dates import days_in_name, one_day
from choicechain.settings.loading import load_settings
from choicechain.warehouse.ledger.log_files import named_parts
from choicechain.warehouse.reading.by_names import reading_by_names
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import settings, table

# On the second day there is no coffee.
SOLD = {"coffee tea > coffee": 1, "coffee tea > tea": 4, "tea > tea": 5}


def bound(text, name="log.csv", company=(), **values):
    header, *rows = (line.split(",") for line in text.splitlines())
    path, given = Path("/", name), settings(**values).input
    heading = Heading(header, given, None, named_parts(path), rows, bool(days_in_name(path, None)))
    return reading_by_names(heading, company)


def reading(text, *arguments, **values):
    """Return the layout, its part, and what each column is taken for, with - for nothing."""
    found = bound(text, *arguments, **values)
    columns = dict(re.findall(r'(?m)^    "(.*)" as (\w+)', found.sql))
    taken = " ".join(columns.get(name, "-") for name in found.heading.names)
    part = re.match(r"(\w+) in", found.role)
    return f"{found.layout.name} {part[1] if part else 'whole'}: {taken}"


def read(folder, files, **values):
    paths = [folder.write(content, name) for name, content in files.items()]
    report, found = read_logs(paths, settings(**values))
    return table(found.counts), "\n".join(report.warnings)


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        (
            "Date,Store ID,SKU,Qty Sold,On Hand",
            "a",
            "shelf whole: period store product units in_stock",
        ),
        (
            "business_date,branch,item_nbr,unit_sales,SOH",
            "a",
            "shelf whole: period store product units in_stock",
        ),
        ("Week Ending,UPC,Qty,Stock Level", "a", "shelf whole: period product units in_stock"),
        ("Date,Item Name,SKU,Sold,OOS", "a", "shelf whole: period - product units out_of_stock"),
        (
            "Date,Product ID,Category,Region,Inventory Level,Units Sold,Units Ordered,Unit Price",
            "a",
            "shelf whole: period product segment - in_stock units - price",
        ),
        ("Date,SKU,Qty", "a", "shelf sales: period product units"),
        ("Date,SKU,Qty", "Stock Report.csv", "shelf stock: period product in_stock"),
        ("Date,SKU,Units", "inventory/1.csv", "shelf stock: period product in_stock"),
        ("Date,SKU,Quantity", "a", "shelf sales: period product units"),
        ("Date,SKU,Quantity", "deliveries.csv", "receipts movements: moved_at product quantity"),
        (
            "Date,SKU,Qty,On Hand",
            "deliveries.csv",
            "receipts movements: moved_at product quantity -",
        ),
        (
            "SKU,On Hand,Expiry\nt,1,2027-01-01",
            "2026-03-02.csv",
            "shelf stock: product in_stock batch",
        ),
        ("Date,Shop,Visitors", "a", "shelf footfall: period store visits"),
        ("Order ID,Order Date,SKU,Qty", "a", "receipts sales: receipt_id sold_at product units"),
        ("Date,SKU,Qty\n2026-03-02 09:12,t,1", "a", "receipts sales: sold_at product units"),
        ("Date,SKU,Qty\n2026-03-02 09:00+05:30,t,1", "a", "shelf sales: period product units"),
        ("Date,SKU,Qty,Type\n2026-03-02,t,1,Drink", "a", "shelf sales: period product units -"),
        (
            "Date,SKU,Qty,Type\n2026-03-02,t,1,Sale",
            "a",
            "receipts sales: sold_at product units kind",
        ),
        ("Assortment,Choice,Count,Date", "a", "visits whole: offered chosen visits visited_at"),
        (
            "Session ID,SKU,Bought,In Stock,Date",
            "a",
            "impressions whole: visit_id product purchased available visited_at",
        ),
        # Files that are whole under the standard names gain no column, but for a lost key.
        ("offered,chosen,Date,Category,Count", "a", "visits whole: offered chosen - - -"),
        (
            "visit_id,product,purchased,Date,Qty,Stock",
            "a",
            "impressions whole: visit_id product purchased - - -",
        ),
        (
            "store,period,product,units,Category,SKU",
            "a",
            "shelf sales: store period product units - -",
        ),
        ("store,period,product,units", "stock.csv", "shelf sales: store period product units"),
        (
            "Shop,period,product,in_stock,units",
            "a",
            "shelf whole: store period product in_stock units",
        ),
    ],
)
def test_usual_names_have_one_reading(text, name, expected):
    assert reading(text, name) == expected


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (
            "Date,SKU,Sold,Current Stock,Closing Stock",
            "a",
            '"Closing Stock" .* input.columns.in_stock',
        ),
        ("Date,SKU,Product ID,Sold,Stock", "a", '"SKU", "Product ID" .* input.columns.product'),
        ("Date,Store ID,Shop No,SKU,Sold,Stock", "a", "input.columns.store"),
        ("Session,Product,Assortment,Choice", "a", "input.layout"),
        ("SKU,On Hand", "stock.csv", "date in its name.* input.columns.period"),
        ("Fecha,SKU,Sold\n2026-03-01,t,1", "2026-03-09.csv", '"Fecha" .* input.columns.period'),
        ("SKU,2026-03-02,2026-03-03", "export.csv", "input.sales or input.stock"),
        ("SKU,2-Mar,3-Mar", "sales.csv", "have no year"),
        ("ofered,chosen", "a", 'Did you mean "ofered"'),
        ("Day of sale,SKU,Sold,Stock", "a", 'no column "period".* Did you mean "Day of sale"'),
    ],
)
def test_a_header_with_several_readings_or_none_is_refused_with_the_remedy(text, name, message):
    with pytest.raises(cc.InputError, match=message):
        bound(text, name)


@pytest.mark.parametrize("text", ["Store ID,Region,Owner", "Officer,chosen", "offered,Cost,Phone"])
def test_no_unrelated_column_is_suggested(text):
    with pytest.raises(cc.InputError) as caught:
        bound(text)
    assert "Did you mean" not in str(caught.value)


def test_closing_stock_is_taken_before_opening_stock():
    text = "Date,SKU,Sold,Opening Stock,Closing Stock"
    assert reading(text) == "shelf whole: period product units - in_stock"


def test_a_setting_breaks_a_tie():
    text = "Date,SKU,Sold,Current Stock,Closing Stock"
    given = {"input__columns__in_stock": "Closing Stock"}
    assert reading(text, **given) == "shelf whole: period product units - in_stock"


def test_one_line_says_which_column_was_taken_for_what(folder):
    log = (
        "Store:;Harbour;Period:;March\nDate;Store ID;SKU;Qty Sold;On Hand\n2026-03-02;A;tea;4;9\n"
        "2026-03-02;A;coffee;1;0\n2026-03-03;A;tea;5;4\n2026-03-03;A;coffee;0;0\n"
    )
    counts, warnings = read(folder, {"log.csv": log})
    assert counts == SOLD
    assert warnings.endswith(
        'log.csv: read "Date" as period, "Store ID" as store, "SKU" as product, "Qty Sold" as '
        'units, "On Hand" as in_stock (shelf layout).'
    )


def test_a_spare_stock_column_yields_to_the_stock_file_beside_it(folder):
    sales = (
        "store,period,product,units,Stock\nA,2026-03-02,tea,4,9\nA,2026-03-02,coffee,1,9\n"
        "A,2026-03-03,tea,5,9\nA,2026-03-03,coffee,0,9\n"
    )
    stock = (
        "store,period,product,in_stock\nA,2026-03-02,tea,1\nA,2026-03-02,coffee,0\n"
        "A,2026-03-03,tea,1\nA,2026-03-03,coffee,0\n"
    )
    assert read(folder, {"a.csv": sales, "b.csv": stock})[0] == SOLD
    assert reading(sales) == "shelf whole: store period product units in_stock"


def test_a_column_of_sales_that_may_be_money_is_only_suggested(folder):
    with pytest.raises(cc.InputError, match=r'input\.columns\.units.* Did you mean "Sales"'):
        folder.read("Date,SKU,Sales,Stock\n2026-03-02,tea,4,1\n")


CROSSTABS = {
    "days": {
        "sales.csv": "Item,Mon 16/03/2026,Tue 17/03/2026,Total\n"
        "tea,4,5,9\ncoffee,1,,1\nTotal,5,5,10\n",
        "stock.csv": "Item,16 Mar 2026,17 Mar 2026\ntea,9,4\ncoffee,0,0\n",
    },
    "both in one": {
        "a.csv": "SKU,Sold 2026-03-02,Stock 2026-03-02,Sold 2026-03-03,Stock 2026-03-03\n"
        "tea,4,9,5,4\ncoffee,1,0,0,0\n"
    },
    "stores": {
        "a.csv": "Date,SKU,Sold - Quay,Sold - New York\n"
        "2026-03-02,tea,4,5\n2026-03-02,coffee,1,0\n",
        "stock_20260302.csv": "SKU,Cost,Quay,New York,Total\ntea,2.5,9,4,13\ncoffee,3,2,0,2\n",
    },
    "dates in names": {
        "sales/2026-03-02.csv": "SKU,Qty\ntea,4\ncoffee,1\n",
        "sales/2026-03-03.csv": "SKU,Qty\ntea,5\n",
        # These are no copies of each other.
        "stock 2 March 2026.csv": "SKU,Qty\ntea,9\ncoffee,0\n",
        "stock 3 March 2026.csv": "SKU,Qty\ntea,9\ncoffee,0\n",
    },
    "year, month and day": {
        "a.csv": "Year,Month,Day,SKU,Sold,Stock\n2026,2,28,tea,4,9\n2026,2,28,coffee,1,0\n"
        "2026,March,28,tea,5,4\n2026,March,28,coffee,0,0\n"
    },
    "hours beside dates": {
        "a.csv": "Date,Hour,SKU,Sold,In Stock\n2026-03-02,9,tea,4,1\n2026-03-02,9,coffee,1,0\n"
        "2026-03-02,10,tea,5,1\n2026-03-02,10,coffee,0,0\n"
    },
}


@pytest.mark.parametrize("shape", CROSSTABS)
def test_days_and_stores_may_be_columns_or_stand_in_names(folder, shape):
    assert read(folder, CROSSTABS[shape])[0] == SOLD


def test_numbers_that_are_not_taken_for_stores_are_named():
    text = "SKU,Unit Cost,All Saints,Store No 2,On Order\ntea,1,2,3,4"
    assert bound(text, "stock-2026-03-02.csv").note.startswith(
        'read the columns "All Saints", "Store No 2" as stores, with stock in their cells. Not '
        '"Unit Cost", "On Order": input.store_columns'
    )
    named = bound(text, "stock-2026-03-02.csv", store_columns=["On Order"])
    assert named.unused == ["Unit Cost", "All Saints", "Store No 2"]


def test_a_setting_says_what_the_cells_of_a_crosstab_are(folder):
    days = {"sku": ["tea", "coffee"], "2026-03-02": [4, 1], "2026-03-03": [5, 0]}
    sales = io.BytesIO()
    pl.DataFrame(days).write_parquet(sales)
    stock = folder.write("sku,46083,46084\ntea,9,4\ncoffee,0,0\n", "b.csv")
    given = settings(sales=[folder.write(sales.getvalue(), "a.parquet")], stock=[stock])
    assert table(read_logs([], given)[1].counts) == SOLD


@pytest.mark.parametrize(
    ("name", "order", "expected"),
    [
        ("stock_2026-03-02T23-10.csv", None, date(2026, 3, 2)),
        ("store17_20260302231000.csv", None, date(2026, 3, 2)),
        ("2026/3/2/stock.csv", None, date(2026, 3, 2)),
        ("stock Mar 2nd, 2026.xlsx", None, date(2026, 3, 2)),
        ("stock 13.03.2026.csv", None, date(2026, 3, 13)),
        ("stock 02-03-2026.csv", "mdy", date(2026, 2, 3)),
        ("stock 02-03-2026.csv", None, "input.date_order"),
        ("items-2026-03-01-2026-03-07.csv", None, "Export each day"),
    ],
)
def test_a_name_gives_a_day_only_where_it_has_just_one(name, order, expected):
    dates = days_in_name(Path("/", name), order)
    if isinstance(expected, date):
        assert one_day(dates) == expected
    else:
        with pytest.raises(cc.InputError, match=expected):
            one_day(dates)


def test_rows_that_input_where_leaves_out_are_counted_aloud(folder):
    header = "offered,chosen,Status,test\n"
    files = {
        "a.csv": header + "a|b,a, Paid ,0\na|b,b,void,0\na|b,b,paid,yes\n",
        "b.csv": header + "a|b,a,o'k,no\na|b,not a product,,0\n",
    }
    counts, warnings = read(folder, files, where={"status": ["paid", "o'k"], "test": False})
    assert counts == {"a b > a": 2}
    assert (
        'a.csv and 1 more: left out 2 rows that did not have "paid" or "o\'k" in status' in warnings
    )
    assert 'a.csv: left out 1 row that did not have "false" in test' in warnings
    with pytest.raises(cc.InputError, match=r'input\.where names the column "state".*"Status"'):
        folder.read(header + "a|b,a,paid,0\n", where={"state": "paid"})


def test_input_where_is_written_in_any_of_the_ways_that_settings_are(tmp_path, monkeypatch):
    expected = {"Order Status": ("paid", "1")}
    config = tmp_path / "config.toml"
    config.write_text('[input]\nwhere = {"Order Status" = ["paid", 1]}\n')
    assert load_settings(config).input.where == expected
    assert load_settings(None, ["input.where.Order Status=paid,1"]).input.where == expected
    monkeypatch.setenv("CHOICECHAIN_INPUT__WHERE", '{"Order Status": ["paid", 1]}')
    assert load_settings().input.where == expected
    with pytest.raises(cc.InputError, match=r"input\.where cannot be 'paid': write it like"):
        load_settings(None, ["input.where=paid"])
