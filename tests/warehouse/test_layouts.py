import gzip
import random
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import choicechain as cc
from choicechain.settings.loading import load_settings
from choicechain.warehouse.load.layouts.layout import Layout
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import NONE, Folder, settings, table
from tests.readers.test_forms import workbook

CONFIGS = Path(__file__).parents[2] / "configs"
IMPRESSIONS = "visit_id,visited_at,product,purchased,available\n"
SHELF = "store,period,product,in_stock,units,visits\n"


@pytest.mark.parametrize(
    ("file", "layout", "expected"),
    [
        ("hotel/hotel1-train.csv", "visits", (5290, 10, 44)),
        ("hotel/hotel3-train.csv", "visits", (5070, 8, 25)),
        ("hotel/hotel5-train.csv", "visits", (1000, 6, 16)),
        ("commute/sf-work.csv", "visits", (5029, 6, 12)),
        ("hotel-impressions/bookings.csv", "impressions", (1315, 10, 46)),
        ("fresh-grocery/shelf.parquet", "shelf", (1_645_606, 5, 31)),
    ],
)
def test_public_logs_give_their_known_counts(datasets, file, layout, expected):
    _, found = read_logs([str(datasets / file)], load_settings(CONFIGS / f"{layout}.toml"))
    offered = found.counts["offered"]
    assert (found.counts["visits"].sum(), offered.explode().n_unique(), offered.n_unique()) == (
        expected
    )
    if layout == "shelf":
        assert found.counts.filter(pl.col("chosen") != NONE)["visits"].sum() == 105_229
        assert all(figure in " ".join(found.notes) for figure in ("219", "7,010", "864"))


def test_a_visit_past_midnight_is_one_visit_and_a_reused_id_is_two(folder):
    evening = folder.write(IMPRESSIONS + "1,2026-03-01 23:58,a,no,y\n2,2026-03-01 12:00,a,Y,y", "1")
    morning = folder.write(
        IMPRESSIONS
        + "1,2026-03-02 00:01,b,TRUE,\n2,2026-03-02 12:00,b,,t\n1,2026-03-02 00:02,c,0,false\n",
        "2",
    )
    folder.ingest(morning)
    folder.ingest(evening)
    assert folder.loaded() == {"a b > b": 1, "a > a": 1, f"b > {NONE}": 1}
    assert folder.loaded(window__days=1) == {f"b > {NONE}": 1}


def test_an_id_may_cross_midnight_on_two_nights_running(folder):
    times = ("01 23:59,a", "02 00:01,b", "02 23:59,c", "03 00:01,d")
    rows = "".join(f"1,2026-03-{time},0,1\n" for time in times)
    assert folder.counts(IMPRESSIONS + rows) == {f"a b > {NONE}": 1, f"c d > {NONE}": 1}


def test_several_purchases_returns_and_spoilt_visits_are_counted_in_notes(folder):
    rows = "1,a,1\n1,b,2\n1,b,0\n2,a,-1\n3,a,0\n3,b,perhaps\n"
    _, found = folder.read("visit_id,product,purchased\n" + rows, max_rejected=0.5)
    assert table(found.counts) == {"a b > a": 1, "a b > b": 1, f"a > {NONE}": 1}
    assert found.notes == [
        "Left out 1 visit with a rejected row.",
        "1 visit bought several products; each purchase counts as a visit.",
        "Ignored 1 return.",
    ]
    assert folder.counts('offered,chosen\na|b,"[a,b]"\n') == {"a b > a": 1, "a b > b": 1}


def test_shelf_periods_become_visits_by_the_documented_rules(folder):
    rows = [
        *("1,w1,a,12,3,10", "1,w1,b,0,1,10", "1,w1,c,-2,,10"),
        *("1,w2,a,yes,5,4", "1,w2,b,2.5,-1,4"),
        *("1,w3,a,no,0,7", "2,w1,a,1,2,", "3,w1,a,1,1,9", "3,w1,b,1,half,9"),
    ]
    _, found = folder.read(SHELF + "\n".join(rows), max_rejected=0.5)
    assert table(found.counts) == {"a b > a": 8, "a b > b": 1, f"a b > {NONE}": 6}
    for note in (
        *("1 period with an empty", "7 visits", "1 period with a rejected", "2 units sold in"),
        *("1 return", "1 row sold", "1 unit sold beyond"),
    ):
        assert note in " ".join(found.notes)


