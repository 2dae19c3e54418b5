"""Small files that are read together end just as if each had been read alone."""

import gzip
import io
import random
from dataclasses import replace

import polars as pl
import pytest

from choicechain.warehouse.ledger.entries import Load
from choicechain.warehouse.ledger.heads import Heads
from choicechain.warehouse.ledger.withdrawal import read_ledger
from choicechain.warehouse.load import loading, staging
from tests.logs import Folder
from tests.tuning import retune

VISITS = "visit_id,visited_at,offered,chosen\n"
SHELF = "store,period,product,in_stock,units\n"
LINES = "receipt_id,sold_at,product,units\n"


def parquet(**columns):
    content = io.BytesIO()
    pl.DataFrame(columns).write_parquet(content)
    return content.getvalue()


NIGHTS = {
    "visits": {
        "a.csv": VISITS + "1,2026-03-02,a|b,a\n2,2026-03-02,a|b,\n",
        "b-grown.csv": VISITS + "1,2026-03-02,a|b,a\n2,2026-03-02,a|b,\n,2026-03-03,a|b,b\n",
        "c-bad-row.csv": VISITS
        + '4,2026-03-04,"a|b",b\r\n5,2026-03-04,a|b,z\r\n6,2026-03-04,a,a\r\n',
        "d-commas.csv": VISITS + '7,2026-03-05,"a,b",a\n',
        "e-offers-none.csv": VISITS + "8,2026-03-06,a|none,none\n",
        "f-buys-none.csv.gz": gzip.compress((VISITS + "9,2026-03-07,a|b,none\n").encode()),
        "g-refused.csv": VISITS + "10,2026-03-08,a|b,z\n",
        "h-empty.csv": VISITS,
        "h-per-cent.csv": VISITS + "%d,2026-03-08,a|b,a\n",
        "i-ragged.csv": VISITS + "\n11,2026-03-09,a|b,a\n12,2026-03-09\n1,2026-03-02,a|b,a\n",
        "j-stray-quote.csv": VISITS + '13,2026-03-10,"a|b" ,a\n',
    },
    "weights": {
        "a.csv": "offered;chosen;weight\na|b;a;0,5\na|b;b;1,250\n",
        "b-unsure.csv": "offered;chosen;weight\na|b;b;1,250\n",
        "c-words.csv": "offered;chosen;weight\na|b;a;heavy\n",
    },
    "shelf": {
        "a.csv": SHELF + "A,13/03/2026,a,1,1\nA,13/03/2026,b,1,2\n",
        "b-other-order.csv": SHELF + "A,03/14/2026,a,1,1\nA,03/14/2026,b,0,0\n,,,,\n",
        "c-no-order.csv": SHELF + "A,01/03/2026,a,1,1\n",
        "d-too-many.csv": SHELF + "".join(f"A,15/03/2026,{name},1,1\n" for name in "abcd"),
        "e-weighed.csv": SHELF + "A,16/03/2026,a,1,0.5\nA,16/03/2026,b,1,1.250\n",
        "f-unsure.csv": SHELF + "A,17/03/2026,a,1,1.250\n",
    },
    "impressions": {
        f"date=2026-03-0{day}/part.parquet": parquet(
            visit_id=[1, 1, 2], product=["a", "b", last], purchased=[True, False, False]
        )
        for day, last in ((2, "a"), (3, None), (4, "b"))
    },
    "receipts": {
        "store=A/a.csv": LINES + "1,2026-03-02 09:10,a,1\n1,2026-03-02 09:10,a,1\n",
        "store=A/b.csv": LINES
        + "2,2026-03-02 09:30,b,1\n1,2026-03-02 09:10,a,1\n1,2026-03-02 09:10,a,1\n",
        "store=B/a.csv": LINES + "1,2026-03-02 09:10,a,1\n1,2026-03-02 09:10,a,1\n",
        "store=A/stock.jsonl": '{"counted_at": "2026-03-02", "product": "a", "on_hand": 1}\n',
        "store=B/stock.jsonl": '{"counted_at": "2026-03-02", "product": "a", "on_hand": 4}\n',
    },
}


