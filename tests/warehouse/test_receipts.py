"""Receipts: which lines are sales, and how copies of them are told apart."""

from datetime import date, datetime, timedelta
from itertools import permutations, product

import duckdb
import numpy as np
import pytest

from choicechain.cli.answers import lost_sales
from choicechain.pipeline.one_off import fit_to_folder
from choicechain.support.errors import InputError
from choicechain.warehouse.database import opened, run, set_variables
from choicechain.warehouse.ledger.withdrawal import mark_files, read_ledger
from tests.logs import NONE, settings
from tests.tills import HEADER, read, receipts, units

COUNT = "counted_at,product,on_hand\n2026-03-02 21:00,tea,9\n2026-03-02 21:00,cake,9\n"
COUNTS = COUNT + "2026-03-03 21:00,tea,5\n2026-03-03 21:00,cake,5\n"


def sold(folder, *files, **values):
    return units(read(folder, *files, COUNTS, **values)[1])


def test_equal_lines_are_two_sales_and_a_return_cancels_none(folder):
    lines = receipts("a 2 09:00 tea 1", "a 2 09:00 tea 1", "b 2 09:30 tea -1", "c 2 10:00 cake 3")
    report, aggregates = read(folder, lines, COUNT)
    assert units(aggregates) == {"tea": 2, "cake": 3}
    assert "Ignored 1 return." in aggregates.notes
    assert report.files[0].duplicates == 0


def test_only_sales_are_sales(folder):
    kinds = ["Sale", "", "Transfer out", "WASTE", "Refund", "Voided", "staff meal"]
    lines = "sold_at,product,units,Transaction Type\n" + "".join(
        f"2026-03-02 09:0{n},tea,{2**n},{kind}\n" for n, kind in enumerate(kinds)
    )
    _, aggregates = read(folder, lines, COUNT)
    assert units(aggregates) == {"tea": 1 + 2 + 64}
    notes = " ".join(aggregates.notes)
    for words in ("2 lines of waste", "16 returns", "1 line of voided", "1 line of an unknown"):
        assert words in notes


def test_receipts_that_bought_only_elsewhere_bought_nothing_here(folder):
    lines = (
        "receipt_id,sold_at,product,units,segment\n"
        "a,2026-03-02 09:00,tea,1,drinks\na,2026-03-02 09:00,cake,1,food\n"
        "b,2026-03-02 09:10,cake,1,food\nc,2026-03-02 09:20,cake,1,food\n"
        "d,2026-03-02 09:30,tea,-1,drinks\n"
    )
    counts = read(folder, lines, COUNT)[1].counts
    assert counts.select("segment", "chosen", "visits").rows() == [
        ("drinks", NONE, 2),
        ("drinks", "tea", 1),
        ("food", "cake", 3),
    ]
    panel = read(folder, lines, COUNT, by_store=True)[1].panels["drinks"].load().panel
    assert (str(panel.footfall), panel.other_trade.tolist()) == ("[nan]", [3])


FIRST = ("a 2 09:00 cake 1", "b 2 10:00 tea 1", "b 2 10:00 tea 1", "b 2 10:00 cake 1")
LATER = ("c 2 11:00 tea 1", "d 3 09:00 cake 1")


@pytest.mark.parametrize(("has_ids", "cut"), [(True, 1), (True, 3), (False, 2)])
def test_an_overlap_counts_once_even_if_it_begins_within_a_receipt(folder, has_ids, cut):
    files = [receipts(*lines, has_ids=has_ids) for lines in (FIRST, FIRST[cut:] + LATER)]
    report, aggregates = read(folder, *files, COUNTS)
    assert units(aggregates) == {"tea": 3, "cake": 3}
    assert sum(file.duplicates for file in report.files) == len(FIRST) - cut
    assert not report.warnings


def test_a_later_export_replaces_a_receipt_whole_in_any_order(folder):
    files = [receipts(*FIRST), receipts(FIRST[0], "b 2 10:00 tea 1", *LATER)]
    for order in permutations(files):
        _, aggregates = read(folder, *order, COUNTS)
        assert units(aggregates) == {"tea": 2, "cake": 2}
        assert "Settled 1 correction." in aggregates.notes


