"""Weights, customers, wide logs, and rows that stand for buying nothing."""

import random
from collections import Counter

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.warehouse.window.counts import split_segments
from choicechain.warehouse.window.samples import with_weights
from tests.logs import NONE, table


def weights_of(found):
    """Return {chosen: its visits' total weight}."""
    counts = with_weights(found.counts, found.samples)
    totals = counts.group_by("chosen").agg((pl.col("visits") * pl.col("weight")).sum())
    return pytest.approx(dict(totals.iter_rows()))


def test_weights_set_the_shares_and_the_visits_set_the_errors(folder):
    rows = "offered,chosen,weight\na|b,a,{}\na|b,b,{}\n"
    small, large = (cc.fit(folder.write(rows.format(x, 5 * x)), "mnl") for x in (0.5, 5e5))
    assert small.model.arrivals[1:] == pytest.approx([1 / 6, 5 / 6], abs=1e-3)
    assert small.metrics["visits"].item() == 2
    assert large.arrivals["std_error"].to_numpy() == pytest.approx(small.arrivals["std_error"])
    assert small.arrivals["std_error"].min() > 0.25


def test_weighted_counts_read_back_as_a_log(folder):
    log = folder.write("offered,chosen,visits,weight\na|b,a,3,2\na|b,a,1,6\na|b,,1,0.5\na,a,9,0\n")
    counts = cc.read_counts(log)
    assert counts.select("chosen", "visits", "weight").rows() == [(NONE, 1, 0.5), ("a", 4, 3.0)]
    assert counts.schema["visits"] == pl.Int64
    assert cc.read_counts(counts).equals(counts)


@pytest.mark.parametrize(
    ("content", "values", "expected"),
    [
        ("offered,chosen,Weight\na|b,a,1.125\na|b,b,2\n", {}, (1.125, 2)),
        ('offered,chosen,weight\na|b,a,"1,125"\na|b,b,2e-3\n', {}, (1125, 0.002)),
        ("offered;chosen;weight\na|b;a;1,125\na|b;b;0,5\n", {}, (1.125, 0.5)),
        ("offered;chosen;weight\na|b;a;1.125\na|b;b;1.200,5\n", {}, (1125, 1200.5)),
        ("offered;chosen;weight\na|b;a;1.125\na|b;b;2\n", {"decimal_mark": "."}, (1.125, 2)),
        ("offered,chosen,w\na|b,a,3\na|b,b,2\n", {"input__columns__weight": "w"}, (3, 2)),
    ],
)
def test_weights_are_read_however_they_are_written(folder, content, values, expected):
    assert dict(zip("ab", expected, strict=True)) == weights_of(folder.read(content, **values)[1])


@pytest.mark.parametrize(
    ("cell", "reason"),
    [("-1", "from 0 up"), ("inf", "from 0 up"), ("", "no value for weight"), ("1.125", "two ways")],
)
def test_a_weight_that_cannot_be_used_is_named(folder, cell, reason):
    with pytest.raises(cc.InputError, match=reason):
        folder.read(f"offered;chosen;weight\na;a;2\na;a;3\na;a;{cell}\n")


@pytest.mark.parametrize(
    ("content", "values", "words"),
    [
        ("visit_id,product,purchased,weight\n1,a,1,250\n1,b,0,500\n", {}, "a product's weight"),
        ("offered,chosen,weight\na|b,a,250 g\n", {}, "does not hold numbers"),
        ("offered,chosen,weight\na|b,a,250\n", {"weights": False}, ""),
    ],
)
def test_a_weight_in_grams_is_not_one_of_visits(folder, content, values, words):
    report, found = folder.read(content, **values)
    assert (table(found.counts), found.samples) == ({"a b > a": 1}, {})
    assert words in " ".join(report.warnings)


@pytest.mark.parametrize(
    "content",
    [
        "offered,chosen,weight\na|b,a,250\na|b,,\na|b,,0\na|b,none,0.0\n",
        "visit_id,product,purchased,weight\n1,a,1,250\n1,b,0,\n"
        + "".join(f"{visit},{product},0,\n" for visit in "234" for product in "ab"),
    ],
)
def test_a_basket_s_weight_loses_no_visit_that_bought_nothing(folder, content):
    report, found = folder.read(content)
    assert (table(found.counts), found.samples) == ({"a b > a": 1, f"a b > {NONE}": 3}, {})
    assert "a basket's weight" in " ".join(report.warnings)


def test_a_weight_may_stand_for_visits_as_before(folder):
    _, found = folder.read("offered,chosen,weight\na,a,7\n", input__columns__visits="weight")
    assert (table(found.counts), found.samples) == ({"a > a": 7}, {})


def test_an_impression_visit_takes_its_one_weight_from_its_latest_export(folder):
    header = "visit_id,visited_at,product,purchased,weight\n"
    first = "1,{0},a,1,2\n1,{0},b,0,\n2,{0},b,1,\n3,{0},c,1,3\n4,{0},d,1,1\n4,{0},a,0,9\n"
    paths = [
        folder.write(header + first.format("2026-03-01"), "first"),
        folder.write(header + "3,2026-03-01,c,1,0.5\n5,2026-03-02,a,1,1\n", "second"),
    ]
    log = cc.read_log(paths, columns={"weight": "weight"})
    assert weights_of(log) == {"a": 3, "c": 0.5}