def test_shelf_files_that_arrive_apart_are_counted_once_they_meet(folder):
    stock = folder.write("store,period,sku,qty\n1,2026-03-01,a,5\n1,2026-03-02,a,5\n", "stock")
    sales = folder.write("store,period,sku,qty\n1,2026-03-01 00:00:00,a,2\n", "sales")
    names = {f"input__columns__{column}": "qty" for column in ("units", "in_stock")}
    given = {"stock": [stock], "sales": [sales], "input__columns__product": "sku", **names}
    folder.ingest(**given)
    assert folder.loaded() == {"a > a": 2}
    folder.ingest(folder.write("store,period,visits\n1,2026-03-01,9\n1,2026-03-02,4\n"), **given)
    assert folder.loaded() == {"a > a": 2, f"a > {NONE}": 7}
    folder.write("store,period,sku,qty\n1,2026-03-02,a,1\n", "sales")
    folder.ingest(**given)
    assert folder.loaded() == {"a > a": 3, f"a > {NONE}": 10}


def test_a_store_whose_sales_are_missing_is_not_one_where_nobody_bought(folder):
    stock = folder.write("store,period,product,in_stock,visits\n1,w1,a,1,5\n2,w1,a,1,9\n", "stock")
    sales = folder.write("store,period,product,units\n1,w1,a,2\n", "sales")
    _, found = read_logs([sales], settings(stock=[stock]))
    assert table(found.counts) == {"a > a": 2, f"a > {NONE}": 3}
    assert "no sales file" in found.notes[0]


def test_sales_without_stock_name_the_missing_column(folder):
    with pytest.raises(cc.InputError, match=r"input\.columns\.in_stock"):
        folder.read("store,period,product,left,units\n1,1,a,1,1\n")


@pytest.mark.parametrize("zone", [{}, {"timezone": "Europe/Paris"}])
def test_the_hour_that_comes_twice_is_two_periods(folder, zone):
    rows = "1,2026-10-25T02:00:00+02:00,a,1,1,1\n1,25 Oct 2026 02:00 +0100,a,1,1,1\n"
    assert folder.counts(SHELF + rows, **zone) == {"a > a": 2}


def test_a_time_is_on_its_own_clock_and_an_update_is_an_instant(folder):
    times = ["2026-03-02 20:00:00-08:00", "2026-03-02T20:00-0800", "2 Mar 2026 8:00 PM GMT-08"]
    times += ["20260302T200000-0800", "2026-03-02 20:00:00 America/Vancouver"]
    log = "visit_id,visited_at,offered,chosen,updated_at\n"
    log += "".join(f"{number},{time},a|b,a,\n" for number, time in enumerate(times))
    log += "x,2026-03-02,a|b,a,2026-03-03 12:00:00+01:00\n"
    log += "x,2026-03-02,a|b,b,2026-03-03 09:00:00-08:00\n"
    day = datetime(2026, 3, 2).date()
    assert folder.counts(log, day) == {"a b > a": 5, "a b > b": 1}
    assert folder.counts(log, day, timezone="UTC") == {"a b > b": 1}


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_a_typed_time_keeps_the_clock_of_its_zone(library):
    times = [datetime(2026, 3, 2, 23, 50), datetime(2026, 3, 3, 0, 10)]
    log = {"visited_at": times, "offered": ["a|b"] * 2, "chosen": ["a", "b"]}
    zone = "America/St_Johns"
    frame = pl.DataFrame(log).with_columns(pl.col("visited_at").dt.replace_time_zone(zone))
    if library == "pandas":
        frame = pd.DataFrame(log | {"visited_at": pd.to_datetime(times).tz_localize(zone)})
    assert table(cc.read_counts(frame, as_of="2026-03-02")) == {"a b > a": 1}


def test_large_sales_files_show_whether_they_have_lines_or_totals(folder):
    rng = random.Random(0)
    totals = [(product, rng.randint(1, 9)) for product in range(600)]
    lines = [(rng.randrange(150), rng.choices([1, 2], [9, 1])[0]) for _ in range(240)]
    files = {"pasted": totals + totals[:300], "corrected": [*totals, (0, 20), (1, 20)]}
    expected = 2 * sum(units for _, units in totals) + 40 - totals[0][1] - totals[1][1]
    stock = "store,period,product,in_stock\n"
    for store, rows in (files | {"lines": lines}).items():
        text = "".join(f"{store},2026-03-02,{product},{units}\n" for product, units in rows)
        folder.write(f"store,period,product,units\n{text}", f"logs/{store}.csv")
        stock += "".join(f"{store},2026-03-02,{product},yes\n" for product in range(600))
    folder.ingest(folder.write(stock, "stock.csv"), str(folder.root / "logs"))
    assert sum(folder.loaded().values()) == expected + sum(units for _, units in lines)


