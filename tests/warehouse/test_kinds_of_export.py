"""Other files of the kinds that real systems export, with no preset and no settings."""

from datetime import date

import pytest

from choicechain.numerics.stores.panel import Stock
from choicechain.support.errors import InputError
from tests.tills import read, units

SALES = "sold_at,product,units\n2026-03-02 09:10,tea,2\n2026-03-02 11:20,jam,1\n"
STOCK = "counted_at,product,on_hand\n2026-03-02,tea,3\n2026-03-02,jam,4\n"


def last_stock(folder, *files, **values):
    [handle] = read(folder, *files, by_store=True, **values)[1].panels.values()
    return dict(zip(handle.products, map(Stock, handle.load().panel.stock[-1]), strict=True))


@pytest.mark.parametrize(
    ("header", "labels", "first"),
    [
        ("period", ("2026-W01", "2026-W02"), date(2025, 12, 29)),
        ("Week", ("202603", "202604"), date(2026, 1, 12)),
        ("period", ("202552", "202601"), date(2025, 12, 22)),
        ("Month", ("202603", "202604"), date(2026, 3, 1)),
        ("Period", ("Mar 2026", "April 2026"), date(2026, 3, 1)),
        ("period", ("2026-03", "2026-04"), date(2026, 3, 1)),
        ("Year,Week", ("2026,9", "2026,10"), date(2026, 2, 23)),
    ],
)
def test_weeks_and_months_are_dates(folder, header, labels, first):
    rows = "".join(f"{label},tea,4,1\n" for label in labels)
    assert folder.read(f"{header},product,units,in_stock\n{rows}")[1].first_day == first


@pytest.mark.parametrize(
    ("header", "whole", "part"),
    [("In Stock %", "100", "40"), ("Availability", "100%", "40%"), ("Days In Stock", "7", "3")],
)
def test_stock_for_a_part_of_the_period_is_running_out(folder, header, whole, part):
    rows = f"2026-03-02,tea,4,{whole}\n2026-03-02,jam,1,{part}\n"
    found = last_stock(folder, f"Date,SKU,Sold,{header}\n{rows}")
    assert found == {"jam": Stock.RAN_OUT, "tea": Stock.AVAILABLE}


def test_stock_is_summed_over_lots_without_what_cannot_be_sold(folder):
    stock = (
        "Date,SKU,Lot,On Hand,Condition,Track Stock\n2026-03-02,tea,a,0,Good,Y\n"
        "2026-03-02,tea,b,5,Damaged,Y\n2026-03-02,jam,a,0,Good,N\n2026-03-02,oil,a,2,Good,Y\n"
        "2026-03-02,oil,b,0,Good,Y\n"
    )
    found = last_stock(folder, SALES, stock)
    assert found == {"jam": Stock.UNTRACKED, "oil": Stock.AVAILABLE, "tea": Stock.ABSENT}


def test_charges_and_totals_are_no_products_unless_they_have_stock(folder):
    sales = (
        "Time,SKU,Description,Qty\n2026-03-02 09:11,tea,Tea,2\n2026-03-02 09:11,X9,Delivery fee,1\n"
        "2026-03-02 09:12,Tip,Pipette tip,3\n2026-03-02 09:13,POST,,1\n2026-03-02 09:14,Total,,7\n"
        "Total,,,7\n"
    ).replace("Time", "Timestamp")
    report, found = read(folder, sales, STOCK.replace("jam", "Tip"))
    assert any("left out 1 row that held totals" in warning for warning in report.warnings)
    assert units(found) == {"Tip": 3, "tea": 2}
    assert (
        'Left out "POST", "X9" (2 units): a charge or a placeholder with no stock is no product.'
        in found.notes
    )


def test_a_lasting_id_joins_names_and_parts_twins_whatever_the_order(folder):
    header = "sold_at,product,product_key,units\n"
    first = (
        f"{header}2026-03-02 09:10,Tea,k1,2\n2026-03-02 09:10,Jam,k2,1\n2026-03-01 09:10,Jam,k3,7\n"
    )
    second = f"{header}2026-03-03 09:10,Green tea,k1,3\n2026-03-03 09:10,Jam,k2,1\n"
    stock = (
        "counted_at,product,product_key,on_hand\n2026-03-03,Green tea,k1,3\n2026-03-03,Jam,k2,4\n"
    )
    for files in ((first, second, stock), (stock, second, first)):
        assert units(read(folder, *files)[1]) == {"Green tea": 5, "Jam": 2, "Jam (k3)": 7}


