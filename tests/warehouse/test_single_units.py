"""Receipts with no column of amounts."""

import pytest

import choicechain as cc
from tests.tills import read

LINES = [("2026-03-02 09:10:11", 71, "tea"), ("2026-03-02 09:10:11", 71, "tea")]
LINES += [("2026-03-02 11:20:31", 72, "jam")]


def export(header, row):
    return f"{header}\n" + "".join(f"{row.format(*line)}\n" for line in LINES)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sold_at,product", "{0},{2}"),
        ("Timestamp,Transaction,Item", "{0},{1},{2}"),
        ("Timestamp,Receipt,Item,Cashier,Total", "{0},{1},{2},Ann,4.50"),
    ],
)
def test_a_line_is_one_unit(folder, header, row):
    report, found = read(folder, export(header, row), by_store=True)
    data = found.panels["all"].load()
    assert dict(zip(data.products, data.panel.units.sum(axis=0), strict=True)) == {
        "jam": 1,
        "tea": 2,
    }
    assert "each line is one unit" in " ".join(report.warnings)


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("Timestamp,Receipt,Item,Menge", "{0},{1},{2},1", "a.csv"),
        ("Timestamp,Receipt,Item,Shipped", "{0},{1},{2},4", "a.csv"),
        ("Timestamp,Item,Bestand", "{0},{2},40", "a.csv"),
        ("Timestamp,Item", "{0},{2}", "waste.csv"),
        ("Date,Item", "{0:.10},{2}", "a.csv"),
    ],
)
def test_not_if_another_column_may_be_the_amount_or_the_lines_may_be_no_sales(
    folder, header, row, name
):
    with pytest.raises(cc.InputError, match=r"input\.columns"):
        cc.read_log(folder.write(export(header, row), name))


def test_a_column_that_may_be_the_stock_is_named(folder):
    rows = "period,product,units,Remaining\n2026-03-02,tea,2,5\n"
    report, _ = read(folder, rows, by_store=True)
    assert 'input.columns.in_stock. Did you mean "Remaining"?' in " ".join(report.warnings)
