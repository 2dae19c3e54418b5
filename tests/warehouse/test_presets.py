"""Shopify's and Square's exports, each beside its own stock file."""

import pytest

from choicechain.support.errors import InputError
from tests.logs import table
from tests.tills import read, units

ORDERS = (
    "Name,Email,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem price,"
    "Lineitem sku,Cancelled at,Location\n"
)
PAID = (
    "#7,a@example.com,paid,2026-03-02 18:05:00 -0800,2,Mug,9.00,M-1,,Pier\n"
    "#7,,,2026-03-02 18:05:00 -0800,1,Scarf - Red / Long,20.00,,,\n"
)
LAST = "#8,,{},2026-03-02 19:15:00 -0800,3,Mug,9.00,M-1,{},Pier\n"
LAST += "#8,,,2026-03-02 19:15:00 -0800,1,Mug,9.00,M-1,,\n"
VARIANTS = "Handle,Title,Option1 Name,Option1 Value,Option2 Name,Option2 Value,SKU,HS Code,COO"
MUG, HAT = "mug,Mug,Title,Default Title,,,M-1,,", "hat,Hat,Title,Default Title,,,H-1,,"
BLUE, RED = "scarf,Scarf,Colour,Blue,Size,Long,,,", "scarf,,,Red,,Long,,,"
BY_COLUMN = (
    f"{VARIANTS},Pier,Depot\n{MUG},5,not stocked\n{BLUE},0,not stocked\n{RED},0,Not stocked\n"
    f"{HAT},Not stocked,4\n"
)
BY_ROW = (
    f"{VARIANTS},Location,Committed (not editable),Available (not editable),On hand (current)\n"
    f"{MUG},Pier,0,5,5\n{BLUE},Pier,2,0,2\n{RED},Pier,0,0,0\n{HAT},Depot,0,4,4\n"
    f"{HAT},Pier,not stocked,not stocked,not stocked\n"
)
SCARF = "Scarf - Red / Long"


def inventory(folder, content=BY_COLUMN):
    return folder.write(content, "inventory_export_2026-03-02.csv")


@pytest.mark.parametrize("stock", [BY_COLUMN, BY_ROW])
def test_shopifys_orders_meet_its_inventory_on_the_shops_own_day(folder, stock):
    orders = ORDERS + PAID + LAST.format("refunded", "")
    assert table(read(folder, orders, inventory(folder, stock))[1].counts) == {
        f"M-1 {SCARF} > M-1": 2,
        f"M-1 {SCARF} > {SCARF}": 1,
        "M-1 > M-1": 4,
    }


@pytest.mark.parametrize("fields", [("voided", ""), ("paid", "2026-03-02 20:00:00 -0800")])
def test_an_order_cancelled_in_a_later_export_is_no_sale_on_any_line(folder, fields):
    exports = ORDERS + PAID + LAST.format("paid", ""), ORDERS + LAST.format(*fields)
    _, aggregates = read(folder, *exports, inventory(folder))
    assert units(aggregates) == {"M-1": 2, SCARF: 1}
    assert "Left out 2 lines of voided or cancelled receipts." in aggregates.notes


def test_a_filter_on_an_orders_field_keeps_all_its_lines(folder):
    orders, paid = ORDERS + PAID + LAST.format("pending", ""), {"Financial Status": ["paid"]}
    assert units(read(folder, orders, inventory(folder), where=paid)[1]) == {"M-1": 2, SCARF: 1}


def test_an_inventory_with_no_date_anywhere_is_refused_with_the_remedy(folder):
    with pytest.raises(InputError, match=r"(?s)inventory_export.csv.*name.*2026-03-02"):
        read(folder, ORDERS + PAID, folder.write(BY_COLUMN, "inventory_export.csv"))


def test_online_orders_with_no_location_draw_on_the_only_one(folder):
    stock = inventory(folder, f"{VARIANTS},Depot\n{MUG},5\n{HAT},1\n")
    orders = ORDERS + LAST.format("paid", "").replace("Pier", "")
    assert table(read(folder, orders, stock)[1].counts) == {"H-1 M-1 > M-1": 4}


def test_stacked_exports_of_products_give_their_dates_and_their_guarded_skus(folder):
    stock = (
        "Date,Handle,Title,Variant SKU,Variant Inventory Tracker,Variant Inventory Qty\n"
        "2026-03-02,mug,Mug,'007,shopify,5\n2026-03-02,mug,,,,\n2026-03-02,card,Card,C-1,,9\n"
    )
    orders = ORDERS + LAST.format("paid", "").replace("M-1", "007")
    assert table(read(folder, orders, stock)[1].counts) == {"007 > 007": 4}