@pytest.mark.parametrize("layout", ["visits", "impressions", "wide"])
def test_each_layout_keeps_weights_days_and_customers(tmp_path, layout):
    rng, products = random.Random(1), ["Z", "a", "é"]
    rows, by_day, by_customer = [], Counter(), Counter()
    for number in range(120):
        offered = sorted(rng.sample(products, rng.randint(1, 3)))
        chosen, day = rng.choice([*offered, None]), rng.randint(1, 3)
        customer, weight = rng.choice(["ann", "bo", "guest", None]), rng.randint(1, 9) / 4
        cell = tuple(offered), chosen or NONE
        by_day[day - 1, cell] += weight
        by_customer[customer, cell] += weight
        visit = {"visit_id": number, "visited_at": f"2026-03-0{day} 12:00:00", "segment": "x"}
        visit |= {"customer_id": customer, "weight": weight}
        rows += {
            "visits": [visit | {"offered": "|".join(offered), "chosen": chosen}],
            "impressions": [visit | {"product": x, "purchased": x == chosen} for x in offered],
            "wide": [visit | {f"{x}_AV": x in offered for x in products} | {"chosen": chosen}],
        }[layout]
    rows = pl.DataFrame(rows)
    rows[: len(rows) * 2 // 3].write_csv(tmp_path / "1.csv")
    pl.concat([rows[len(rows) // 3 :], rows[:3].with_columns(segment=pl.lit("a"))]).write_parquet(
        tmp_path / "2.parquet"
    )
    log = cc.read_log(tmp_path)
    counts = split_segments(log.counts, samples=log.samples)[1]
    names, seen = [NONE, *products], counts.observations.assortments
    shelves = [tuple(names[state] for state in offered) for offered in seen]
    cells = [(shelves[a], names[state]) for a, state in zip(seen.owners, seen.states, strict=True)]
    days = [[by_day[day, cell] for cell in cells] for day in range(3)]
    assert counts.sample.days.toarray().tolist() == days
    assert np.array_equal(counts.sample.weights, np.sum(days, axis=0))
    assert sorted(counts.sample.customers.toarray().tolist()) == sorted(
        [by_customer[customer, cell] for cell in cells] for customer in ("ann", "bo")
    )


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("tea_AV,iced tea_AV,chosen", {}),
        ("avail.tea,avail.iced tea,Choice", {}),
        ("has (tea),HAS (iced tea),chosen", {"availability": "has (*)"}),
        ("tea,iced tea,pick", {"availability": "*", "input__columns__chosen": "pick"}),
        ("tea_available,iced tea_available,chosen", {"layout": "wide"}),
    ],
)
def test_a_wide_log_has_a_column_for_each_product(folder, header, values):
    rows = "\n1,yes,iced tea\nx,,TEA\n0,TRUE,\n1,0,none\n"
    assert folder.counts(header + rows, **values) == {
        "iced tea tea > iced tea": 1,
        "tea > tea": 1,
        f"iced tea > {NONE}": 1,
        f"tea > {NONE}": 1,
    }


@pytest.mark.parametrize(
    ("content", "values", "words"),
    [
        ("a_AV,b_AV,chosen\n1,perhaps,a\n", {}, "b_AV that is neither yes nor no"),
        ("a_AV,b_AV,chosen\n1,0,b\n", {}, "not offered"),
        ("a_AV,A_av,chosen\n1,0,a\n", {}, "the same product"),
        ("a,b,chosen\n1,0,a\n", {"layout": "wide"}, "input.availability"),
        ("a_AV,b_AV,chosen\n1,0,a\n", {"availability": "*_ok"}, r"fits \"\*_ok"),
    ],
)
def test_a_wide_log_that_cannot_be_read_says_why(folder, content, values, words):
    with pytest.raises(cc.InputError, match=words):
        folder.read(content, **values)


@pytest.mark.parametrize("word", ["none", "No Purchase", "__none__", "(None)", "outside_option"])
def test_a_row_or_column_for_none_is_no_product(folder, word):
    expected = {f"a b > {NONE}": 1, "a > a": 1}
    rows = f"visit_id,product,purchased\n1,a,0\n1,b,0\n1,{word},1\n2,a,1\n2,{word},0\n"
    _, found = folder.read(rows)
    assert table(found.counts) == expected
    assert "input.no_purchase_names" in found.notes[0]
    assert folder.counts(f"a_AV,b_AV,{word}_AV,chosen\n1,1,1,{word}\n1,0,1,a\n") == expected


def test_nothing_is_a_brand_in_a_file_whose_visits_may_choose_no_row(folder):
    rows = "visit_id,product,purchased\n{0}1,a,0\n{0}1,Nothing,1\n{0}2,a,{1}\n{0}2,Nothing,0\n"
    brand, option = folder.write(rows.format("x", 0), "x"), folder.write(rows.format("y", 1), "y")
    folder.ingest(brand, option)
    assert folder.loaded() == {
        "Nothing a > Nothing": 1,
        f"Nothing a > {NONE}": 1,
        f"a > {NONE}": 1,
        "a > a": 1,
    }


def test_the_setting_says_which_product_is_none(folder):
    impressions = "visit_id,product,purchased\n1,none,0\n1,0,1\n"
    assert folder.counts(impressions, no_purchase_names=[]) == {"0 none > 0": 1}
    assert folder.counts(impressions, no_purchase_names=["0"]) == {f"none > {NONE}": 1}
    visits = "offered,chosen\na|0,0\na|b|0,a\n"
    assert "input.no_purchase_names" in folder.read(visits)[1].notes[0]
    assert folder.counts(visits, no_purchase_names=["0"]) == {f"a > {NONE}": 1, "a b > a": 1}