def simulated_shop(rng):
    """Return the expected counts, and the same shop as the tables of each layout."""
    products, expected = ["0017", "17", "NA", "crème, x"], Counter()
    visits, impressions, shelf = [], [], []
    for hour in range(0, 72, 12):
        time = datetime(2026, 3, 1, 11, 59) + timedelta(hours=hour)
        for segment in ("north", "south"):
            offered = sorted(rng.sample(products, rng.randint(2, 4)))
            choices = rng.choices([*offered, None], k=rng.randint(2, 5))
            for number, chosen in enumerate(choices):
                expected[f"{segment}: {' '.join(offered)} > {chosen or NONE}"] += 1
                visit = {"segment": segment, "visit_id": f"{hour % 48}-{number}"}
                shown = "|".join(rng.sample(offered, len(offered)))
                visits.append(visit | {"visited_at": time, "offered": shown, "chosen": chosen})
                impressions += [
                    visit
                    | {"visited_at": time + timedelta(minutes=place), "product": product}
                    | {"purchased": product == chosen, "available": product in offered}
                    for place, product in enumerate(products)
                ]
            shelf += [
                {"segment": segment, "store": 1, "period": time, "product": product}
                | {"in_stock": product in offered, "units": choices.count(product)}
                | {"visits": len(choices)}
                for product in products
            ]
    whole = pl.DataFrame(shelf)
    parts = [
        whole.drop("in_stock", "visits"),
        whole.drop("units", "visits"),
        whole.select("segment", "store", "period", "visits").unique(maintain_order=True),
    ]
    return expected, {
        "visits": [pl.DataFrame(visits)],
        "impressions": [pl.DataFrame(impressions)],
        "shelf": [whole],
        "shelf files": parts,
    }


WRITERS = (
    lambda rows, path: rows.write_csv(path),
    lambda rows, path: path.write_bytes(gzip.compress(rows.write_csv(separator="\t").encode())),
    lambda rows, path: rows.write_parquet(path),
    lambda rows, path: rows.write_ndjson(path),
    lambda rows, path: path.write_bytes(workbook(log=[rows.columns, *rows.rows()])),
)


@pytest.mark.parametrize("layout", ["visits", "impressions", "shelf", "shelf files"])
@pytest.mark.parametrize("seed", range(2))
def test_any_layout_format_split_and_order_gives_the_same_counts(
    tmp_path, monkeypatch, layout, seed
):
    if seed % 2:
        monkeypatch.setattr(Layout, "most_rows", lambda *_: 40)
    rng, folder = random.Random(seed), Folder(tmp_path)
    expected, layouts = simulated_shop(rng)
    firsts, others = [], []
    for number, rows in enumerate(layouts[layout]):
        rows = rows.sample(fraction=1, shuffle=True, seed=seed)
        writers = rng.sample(WRITERS, 5 if len(layouts[layout]) == 1 else 2)
        cuts = [0, *sorted(rng.sample(range(1, rows.height), len(writers) - 1)), rows.height]
        for piece, write in enumerate(writers):
            path = tmp_path / f"{number}-{piece}"
            write(rows[max(0, cuts[piece] - rng.randint(0, 9)) : cuts[piece + 1]], path)
            (others if piece else firsts).append(str(path))
    rng.shuffle(others)
    files = [*folder.ingest(*firsts, *others[:2]).files, *folder.ingest(*others[2:]).files]
    assert folder.loaded() == expected
    assert sum(file.rows_loaded for file in files) == sum(rows.height for rows in layouts[layout])
    assert all(file.rows_read == file.rows_loaded + file.duplicates for file in files)


def test_no_purchase_can_be_dropped_or_demanded(folder):
    _, found = folder.read("offered,chosen\na,a\na,\n", no_purchase="absent")
    assert (table(found.counts), len(found.notes)) == ({"a > a": 1}, 1)
    with pytest.raises(cc.InputError, match="every visit in the log bought"):
        read_logs([folder.write("offered,chosen\na,a\n")], settings(no_purchase="recorded"))
