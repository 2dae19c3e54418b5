import bz2
import gzip
import io
import os
import sys
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from xopen import xopen

import choicechain as cc
from choicechain.readers.finding import find_logs
from choicechain.readers.table import read_table
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import NONE, settings, table

CLEAN = "offered,chosen\ntea|café,café\ntea|0017,\n"
EXPECTED = {"café tea > café": 1, f"0017 tea > {NONE}": 1}
FRAME = {"offered": [["tea", "café"], ["tea", "0017"]], "chosen": ["café", None]}


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def parquet(frame):
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


def zstd(content):
    packed = io.BytesIO()
    with xopen(packed, "wb", format="zst", threads=0) as file:
        file.write(content)
    return packed.getvalue()


ROWS = [line.split(",") for line in CLEAN.splitlines()]
FORMS = {
    "tabs and CRLF": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "semicolons and CR": CLEAN.replace(",", ";").replace("\n", "\r"),
    "bars": 'offered|chosen\n"tea|café"|café\n"tea|0017"|',
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "decomposed letters": CLEAN.replace("é", "e\u0301", 1),
    "title and empty rows": "Visits, by day\n\n" + CLEAN.replace("\ntea|0", "\n,\n\n \ntea|0"),
    "joined files": CLEAN.replace("\ntea|0", "\n\ufeffOffered,Chosen\ntea|0"),
    "other headers": 'x, CHOSEN ,Offered\n"1\n2", café ,tea|café\n,,tea|0017\n',
    "backslashes": 'offered,chosen\n"[\\"tea\\",\\"café\\"]",café\n"[\\"tea\\",\\"0017\\"]",\n',
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "zstd": zstd(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "JSON Lines": '{"offered":["tea","café"],"chosen":"café"}\n\n{"offered":"tea|0017"}\n',
    "JSON": pl.DataFrame(FRAME).write_json(),
    "Parquet": parquet(pl.DataFrame(FRAME)),
    "workbook": workbook(notes=[["Exported daily"]], log=[["Visits"], [], *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_counts_of_the_clean_file(folder, form):
    report, aggregates = folder.read(FORMS[form])
    assert table(aggregates.counts) == EXPECTED
    assert (report.files[0].rows_read, report.warnings) == (2, [])


def test_windows_1252_is_read_with_a_warning_and_a_setting_overrides_it(folder):
    report, aggregates = folder.read(CLEAN.encode("cp1252"))
    assert table(aggregates.counts) == EXPECTED
    assert "input.encoding" in report.warnings[0]
    assert folder.counts("offered,chosen\nщи,щи".encode("cp1251"), encoding="cp1251") == {
        "щи > щи": 1
    }


REFUSALS = {
    "empty": ("", "empty"),
    "header only": ("offered,chosen\n", "empty"),
    "missing column": ("offered,choosen\na,a\n", 'no column "chosen".*Did you mean "choosen"'),
    "twin columns": ("offered,chosen,Chosen\na,a,\n", "same name"),
    "not offered": ("offered,chosen\n\na|b,a\na|b,c\n", r'line 4 .* not offered \("c"\)'),
    "negative count": ("offered,chosen,visits\na|b,a,-1\n", "line 2 has a negative count"),
    "fraction": ("offered,chosen,visits\na|b,a,1.6\n", "not a whole number"),
    "thousands or decimals": ("offered;chosen;visits\na|b;a;1,000\n", "input.decimal_mark"),
    "sum beyond 64 bits": ("offered,chosen,visits\n" + f"a,a,{2**62}\n" * 2, r"2\^63"),
    "two encodings": (CLEAN.encode() + "café,café\n".encode("cp1252"), "line 4.*input.encoding"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-9], "cut short"),
    "cut zstd": (zstd(CLEAN.encode())[:-4], "cut short"),
    "cut Parquet": (parquet(pl.DataFrame(FRAME))[:-20], "cut short"),
    "binary": (b"\x89PNG" + bytes(range(256)), "not CSV"),
    "error cell": (workbook(log=[ROWS[0], ["a|b", "#REF!"]]), "#REF!"),
    "uncalculated formula": (workbook(log=[ROWS[0], ["a|b", "=A1"]]), "#FORMULA!"),
    "two sheets": (workbook(a=ROWS, b=ROWS), "input.sheet"),
    "swapped header": (CLEAN + "a,a\n" * 200 + "chosen,offered\n,a\n", "another order"),
    "reserved id": (CLEAN + "a,a\n" * 200 + "a|__none__,\n", "reserved name"),
    "id with a bar": (CLEAN + "a,a\n" * 200 + "a|b|c,a|b\n", "JSON.*input.list_separator"),
    "day or month": ("visited_at,offered,chosen\n01/02/2026,a,a\n", "input.date_order"),
    "two-digit year": ("visited_at,offered,chosen\n13-02-26,a,a\n", "input.date_order"),
    "no such date": ("visited_at,offered,chosen\n2026-02-30,a,a\n", "date that cannot be read"),
    "float ids": ("offered,chosen\n17|18,17.0\n", "turned the ids into numbers"),
    "long line": (gzip.compress(b"a" * 5_000_000), "input.max_line_bytes"),
    "many products": ("offered,chosen\n" + "|".join(map(str, range(2001))) + ",1", "max_products"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_bad_input_is_refused_with_its_cause(folder, case):
    content, message = REFUSALS[case]
    with pytest.raises(cc.InputError, match=message):
        folder.read(content)


def test_a_large_workbook_is_refused_before_it_is_opened(folder):
    rows = [ROWS[0], *([f"{number}" + "a" * 30_000, ""] for number in range(70))]
    with pytest.raises(cc.InputError, match="max_workbook_mb"):
        folder.read(workbook(log=rows), max_workbook_mb=1)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "offered", "stray"
    book.save(folder.root / "sparse.xlsx")
    with pytest.raises(cc.InputError, match="max_workbook_mb"):
        cc.read_counts(folder.root / "sparse.xlsx")


def test_a_workbook_keeps_its_numbers_and_dates(folder):
    rows = [
        ["visited_at", "offered", "chosen", "visits"],
        [datetime(2026, 3, 2, 23, 59), "4006381333931|7", 4006381333931, 1000],
    ]
    _, aggregates = folder.read(workbook(a=ROWS, b=rows), sheet="b")
    assert table(aggregates.counts) == {"4006381333931 7 > 4006381333931": 1000}
    assert aggregates.last_day == date(2026, 3, 2)


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_a_workbook_gives_dates_and_times_as_they_are_shown(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["date", "time", "both"])
    book.active.append([date(2026, 3, 2), time(17, 58, 9), datetime(2026, 3, 2, 17, 58, 9)])
    book.active.append([date(2026, 3, 3), time(0, 0), datetime(2026, 3, 3)])
    book.save(tmp_path / "items.xlsx")
    assert read_table(tmp_path / "items.xlsx").rows() == [
        ("2026-03-02", "17:58:09", "2026-03-02 17:58:09"),
        ("2026-03-03", "00:00:00", "2026-03-03 00:00:00"),
    ]


def test_a_broken_row_costs_only_itself_and_keeps_its_line(folder):
    text = 'offered,chosen,note\na|b,a,"x\ny"\n"a|b,a,\na|b,b,\n\na|b\na|b,a,,7\na|b,c,\n'
    report, aggregates = folder.read(text, max_rejected=1)
    assert table(aggregates.counts) == {"a b > a": 1, "a b > b": 1}
    assert report.rejected["line"].to_list() == [4, 7, 8, 9]
    report, _ = folder.read('{"offered":"a","chosen":"a"}\n\n{"offered":\n', max_rejected=1)
    assert report.rejected.rows() == [(str(folder.root / "log.csv"), 3, "is not a JSON object")]


def test_null_words_mean_no_purchase_unless_a_product_has_the_name(folder):
    words = ["", "none", "NULL", "NA", "n/a", "NaN", "\\N", "0", "-", "No purchase", NONE]
    rows = "".join(f"a|b,{word}\n" for word in words)
    assert folder.counts("offered,chosen\n" + rows) == {f"a b > {NONE}": len(words)}
    report, aggregates = folder.read("offered,chosen\n0|NA,NA\n0|NA,0\na|b,NA\n", max_rejected=1)
    assert table(aggregates.counts) == {"0 NA > 0": 1, "0 NA > NA": 1}
    assert report.rejected["line"].to_list() == [4]


def test_lists_with_commas_or_bars_in_their_ids_stay_whole(folder):
    assert folder.counts('offered,chosen\n"a, b",a\n') == {"a b > a": 1}
    assert folder.counts('offered,chosen\n"a, b","a, b"\n') == {"a, b > a, b": 1}
    assert folder.counts('offered\tchosen\n["a|b","a","b"]\ta|b\n') == {"a a|b b > a|b": 1}
    assert folder.counts("offered,chosen\na+b|c,a\n", list_separator="+") == {"a b|c > a": 1}


def test_counts_are_exact_in_every_spelling(folder):
    spellings = {"1e15": 10**15, "2.0": 2, "1,234,567": 1234567, "1 000": 1000, f"{2**62 + 1}": 0}
    rows = "".join(f"a;a;{text}\n" for text in spellings) + f"b;b;{2**63 - 1}\nc;c;0\n"
    assert folder.counts("offered;chosen;visits\n" + rows) == {
        "a > a": sum(spellings.values()) + 2**62 + 1,
        "b > b": 2**63 - 1,
    }
    assert folder.counts("offered;chosen;visits\na;a;1.200\n", decimal_mark=",") == {"a > a": 1200}


def test_damaged_ids_and_ignored_columns_are_warned_of(folder):
    report, aggregates = folder.read("offered,chosen,count\n0017|17|1.2E+12|5.0,17,3\n")
    assert table(aggregates.counts) == {"0017 1.2E+12 17 5.0 > 17": 1}
    for words in ("input.columns.visits", "scientific", "decimal", "leading zeros"):
        assert any(words in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('offered,chosen,note\na,a,"5 inch\na,a,x\na,,7"\n', "look like rows"),
        ("visit_id,offered,chosen,updated_at\n1,a,a,01/02/2026\n", "settles no correction"),
        ("visit_id,offered,chosen\n1.0,a,a\n", "decimal numbers"),
        ("offered,chosen\na|NULL,a\n", "missing values"),
        ("visited_at,offered,chosen\n2026-03-02,a,a\n2062-03-02,a,a\n", "mistyped date"),
    ],
)
def test_what_may_be_misread_is_warned_of(folder, content, words):
    report, aggregates = folder.read(content)
    assert words in " ".join([*report.warnings, *aggregates.notes])


def test_a_json_number_is_its_digits(folder):
    assert folder.counts('{"offered":[17,18],"chosen":17.0}') == {"17 18 > 17": 1}


def test_dates_in_every_spelling_land_on_their_business_day(folder):
    spellings = [
        *("2026-03-13", "2026/3/13", "20260313", "13 March 2026", "Mar 13th, 2026", "13-Mar-26"),
        *("13.03.2026 23:59", "13/03/2026 11:59 PM", "2026-03-13T23:59:59.5", "46094.99"),
        *("2026-03-12T15:00:00Z", "2026-03-12 10:00:00-05:00", "2026-03-12T15:00+0000"),
        *("2026-03-12 15:00:00 UTC", "Thu, 12 Mar 2026 15:00:00 GMT", "20260313T235959"),
        *("2026-03-13 09", "1773327600", "1773327600000", "2026-03-14T00:30:00+10:00"),
    ]
    text = "visited_at;offered;chosen\n" + "".join(f"{time};a;a\n" for time in spellings)
    _, aggregates = folder.read(text, timezone="Asia/Tokyo")
    assert table(aggregates.counts) == {"a > a": len(spellings)}
    assert aggregates.first_day == aggregates.last_day == date(2026, 3, 13)
    _, aggregates = folder.read("visited_at,offered,chosen\n01/02/26,a,a\n", date_order="mdy")
    assert aggregates.last_day == date(2026, 1, 2)


def test_folders_give_days_and_segments_and_odd_names_are_only_names(folder):
    folder.write(CLEAN, "logs/date=2026-03-01/segment=north/it's [1] *?.csv")
    folder.write(CLEAN, "logs/year=2026/month=3/day=2/" + os.fsdecode(b"caf\xe9.csv"))
    folder.write("", "logs/_SUCCESS")
    folder.write("Notes", "logs/README.md")
    report, aggregates = read_logs([str(folder.root / "logs")], settings())
    assert table(aggregates.counts) == EXPECTED | {f"north: {key}": 1 for key in EXPECTED}
    assert (aggregates.first_day, aggregates.last_day) == (date(2026, 3, 1), date(2026, 3, 2))
    assert ["README.md" in warning for warning in report.warnings] == [True]
    assert table(cc.read_counts(folder.root / "logs/year=*/**/*.csv")) == EXPECTED
    with pytest.raises(cc.InputError, match="no such file"):
        cc.read_counts(folder.root / "lgos")


LAKES = {
    "Delta Lake": "_delta_log/00000000000000000000.json",
    "Iceberg": "metadata/v1.metadata.json",
    "Hudi": ".hoodie/hoodie.properties",
}


@pytest.mark.parametrize("kind", LAKES)
def test_a_table_that_keeps_replaced_files_is_refused_by_name(folder, kind):
    file = folder.write(b"PAR1", "lake/visits/data/day=2/part-0.parquet")
    folder.write("{}", "lake/metadata/notes.json")
    assert find_logs([file]).files
    folder.write("{}", f"lake/visits/{LAKES[kind]}")
    for name in ("lake", "lake/visits/data/day=2", "lake/visits/**/*.parquet", file):
        with pytest.raises(cc.InputError, match=f'visits" is an? {kind} table'):
            find_logs([str(folder.root / name)])


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pd.DataFrame, pa.table])
def test_frames_are_read_like_files(make):
    assert table(cc.read_counts(make(FRAME))) == EXPECTED


def test_frames_need_no_pyarrow_and_whole_floats_are_ids(monkeypatch):
    frame = pd.DataFrame({"shown": [np.array(["17", "18"]), [17]], "sku": [17, None]})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    counts = cc.read_counts(frame, columns={"offered": "shown", "chosen": "sku"})
    assert table(counts) == {"17 18 > 17": 1, f"17 > {NONE}": 1}


def test_counts_read_back_as_themselves_and_are_still_checked():
    odd = {"offered": [["a|b", "NA"], ["none"], ["Total"]], "chosen": ["a|b", "none", "Total"]}
    counts = cc.read_counts(pl.DataFrame(odd))
    assert counts.height == 3
    assert cc.read_counts(counts).equals(counts)
    assert cc.read_counts(pl.concat([counts, counts]))["visits"].to_list() == [2, 2, 2]
    assert cc.read_counts(counts.with_columns(pl.col("offered").list.reverse())).equals(counts)
    for change in ({"chosen": pl.lit("z")}, {"visits": -pl.col("visits")}):
        with pytest.raises(cc.InputError, match="The frame"):
            cc.read_counts(counts.with_columns(**change))
    with pytest.raises(cc.InputError, match=r"2\^63"):
        cc.read_counts(pl.concat([counts, counts]).with_columns(visits=pl.lit(2**62, pl.Int64)))


def test_printed_counts_start_no_formula_and_read_back_the_same(command, folder):
    rows = "".join(f"=s,x,2026-03-02,{name},1,2\n" for name in ("=1+1", "-5", "@a", "+b", "'c"))
    log = folder.write(
        "segment,store,period,product,in_stock,units\n" + rows + "t,x,2026-03-02,-5,1,1\n"
    )
    printed = command("counts", log).out
    assert "'=s,'c|+b|-5|=1+1|@a,'=1+1,2,true" in printed
    assert "t,'-5,'-5,1,true" in printed
    assert command("counts", folder.write(printed, "again.csv")).out == printed


def test_read_counts_drops_no_file_or_row_silently(folder, caplog, monkeypatch):
    monkeypatch.setattr("choicechain.support.messages.log.propagate", True)
    good = folder.write(CLEAN + "a,a\n" * 200 + "a,b\n")
    assert cc.read_counts(good)["visits"].sum() == 202
    assert "1 of 203 rows" in caplog.text
    with pytest.raises(cc.InputError, match=r"bad\.csv"):
        cc.read_counts([good, folder.write("x,y\n1,2\n", "bad.csv")])


def test_a_failed_look_up_in_units_is_not_read_as_no_sales(tmp_path):
    rows = "store,period,product,in_stock,units\ns,1,a,1,2\ns,1,b,1,{}\n"
    (tmp_path / "blank.csv").write_text(rows.format(""))
    (tmp_path / "error.csv").write_text(rows.format("#N/A"))
    assert cc.read_counts(tmp_path / "blank.csv")["visits"].to_list() == [2]
    with pytest.raises(cc.InputError, match="#N/A"):
        cc.read_counts(tmp_path / "error.csv")
