import gc
import pickle
from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.numerics.stores.panel import Grain, Stock
from choicechain.pipeline.aggregate.fingerprint import fingerprint
from choicechain.pipeline.night import Night
from choicechain.pipeline.validate.stage import validate
from choicechain.warehouse.load.ingest import IngestReport
from choicechain.warehouse.stock import records
from choicechain.warehouse.window import panel_counts
from choicechain.warehouse.window.aggregate import aggregate
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import NONE, settings

HEADER = "store,period,product,in_stock,units"


def read(folder, header, rows, as_of=None, **values):
    path = folder.write("\n".join([header, *rows]))
    return read_logs([path], settings(**values), as_of, by_store=True)[1]


def random_log(seed):
    rng = np.random.default_rng(seed)
    cells = [
        (segment, f"s{store}", date(2026, 3, day), product)
        for segment in ("cold", "hot")
        for store in range(4)
        for day in range(1, 9)
        for product in ("B", "a", "b", "z", "é")
    ]
    rows = pl.DataFrame(cells, ["segment", "store", "period", "product"], orient="row")
    return rows.with_columns(
        in_stock=rng.random(len(rows)) < 0.7, units=rng.poisson(2, len(rows)), visits=30
    ).with_columns(units=pl.col("units") * pl.col("in_stock"))


def test_streamed_counts_are_those_of_counting_by_hand_in_their_order(monkeypatch):
    monkeypatch.setattr(panel_counts, "_NAMES_AT_ONCE", 100)
    monkeypatch.setattr(records, "RECORDS", replace(records.RECORDS, cells_at_once=100))
    rows, expected = random_log(0), Counter()
    for (segment, _, _), period in rows.group_by("segment", "store", "period"):
        offered = tuple(sorted(period.filter("in_stock")["product"]))
        expected[segment, offered, NONE] += (30 - period["units"].sum()) * bool(offered)
        for product, units in period.select("product", "units").iter_rows():
            expected[segment, offered, product] += units
    log = cc.read_log(rows)
    streamed = pl.concat(panel_counts.scan_counts(handle) for handle in log.panels.values())
    assert streamed.collect().rows() == [
        (segment, list(offered), chosen, visits)
        for (segment, offered, chosen), visits in sorted((+expected).items())
    ]
    assert log.counts.is_empty()
    assert log.pooled().equals(streamed.collect().with_columns(is_from_stores=True))
    hot, cold = (log.panels[name].load().panel for name in ("hot", "cold"))
    np.testing.assert_array_equal(np.nan_to_num(hot.other_trade), cold.units.sum(axis=1))


def test_validation_by_store_agrees_with_validation_of_the_counts(folder):
    folder.ingest(folder.write(random_log(1).write_csv()))
    results = []
    for by_store in (False, True):
        found = aggregate(folder.workspace, settings(), by_store=by_store)
        night = Night(
            folder.workspace, settings(), IngestReport(), found, fingerprint(found, settings())
        )
        results.append(validate(night))
    pooled, by_store = results
    assert by_store.segments == ["cold", "hot"]
    streamed = panel_counts.scan_coverage(by_store.coverage, found.panels).collect()
    assert streamed.drop("is_required").equals(
        pooled.coverage.sort("segment", "offered").drop("is_required")
    )
    verdicts = [{(c.segment, c.check, c.outcome, c.observed) for c in x.checks} for x in results]
    assert {check for _, check, _, _ in verdicts[0] ^ verdicts[1]} == {"design_coverage"}


def test_the_command_prints_streamed_counts_among_the_others(folder, command):
    shelf = random_log(2).with_columns(pl.col("product").replace("b", "a-1"))
    visits = "segment,offered,chosen\ncool,a,a\nwarm,a,a\n"
    paths = [folder.write(shelf.write_csv(), "shelf.csv"), folder.write(visits, "visits.csv")]
    whole = cc.read_counts(paths).with_columns(pl.col("offered").list.join("|"))
    assert command("counts", *paths).out == whole.sort(pl.all()).write_csv()


def test_a_segment_with_visits_too_is_pooled(folder):
    shelf = folder.write(f"segment,{HEADER}\nx,1,w1,a,1,2\ny,1,w1,a,1,3", "shelf.csv")
    visits = folder.write("segment,offered,chosen\nx,a,a\n", "visits.csv")
    log = cc.read_log([shelf, visits])
    assert (log.counts.rows(), list(log.panels)) == ([("x", ["a"], "a", 3, True)], ["y"])