def test_a_line_with_no_date_belongs_to_the_order_above_it(folder):
    sales = (
        "Order No,Order Date,Status,SKU,Qty\n1,2026-03-02 09:11,paid,tea,1\n,,,jam,2\n"
        "2,2026-03-02 10:12,cancelled,tea,4\n2,,,jam,8\n"
    )
    assert units(read(folder, sales, STOCK)[1]) == {"jam": 2, "tea": 1}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "period,product,units,in_stock\n202603,tea,1,1\n", "could be a week or a month"),
        (
            "a",
            "Order ID,Date,SKU,Qty,Unit\n1,2026-03-02,tea,1,Box\n2,2026-03-02,tea,1,Each\n",
            'sold as "Box", "Each"',
        ),
        (
            "moves",
            "Date,SKU,Qty,From,To\n2026-03-02,tea,1,Shop,Bin\n",
            'no sign, and "From", "To" say',
        ),
        ("a", 'Date,SKU,Sold,Stock\n2026-03-02,tea,"[1, 2]",1\n', '"Sold" holds lists'),
    ],
)
def test_what_cannot_be_told_is_refused_by_its_cause(folder, name, text, message):
    with pytest.raises(InputError, match=f"{message}.*input.readings"):
        read(folder, folder.write(text, f"{name}.csv"))


def test_counts_that_an_unused_column_tells_apart_are_no_corrections(folder):
    rows = "".join(f"2026-03-02,{x},{n},{n}\n" for x in ("tea", "jam", "oil") for n in "10")
    stock = f"counted_at,product,on_hand,Fach\n{rows}"
    with pytest.raises(InputError, match=r'does not use "Fach".*input.columns.batch'):
        read(folder, SALES, stock)
    assert last_stock(folder, SALES, stock, **{"columns.batch": "Fach"})["oil"] == Stock.AVAILABLE


def test_a_condition_is_read_as_a_whole(folder):
    stock = (
        "Date,SKU,On Hand,Condition\n2026-03-02,tea,3,Undamaged\n2026-03-02,jam,4,Draft Beer\n"
        "2026-03-02,tea,0,Customer Damaged\n"
    )
    assert last_stock(folder, SALES, stock) == {"jam": Stock.AVAILABLE, "tea": Stock.AVAILABLE}


def test_a_file_of_which_every_row_is_left_out_says_so(folder):
    stock = "Date,SKU,On Hand,Condition\n2026-03-02,tea,3,Damaged\n"
    with pytest.raises(InputError, match="all its rows were left out"):
        read(folder, SALES, stock)


def test_lots_that_are_counted_minutes_apart_are_added_up(folder):
    rows = [
        f"2026-03-02 19:{at},{x},L{at},{n}\n"
        for x in ("tea", "jam")
        for at, n in ((10, 3), (25, 0))
    ]
    found = last_stock(folder, SALES, "Counted At,SKU,Lot,On Hand\n" + "".join(rows))
    assert found == {"jam": Stock.AVAILABLE, "tea": Stock.AVAILABLE}


@pytest.mark.parametrize("days", [1, 3])
def test_a_header_may_wrap_within_its_cells(folder, days):
    header = 'Date,SKU,"Units\nSold","Closing\nStock"\r\n'
    files = [f"{header}2026-03-0{day},tea,4,2\r\n" for day in range(1, days + 1)]
    assert units(read(folder, *files)[1]) == {"tea": 4 * days}


def test_movements_of_one_material_in_several_units_are_refused(folder):
    moves = (
        "Material;Movement Type;Posting Date;Qty in unit of entry;Unit of Entry\n"
        "tea;101;02.03.2026;2;CS\ntea;101;02.03.2026;5;PC\n"
    )
    with pytest.raises(InputError, match="entered in several units"):
        read(folder, SALES, moves)


def test_a_variant_that_is_given_a_sku_stays_one_product(folder):
    header = "Handle,Title,Option1 Value,SKU,Available\n"
    stock = [
        folder.write(
            f"{header}tea,tea,Default Title,{sku},3\njam,Jam,Default Title,jam,4\n",
            f"2026-03-0{day}.csv",
        )
        for day, sku in ((2, ""), (3, "T-1"))
    ]
    sales = SALES + "2026-03-03 10:15,T-1,1\n"
    assert units(read(folder, sales, *stock)[1]) == {"T-1": 3, "jam": 1}