def test_a_receipt_in_two_departments_files_is_joined(folder):
    _, aggregates = read(folder, receipts("a 2 09:00 tea 1"), receipts("a 2 09:00 cake 2"), COUNT)
    assert units(aggregates) == {"tea": 1, "cake": 2}
    assert "Joined 1 receipt whose lines lie in several files." in aggregates.notes


def test_two_tills_without_ids_add_up_though_one_line_coincides(folder):
    times = [("09:00", "09:10", "09:30", "09:50"), ("09:05", "09:20", "09:30", "09:55")]
    tills = [receipts(*(f"x 2 {time} tea 1" for time in each), has_ids=False) for each in times]
    assert sold(folder, *tills) == {"tea": 8}


def test_a_file_with_ids_and_one_without_count_once(folder):
    files = receipts(*FIRST), receipts(*FIRST, *LATER, has_ids=False)
    assert sold(folder, *files) == {"tea": 3, "cake": 3}


def test_ids_may_restart_each_day_and_in_each_store(folder):
    files = [
        f"store,{HEADER}{store},1,2026-03-0{day} 09:00,tea,1\n"
        for store, day in (("A", 2), ("A", 3), ("B", 2))
    ]
    counts = "store,counted_at,product,on_hand\n" + "".join(
        f"{store},2026-03-0{day} 21:00,tea,5\n" for store in "AB" for day in (2, 3)
    )
    assert units(read(folder, *files, counts)[1]) == {"tea": 3}


def test_withdrawing_a_correction_brings_the_original_back(folder):
    first, counts = folder.write(receipts(*FIRST), "1.csv"), folder.write(COUNTS, "counts.csv")
    later = folder.write(receipts(FIRST[0], "b 2 10:00 tea 5", *LATER), "2.csv")
    folder.ingest(later, counts)
    folder.ingest(first)
    assert folder.loaded() == {"cake tea > tea": 6, "cake tea > cake": 2}
    mark_files(folder.workspace, [later], "withdrawn", settings().input)
    assert folder.loaded() == {"cake tea > tea": 2, "cake tea > cake": 2}
    for load in read_ledger(folder.workspace):
        assert load.rows_read == load.rows_loaded + load.duplicates + load.rows_rejected


def test_a_late_count_changes_the_days_before_it(folder):
    lines = receipts("a 2 09:00 tea 1", "b 3 09:00 tea 4", "c 4 09:00 cake 1")
    folder.ingest(
        folder.write(lines, "receipts.csv"), folder.write(COUNT.replace("9", "4"), "1.csv")
    )
    assert folder.loaded() == {"cake tea > tea": 5, "cake > cake": 1}
    folder.ingest(folder.write(COUNT.replace("-02", "-03"), "2.csv"))
    assert folder.loaded() == {"cake tea > tea": 5, "cake tea > cake": 1}


def test_a_changed_product_file_moves_history_to_other_segments(folder):
    folder.ingest(folder.write(receipts(*FIRST), "receipts.csv"), folder.write(COUNT, "counts.csv"))
    for segments, expected in {
        "hot,sweet": {"hot: tea > tea": 2, "sweet: cake > cake": 2},
        "cafe,cafe": {"cafe: cake tea > tea": 2, "cafe: cake tea > cake": 2},
    }.items():
        text = "product,segment\ntea,{}\ncake,{}\n".format(*segments.split(","))
        found = folder.loaded(products=folder.write(text, "products.csv"))
        assert {key: visits for key, visits in found.items() if NONE not in key} == expected


def test_a_rejected_line_puts_its_hour_aside_until_the_receipt_comes_again(folder):
    good = ["a 2 09:00 tea 1", "b 2 10:00 cake 1"]
    bad = receipts(*good, "b 2 10:00 tea two")
    assert sold(folder, bad, max_rejected=0.5) == {"tea": 1}
    mended = receipts(good[1], "b 2 10:00 tea 2")
    assert sold(folder, bad, mended, max_rejected=0.5) == {"tea": 3, "cake": 1}