def test_a_handle_crosses_processes_and_its_file_goes_with_its_owner(folder):
    handle = read(folder, HEADER, ["1,w1,a,1,2"]).panels["all"]
    borrowed = pickle.loads(pickle.dumps(handle))
    assert borrowed.load().panel.units.tolist() == [[2]]
    del handle
    gc.collect()
    assert not borrowed.path.parent.exists()


@pytest.mark.parametrize(
    ("periods", "grain", "days", "names"),
    [
        (["week 10", "week 9"], Grain.LABEL, [0, 1], ("week 9", "week 10")),
        (["2026-03-09", "2026-03-02"], Grain.WEEK, [0, 7], ()),
        (["2026-03-02 10:30", "2026-03-02 08:00"], Grain.HOUR, [0, 0], ("08:00", "10:30")),
    ],
)
def test_periods_are_in_order_and_have_a_grain(folder, periods, grain, days, names):
    rows = [f"1,{period},a,9,{units}" for period, units in zip(periods, (2, 1), strict=True)]
    data = read(folder, HEADER, rows).panels["all"].load()
    assert (data.panel.grain, data.labels + data.slots) == (grain, names)
    assert (data.panel.days - data.panel.days[0]).tolist() == days
    assert data.panel.units.tolist() == [[1], [2]]


def test_closed_days_are_no_rows_and_a_product_with_no_record_is_absent(folder):
    rows = ["1,2026-03-01,a,yes,20,", "1,2026-03-01,b,yes,9,", "1,2026-03-02,a,yes,0,"]
    rows += ["1,2026-03-03,a,yes,0,0", "1,2026-03-04,a,yes,0,7", "1,2026-03-05,a,yes,25,70"]
    panel = read(folder, f"{HEADER},visits", rows).panels["all"].load().panel
    assert (panel.days - panel.days[0]).tolist() == [0, 3, 4]
    assert panel.stock[:, 1].tolist() == [Stock.AVAILABLE, Stock.ABSENT, Stock.ABSENT]
    np.testing.assert_array_equal(panel.footfall, [np.nan, 7, 70])


def test_the_window_cuts_the_panel_and_its_products(folder):
    rows = ["1,2026-03-01,old,1,1", *(f"1,2026-03-0{day},a,1,{day}" for day in range(1, 6))]
    data = read(folder, HEADER, rows, date(2026, 3, 4), window__days=2).panels["all"].load()
    assert (data.products, data.panel.units.tolist()) == (("a",), [[3], [4]])


def test_covariates_are_filled_and_what_cannot_be_used_is_said(folder):
    cells = ["a,,no,10,1,", "a,2,yes,(2),1,", "a,0,,warm,1,5", "a,4,no,9,1,", "a,3,no,9,1,"]
    rows = [f"1,2026-03-0{day},9,1,{row}" for day, row in enumerate(cells, start=1)]
    rows += ["1,2026-03-05,9,1,a,3.5,no,9,1,", "1,2026-03-01,9,1,b,7,no,10,1,"]
    header = "store,period,in_stock,units,product,price,promoted,Heat,shelf,rare"
    names = ["heat", "shelf", "rare", "absent"]
    data = read(folder, header, rows, covariates=names).panels["all"].load()
    found = data.panel.covariates
    assert list(found) == ["price", "promoted", "heat"]
    np.testing.assert_allclose(np.exp(found["price"].T), [[2, 2, 2, 4, 4], [7] * 5])
    assert found["promoted"][:, 0].tolist() == [0, 1, 0, 0, 0]
    assert found["heat"].tolist() == [[10], [-2], [-2], [9], [9]]
    causes = [
        "zero or less",
        "two prices",
        '"heat" has 1 value',
        '"shelf" never',
        '"rare" is blank',
        '"absent" is blank',
    ]
    assert all(cause in note for cause, note in zip(causes, data.notes, strict=True))


def test_a_changed_price_changes_the_fingerprint_though_the_counts_stay(folder):
    def checksum(price):
        rows = ["1,2026-03-01,a,9,1,2", f"1,2026-03-02,a,9,1,{price}"]
        return fingerprint(read(folder, f"{HEADER},price", rows), settings())

    assert checksum(3) == checksum("3.00") != checksum(4)
