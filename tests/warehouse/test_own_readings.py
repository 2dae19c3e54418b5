"""The user's own selects, and `read`, which shows what any reading does."""

from pathlib import Path

import pytest

import choicechain as cc
from choicechain.warehouse.reading import sandbox
from tests.logs import table

BOOK = (
    "Beleg;Tag;Ware;Kisten;Lose;Art\n"
    "1;2026-03-02;tea;1;2;V\n2;2026-03-02;coffee;0;1;V\n3;2026-03-02;tea;0;4;P\n"
    "4;2026-03-03;tea;0;5;V\n"
)
STOCK = (
    "period,product,in_stock\n2026-03-02,tea,9\n2026-03-02,coffee,0\n"
    "2026-03-03,tea,4\n2026-03-03,coffee,0\n"
)
SELECT = """-- A crate holds six; P is what the staff took.
select line, "Tag" as period, "Ware" as product, 6 * amount("Kisten") + amount("Lose") as units,
    if("Art" = 'P', 'staff', null) as left_out
from file;  -- That is all.
"""
SOLD = {"coffee tea > coffee": 1, "coffee tea > tea": 8, "tea > tea": 5}
OWN = ("--set", "input.readings.buch*.csv=own.sql")


@pytest.fixture(autouse=True)
def _files(command):
    Path("logs").mkdir()
    for name, text in {"logs/Buch.csv": BOOK, "logs/stock.csv": STOCK, "own.sql": SELECT}.items():
        Path(name).write_text(text)


def counts(select=SELECT, **settings):
    Path("own.sql").write_text(select)
    given = {f"input.{key}": value for key, value in settings.items()}
    return table(cc.read_counts("logs", settings={"input.readings.buch*.csv": "own.sql", **given}))


def test_an_unknown_export_goes_from_its_refusal_to_an_account_of_its_units(command):
    refused = command("read", "logs")
    assert refused.code == 2
    assert "input.readings" in refused.out
    assert '"Kisten": 1 | 0' in command("read", "logs/Buch.csv", "--sql").out
    shown = command("read", "logs", *OWN)
    assert shown.code == 0
    assert 'not used: "Beleg".' in shown.out
    assert '18 units: 14 sold, 4 left out in 1 row that had the reason "staff".' in shown.out
    assert "Of 14 units sold, 14 are fitted." in shown.out
    assert "9 at opening" in shown.out
    assert sorted(path.name for path in Path().iterdir()) == ["logs", "own.sql"]


@pytest.mark.parametrize(
    "export",
    [
        "SKU,Sold 2026-03-02,Stock 2026-03-02,Sold 2026-03-03,Stock 2026-03-03\n"
        'tea,8,9,5,4\ncoffee,1,0,0,0\n"Total",9,9,5,4\n',
        "Date,MSKU,Disposition,Customer Shipments,Ending Warehouse Balance\n"
        "2026-03-02,tea,SELLABLE,-8,9\n2026-03-02,coffee,SELLABLE,-1,0\n2026-03-03,tea,SELLABLE,-5,4\n"
        "2026-03-03,coffee,SELLABLE,0,0\n2026-03-03,coffee,DEFECTIVE,0,2\n",
    ],
)
def test_a_printed_select_reads_its_file_as_before(command, export):
    Path("logs/stock.csv").unlink()
    Path("logs/Buch.csv").write_text(export)
    assert counts(command("read", "logs", "--sql").out) == SOLD


def test_a_changed_select_or_lookup_reads_its_files_again(folder):
    sizes = folder.write("Name of ware,Crate\ntea,6\ncoffee,6\n", "logs/sizes.csv")
    joined = 'from file inner join sizes on "Ware" = sizes."Name of ware"'
    select = SELECT.replace("6 *", 'amount("Crate") *').replace("from file", joined)
    values = {
        "readings": {"Buch.csv": folder.write(select, "own.sql")},
        "lookups": {"sizes": sizes},
    }

    def teas():
        report = folder.ingest("logs", **values)
        return report.files[0].status, folder.loaded(**values)["coffee tea > tea"]

    assert [teas(), teas()] == [("loaded", 8), ("unchanged", 8)]
    folder.write("Name of ware,Crate\ntea,4\ncoffee,6\n", "logs/sizes.csv")
    assert teas() == ("loaded", 6)
    folder.write(
        select.replace("'P'", "'X'").replace('"Tag" as period', '"Tag" as sold_at'), "own.sql"
    )
    assert folder.ingest("logs", **values).files[0].status == "loaded"


def test_each_file_is_a_table_by_itself_and_its_name_may_tell_equal_ones_apart():
    Path("logs/stock.csv").unlink()
    Path("logs/Buch.csv").unlink()
    for store in "ab":
        Path(f"logs/buch-{store}-2026-03-02.csv").write_text("Ware,Zahl\ntea,2\ncoffee,1\n")
    select = """select regexp_extract(filename, 'buch-(.)', 1) as store, file_day as period,
        "Ware" as product, count(*) over () * "Zahl"::int as units, true as in_stock from file"""
    assert counts(select) == {"coffee tea > coffee": 4, "coffee tea > tea": 8}


def test_input_where_holds_for_a_select_too():
    assert counts(where={"Beleg": ["1", "2"]}) == {"coffee tea > coffee": 1, "coffee tea > tea": 8}


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ("select * from read_csv('logs/stock.csv')", "sees only the table `file`"),
        ("select * from 'logs/stock.csv'", "sees only the table `file`"),
        ("copy (from file) to 'out.csv'", "must hold one select"),
        ("select 1; attach 'out.csv' as other", "must hold one select"),
        ("from ledger", "ledger does not exist"),
        ("selct 1", "own.sql is no SQL.*selct"),
        (SELECT.replace("Lose", "Los"), 'Buch.csv: own.sql fails on it.*"Los".*"Lose"'),
        (SELECT.replace("Lose", "Art"), '"V" is not a number'),
        (SELECT.replace("as units", "as sold"), "no column units"),
        (SELECT.replace("as left_out", "as leftout"), 'Did you mean "left_out"'),
        (
            SELECT.replace('"Tag"', '"Beleg" as sold_at, null').replace("as period", "as store"),
            "line 2 has no store",
        ),
        (
            "with recursive n(x) as (select 1 union all select x + 1 from n) select "
            "max(x) as units, 'tea' as product, '2026-03-02' as period from n",
            "ran for 1 second.* and was stopped",
        ),
    ],
)
def test_a_select_that_is_wrong_or_reaches_too_far_is_refused(monkeypatch, select, message):
    monkeypatch.setattr(sandbox, "LEAST_SECONDS", 1 if "recursive" in select else 20)
    with pytest.raises(cc.InputError, match=message):
        counts(select)
    assert not Path("out.csv").exists()


def test_a_sum_with_a_blank_term_is_not_read_as_no_sales():
    Path("logs/Buch.csv").write_text(BOOK.replace("tea;0;5", "tea;;5"))
    with pytest.raises(cc.InputError, match="line 5 has units that are a sum with a blank"):
        counts()
    assert counts(SELECT.replace('amount("Kisten")', 'coalesce(amount("Kisten"), 0)')) == SOLD


def test_rows_that_hold_their_own_stock_are_dropped_only_with_a_reason():
    Path("logs/stock.csv").unlink()
    select = 'select "Tag" as period, "Ware" as product, "Lose" as units, 1 as in_stock from file'
    with pytest.raises(cc.InputError, match="drops 1 line with no reason"):
        counts(f"""{select} where "Art" = 'V'""")