def outcome(root, files):
    folder = Folder(root)
    paths = [folder.write(content, name) for name, content in files.items()]
    report = folder.ingest(*paths, max_rejected=0.4, max_products=3)
    entries = {
        load.path: (load.status, load.is_keyed, load.first_day, load.export_day, load.corrections)
        for load in read_ledger(folder.workspace)
    }
    rejects = sorted(path.read_text() for path in folder.workspace.rejects.glob("*"))
    found = (report.files, sorted(report.rejected.rows()), sorted(entries.items()), rejects)
    return [repr(part).replace(str(root), "") for part in (*found, folder.loaded())]


@pytest.mark.parametrize("layout", NIGHTS)
def test_each_file_of_a_bundle_is_judged_as_if_alone(tmp_path, monkeypatch, layout):
    together = outcome(tmp_path / "together", NIGHTS[layout])
    retune(monkeypatch, loading, "LOADING", small_bytes=0)
    assert together == outcome(tmp_path / "alone", NIGHTS[layout])


def test_files_that_grow_in_one_night_are_stored_by_one_pass(folder, monkeypatch):
    passes, store_rows = [], staging.Stage.store_rows
    monkeypatch.setattr(staging.Stage, "store_rows", lambda x: passes.append(x) or store_rows(x))
    for visits in (1, 2):
        for day in range(1, 29):
            rows = "".join(f"{visit},2026-02-{day:02d},a|b,a\n" for visit in range(visits))
            folder.write(VISITS + rows, f"logs/{day}.csv")
        report = folder.ingest(str(folder.root / "logs"))
    assert {(file.rows_loaded, file.duplicates) for file in report.files} == {(1, 1)}
    assert (len(passes), folder.loaded()) == (2, {"a b > a": 56})


def test_a_late_row_of_a_small_file_proves_its_decimal_mark_without_company_too(folder):
    rows = "".join(f"s{store},2026-03-02,a,1,1\n" for store in range(3000))
    report = folder.ingest(
        folder.write(f"{SHELF}{rows}A,2026-03-02,a,1,0.5\nB,2026-03-02,a,1,1.250")
    )
    assert report.files[0].rows_loaded == 3002


def test_a_day_that_sold_out_is_loaded_and_a_flag_that_is_upside_down_is_not(folder):
    files = {"a": ("1,1", 9), "sold-out": ("0,2", 3), "upside-down": ("0,2", 60)}
    for name, (cells, products) in files.items():
        rows = "".join(f"{name},2026-03-02,{product},{cells}\n" for product in range(products))
        folder.write(SHELF + rows, f"logs/{name}.csv")
    report = folder.ingest(str(folder.root / "logs"))
    assert [file.status for file in report.files] == ["loaded", "loaded", "refused"]


def test_a_line_that_is_too_long_is_refused_in_a_bundle_too(folder):
    names = {"a.csv": "a", "b.csv": "b" * 5000}
    paths = [folder.write(f"{VISITS}1,2026-03-02,a|{x},a\n", name) for name, x in names.items()]
    report = folder.ingest(*paths, max_line_bytes=2000)
    assert [file.status for file in report.files] == ["loaded", "refused"]


def test_a_file_with_a_long_header_is_known_again_when_it_has_grown(folder):
    spare = "x" * 2000
    log = f"offered,chosen,{spare}\na|b,a,\n"
    folder.ingest(folder.write(log, "a.csv"), folder.write(log.replace("b,a", "b,b"), "b.csv"))
    folder.ingest(folder.write(log + "a|b,a,\n", "c.csv"))
    assert folder.loaded() == {"a b > a": 2, "a b > b": 1}


def test_the_index_of_heads_agrees_with_comparing_them_all():
    rng = random.Random(0)
    words = [bytes(rng.choices(b"\0ab", k=rng.randrange(6))) for _ in range(200)]
    loads = [replace(Load(0, "", ""), load_id=at, head=x) for at, x in enumerate(words[:60])]
    heads = Heads()
    for load in loads:
        heads.add(load)
    for word in words:
        expected = [x.load_id for x in loads if x.head.startswith(word) or word.startswith(x.head)]
        assert sorted(load.load_id for load in heads.alike("", word)) == expected