ITEMS = (
    "Date,Time,Time Zone,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Transaction ID,"
    "Event Type,Location\n"
    "2026-03-02,08:01:00,London,Bakes,Bun,1.0,Small,,£1.50,x1,Payment,Quay\n"
    "2026-03-02,08:01:00,London,Bakes,Bun,1.0,Small,,£1.50,x1,Payment,Quay\n"
    "2026-03-02,08:20:00,London,Bakes,Loaf,2.0,Regular,,£8.00,x2,Payment,Quay\n"
    "2026-03-02,08:20:00,London,None,Custom Amount,1.0,,,£1.00,x2,Payment,Quay\n"
    '2026-03-02,09:05:00,London,Bakes,Bun,1.0,Large,B-L,"£1,002.00",x3,Payment,Quay\n'
    "2026-03-02,09:30:00,London,Bakes,Loaf (Voided),1.0,Regular,,£0.00,x5,Payment,Quay\n"
    "2026-03-02,09:40:00,London,Bakes,Loaf,-1.0,Regular,,-£4.00,x4,Refund,Quay\n"
)
LIBRARY = (
    "Token,Item Name,Variation Name,SKU,Categories,Price,Enabled Quay,Current Quantity Quay,"
    "New Quantity Quay,Current Quantity Market\n"
    "t1,Bun,Small,,Bakes,1.50,Y,0,,\nt2,Bun,Large,B-L,Bakes,2.00,Y,3,,\n"
    "t3,Loaf,Regular,,Bakes,4.00,Y,2,,\nt4,Gift card,Regular,,,variable,Y,,,\n"
)


def test_squares_items_meet_its_library_by_sku_or_else_by_item_and_variation(folder):
    report, aggregates = read(
        folder, ITEMS, folder.write(LIBRARY, "ML1_catalog-2026-03-02-2130.csv")
    )
    assert table(aggregates.counts) == {
        "Bakes: B-L Bun - Small Loaf > Bun - Small": 2,
        "Bakes: B-L Bun - Small Loaf > Loaf": 2,
        "Bakes: B-L Loaf > B-L": 1,
    }
    assert any("1 row that charge" in warning for warning in report.warnings)


def test_a_named_preset_says_which_column_an_export_lacks(folder):
    with pytest.raises(InputError, match='lacks "Time"'):
        read(folder, ITEMS.replace("Time,", "Hour,", 1), preset="square")


def test_shopifys_new_headers_leave_out_drafts_and_never_run_out_of_a_back_order(folder):
    stock = (
        "Title,URL handle,Status,SKU,Option1 value,Inventory tracker,Inventory quantity,"
        "Continue selling when out of stock\nMug,mug,active,M-1,Blue,shopify,-2,CONTINUE\n"
        "Hat,hat,draft,H-1,S,shopify,4,DENY\n,hat,,H-2,L,shopify,4,DENY\n,hat,,,,,,\n"
    )
    later = "#9,,paid,2026-03-02 20:15:00 -0800,1,Mug,9.00,M-1,,Pier\n"
    _, found = read(folder, ORDERS + LAST.format("paid", "") + later, inventory(folder, stock))
    assert table(found.counts) == {"M-1 > M-1": 5}
    assert not any("below zero" in note for note in found.notes)


def test_a_column_that_the_settings_name_is_read_beside_a_presets_own(folder):
    orders = (ORDERS + PAID).replace("Email", "Lineitem type").replace("#7,,", "#7,a@example.com,")
    _, found = read(folder, orders, inventory(folder), input__columns__segment="Lineitem type")
    assert set(found.counts["segment"]) == {"a@example.com"}


def test_squares_library_of_one_utc_date_may_be_of_two_nights(folder):
    library = "Token,Item Name,Current Quantity Quay\nt3,Loaf,{}\n"
    names = {"catalog-2026-03-03-0030.csv": 3, "catalog-2026-03-03-2330.csv": 1}
    line = ITEMS.splitlines()[3]
    sales = "\n".join([ITEMS.splitlines()[0], line, line.replace("03-02", "03-03"), ""])
    report, _ = read(folder, sales, *(folder.write(library.format(x), y) for y, x in names.items()))
    assert not any("correction" in warning for warning in report.warnings)


def test_amazons_detailed_ledger_gives_sales_and_movements(folder):
    ledger = "Date,MSKU,Event Type,Quantity,Fulfillment Center,Disposition\n" + "".join(
        f"03/{day}/2026,{product},{event},{amount},X1,SELLABLE\n"
        for day, product, event, amount in [
            *((13, "a", "Receipts", 3), (13, "b", "Receipts", 9), (14, "a", "Shipments", -3)),
            *((14, "b", "Shipments", -1), (15, "b", "Shipments", -2)),
        ]
    )
    assert table(read(folder, ledger)[1].counts) == {"a b > a": 3, "a b > b": 1, "b > b": 2}