def test_lines_give_their_prices_by_weight_and_the_users_own_columns(folder):
    lines = (
        "sold_at,product,units,price,display\n2026-03-02 09:00,tea,1,$2.00,yes\n"
        "2026-03-02 09:30,tea,3,1.00,yes\n2026-03-02 10:00,tea,1,3.00,no\n"
    )
    found = read(folder, lines, COUNT, by_store=True, covariates=["display"])[1]
    covariates = found.panels["all"].load().panel.covariates
    assert np.exp(covariates["price"][:, -1]) == pytest.approx([1.25, 3])
    assert covariates["display"][:, -1].tolist() == [1, 0]


def test_the_product_file_names_the_products_in_report_and_answers(folder, capsys):
    logs = [folder.write(receipts(*FIRST, *LATER), "lines.csv"), folder.write(COUNTS, "counts.csv")]
    names = folder.write("product,name\ntea,Assam\ncake,Sponge\n", "products.csv")
    fit_to_folder(logs, folder.root / "fit", settings(products=names), None)
    lost_sales(folder.root / "fit")
    assert "Assam" in capsys.readouterr().out
    assert "Assam" in (folder.root / "fit" / "report.html").read_text()


@pytest.mark.parametrize("column", ["store", "segment", "product"])
def test_an_id_with_a_control_character_is_rejected(folder, column):
    cells = {"store": "x", "segment": "s", "product": "tea", column: "a\x01b"}
    lines = f"sold_at,units,{','.join(cells)}\n2026-03-02 09:00,1,{','.join(cells.values())}\n"
    with pytest.raises(InputError, match=f"control character in a {column} id"):
        read(folder, lines)


def test_names_that_the_stock_files_spell_otherwise_are_pointed_out(folder):
    notes = read(folder, receipts("a 2 09:00 chai 1", "b 2 09:00 cake 1"), COUNT)[1].notes
    assert 'No stock file has 1 product of the receipts: "chai".' in notes[0]
    counts = "store,counted_at,product,on_hand\nquay,2026-03-02,tea,3\n"
    with pytest.raises(InputError, match='stores "Quay", which the stock lacks'):
        read(folder, f"store,{HEADER}Quay,a,2026-03-02 09:00,tea,1\n", counts)


def test_receipts_alone_are_not_pooled_and_stock_alone_is_told_what_to_export(folder):
    with pytest.raises(InputError, match=r"sales with no stock.*fit them by store"):
        read(folder, receipts(*FIRST))
    with pytest.raises(InputError, match=r"no sales are loaded.*sold_at"):
        read(folder, COUNTS)


@pytest.mark.parametrize(
    "stock",
    [
        "period,product,in_stock\n2026-03-02,tea,4\n2026-03-02,cake,0\n",
        "counted_at,product,on_hand\n2026-03-02,tea,yes\n2026-03-02,cake,no\n",
    ],
)
def test_any_stock_file_serves_as_counts(folder, stock):
    counts = read(folder, receipts("a 2 09:00 cake 1", "b 2 10:00 tea 2"), stock)[1].counts
    assert counts[:, 1:4].rows() == [(["cake", "tea"], "cake", 1), (["tea"], "tea", 2)]


def test_an_order_whose_status_turns_to_cancelled_is_no_sale(folder):
    header = "Order ID,Order Date,Status,SKU,Qty,Voided\n"
    first = header + "1,2026-03-02 09:10,paid,tea,2,no\n2,2026-03-02 09:20,paid,tea,4,no\n"
    later = header + "2,2026-03-02 09:20,Cancelled,tea,4,no\n3,2026-03-03 09:20,paid,tea,8,yes\n"
    assert sold(folder, first, later) == {"tea": 2}


def test_a_product_that_changes_category_keeps_its_stock_and_its_history(folder):
    lines = (
        "sold_at,product,units,segment\n2026-03-02 09:00,tea,1,old\n2026-03-03 09:00,tea,4,new\n"
    )
    counts = read(folder, lines, COUNTS)[1].counts
    assert counts.rows() == [("new", ["tea"], "tea", 5, True)]


def test_a_files_name_tells_movements_from_counts_and_waste_from_deliveries(folder):
    header = "Date,SKU,Qty\n"
    moves = folder.write(header + "2026-03-02,tea,3\n2026-03-02,cake,9\n", "stock_movements.csv")
    waste = folder.write(header + "2026-03-02,tea,2\n", "waste.csv")
    lines = receipts("a 2 09:00 tea 1", "b 3 09:00 cake 2")
    counts = read(folder, lines, moves, waste)[1].counts
    assert counts[:, 1:4].rows() == [(["cake"], "cake", 2), (["cake", "tea"], "tea", 1)]


def stock_of(folder, *files):
    """Return the settled stock of each product, as it is handed on to be laid out."""
    folder.ingest(*(folder.write(text, f"{n}.csv") for n, text in enumerate(files)))
    with opened(folder.workspace, settings().input) as (database, _):
        run(database, "loading", "live_days")
        set_variables(database, as_of=date.max)
        run(database, "window/shelf", "records")
        found = database.execute("select product, on_hand from shelf_records").fetchall()
    return {name: str(stock) for name, stock in found if stock is not None}


SALES_AND_STOCK = [
    ("period,product,units\n2026-03-02,tea,1\n", "period,product,in_stock"),
    (receipts("a 2 09:00 tea 1"), "counted_at,product,on_hand"),
]


@pytest.mark.parametrize(("sales", "header"), SALES_AND_STOCK, ids=["shelf", "receipts"])
def test_stock_may_be_blank_untracked_guarded_or_in_batches(folder, sales, header):
    cells = ["tea,2,a", "tea,2,a", "tea,3,b", "tea,,c", "jam,n/a,a", "jam,,b", "bun,4,a"]
    batches = "".join(f"2026-03-02,{row}\n" for row in [*cells, "gift,Not tracked,", "pie,'-5,"])
    later = f"{header},updated_at\n2026-03-02,bun,,2026-03-03\n"
    found = stock_of(folder, sales, f"{header},batch\n{batches}", later)
    assert found == {"tea": "5.0", "jam": "nan", "bun": "4.0", "gift": "inf", "pie": "-5.0"}
    load = read_ledger(folder.workspace)[1]
    assert (load.rows_rejected, load.duplicates, load.corrections) == (0, 1, 0)


def till(rng, store, days, a_day, pairs):
    """Return each line with its day. A share `pairs` of shoppers take two of everything."""
    lines = []
    for day in range(1, days + 1):
        for number, second in enumerate(sorted(rng.integers(8 * 3600, 20 * 3600, a_day))):
            time = datetime(2026, 3, day) + timedelta(seconds=int(second))
            products = rng.choice(["tea", "cake"], rng.integers(1, 4)).tolist()
            products *= 2 if rng.random() < pairs else 1
            lines += [(day, f"{store},{number},{time},{one},1\n") for one in products]
    return lines


@pytest.mark.parametrize("has_ids", [True, False])
def test_pasted_exports_count_once_and_no_till_loses_a_sale(folder, has_ids):
    rng = np.random.default_rng(0)
    shapes = [*product((0, 0.1, 0.5), (2, 30, 100), range(2)), (0.8, 30, 0)]
    tills = [till(rng, n, 8, a_day, pairs) for n, (pairs, a_day, _) in enumerate(shapes)]
    sound = [line for lines in tills for _, line in lines]
    overlap = [line for day, line in tills[8] if day in (3, 4)]
    thrice = [line for day, line in tills[4] if day == 5] * 2
    header = f"store,{'receipt_id' if has_ids else 'other'},sold_at,product,units\n"
    stock = "store,counted_at,product,on_hand\n0,2026-03-08 21:00,tea,9\n"
    lines = "".join(sorted(sound + overlap + thrice, key=lambda line: "tea" in line))
    report = folder.ingest(folder.write(header + lines), folder.write(stock, "stock.csv"))
    assert report.files[0].duplicates == len(overlap + thrice)
    with duckdb.connect(folder.workspace.database) as stored:
        assert stored.execute("select sum(units) from shelf_cells").fetchall() == [(len(sound),)]


def test_pasted_movements_count_once_and_two_equal_pallets_twice(folder):
    moves = [f"2026-03-{day:02d},{x},{day}\n" for day in range(1, 21) for x in ("tea", "cake")]
    text = "moved_at,product,quantity\n" + "".join(moves + moves[10:20] + moves[30:32])
    report, _ = read(folder, receipts("a 2 09:00 tea 1"), text)
    assert report.files[1].duplicates == 10
