"""Launches, delistings, outages and renumbered products, as the panel has them.

A product's days are written as text: `s` in stock and selling, `k` in stock with no sale, `x` sold
out, `0` a row with none, and `.` no row. Its listing is `-` not yet, `L` listed, `?` an open
absence, and `D` delisted.
"""

from datetime import date, datetime, time, timedelta

import polars as pl
import pytest

import choicechain as cc
from choicechain.numerics.stores.panel import Listing, Stock
from choicechain.pipeline.aggregate.fingerprint import fingerprint
from choicechain.warehouse.window.read_counts import read_logs
from tests.logs import settings, table

MONDAY = date(2026, 3, 2)
ALWAYS = "s" * 21


def day(number):
    return MONDAY + timedelta(number)


def rows_of(store="1", **products):
    """Stock is read at night. A sell-out takes the three units that were left."""
    cells = {"s": (3, 2), "k": (3, 0), "x": (0, 3), "0": (0, 0)}
    rows = [
        (store, day(number), product, *cells[letter])
        for product, letters in products.items()
        for number, letter in enumerate(letters)
        if letter != "."
    ]
    return pl.DataFrame(rows, ["store", "period", "product", "in_stock", "units"], orient="row")


def read(folder, *tables, as_of=None, **values):
    paths = [folder.write(rows.write_csv(), f"{n}.csv") for n, rows in enumerate(tables)]
    return read_logs(paths, settings(**values), as_of, by_store=True)[1]


def listings(found, store="1", segment="all"):
    data = found.panels[segment].load()
    panel = data.panel
    is_out = (panel.listing == Listing.UNLISTED) | (panel.listing == Listing.DELISTED)
    assert not panel.units[is_out].any()
    assert (panel.stock[is_out] == Stock.ABSENT).all()
    own = panel.listing[panel.stores == data.stores.index(store)]
    texts = ("".join("-L?D"[code] for code in column) for column in own.T)
    return dict(zip(data.products, texts, strict=True))


LIVES = {
    "steady": (ALWAYS, "L" * 21),
    "padded": ("00000ssssssssssssssss", "-----LLLLLLLLLLLLLLLL"),
    "launch": (".....ksssssssssssssss", "-----LLLLLLLLLLLLLLLL"),
    "outage": ("sx0000000000000000sss", "LLLLLLLLLLLLLLLLLLLLL"),
    "opened": ("sssssssssssssssssx000", "LLLLLLLLLLLLLLLLLL???"),
    "lapsed": ("ssssssx00000000000000", "LLLLLLLDDDDDDDDDDDDDD"),
    "cutoff": ("sssssssssssssssss....", "LLLLLLLLLLLLLLLLLDDDD"),
    "waning": ("ssssssssssssssx00....", "LLLLLLLLLLLLLLL??DDDD"),
    "season": ("ssx.........0ssssssss", "LLLDDDDDDDDDDLLLLLLLL"),
    "strays": ("sssx.ssssssssssssssss", "LLLLLLLLLLLLLLLLLLLLL"),
}
EXPECTED = {name: listing for name, (_, listing) in LIVES.items()}


def lives():
    return rows_of(**{name: letters for name, (letters, _) in LIVES.items()})


def as_till(rows):
    def at(hour):
        return pl.col("period").dt.combine(time(hour, 30))

    sold = rows.filter(pl.col("units") > 0).select(pl.exclude("period", "in_stock"), sold_at=at(10))
    return sold, rows.select("store", "product", counted_at=at(22), on_hand="in_stock")


def by_the_hour(rows):
    flags = rows.with_columns(pl.col("in_stock") > 0)
    return [pl.concat(flags.with_columns(pl.col("period").dt.combine(time(h))) for h in (9, 10))]


FORMS = {
    "apart": lambda rows: [rows.drop("units"), rows.drop("in_stock").filter(pl.col("units") > 0)],
    "hours": by_the_hour,
    "labels": lambda rows: [rows.with_columns(period=pl.col("period").dt.strftime("round %j"))],
    "receipts": as_till,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_life_is_told_in_every_form_of_log(folder, form):
    rows = pl.concat([lives(), rows_of("2", steady=ALWAYS)])
    found = read(folder, *FORMS[form](rows), longest_outage_days=14)
    step = 2 if form == "hours" else 1
    assert {name: text[::step] for name, text in listings(found).items()} == EXPECTED
    assert listings(found, "2")["launch"] == "-" * 21 * step
    on_sale = {name for name, listing in EXPECTED.items() if listing[-1] != "D"}
    assert set(found.current_range["product"]) == on_sale
    assert not [x.message for x in found.checks if x.message and form != "hours"]


def test_weeks_are_listed_if_any_of_their_days_is_and_teach_nothing_unless_all_are(folder):
    found = read(folder, lives(), longest_outage_days=14, period="week")
    data, weeks = found.panels["all"].load(), listings(found)
    assert [weeks[name] for name in ("launch", "lapsed", "opened")] == ["LLL", "LDD", "LLL"]
    stock = data.panel.stock[:, data.products.index("cutoff")]
    assert stock.tolist() == [Stock.AVAILABLE, Stock.AVAILABLE, Stock.PARTLY_LISTED]


def test_weekly_logs_count_days_and_list_the_week_of_a_given_day(folder):
    rows = rows_of(a="s" * 12, b="sssx00000000", c="ssssx0000000", d="000sssssssss")
    weekly = rows.with_columns(period=MONDAY + (pl.col("period") - MONDAY) * 7)
    products = folder.write(f"product,launch_date\nd,{day(12)}\n", "products.csv")
    found = listings(read(folder, weekly, products=products))
    assert [found[name] for name in "bcd"] == ["LLLLDDDDDDDD", "LLLLL???????", "-LLLLLLLLLLL"]


def test_history_before_the_window_counts_and_a_given_range_overrules(folder):
    found = read(folder, lives(), as_of=day(18), window__days=4, range__products=["cutoff"])
    assert [listings(found)[name] for name in ("outage", "cutoff")] == ["LLLL", "LLDD"]
    assert found.current_range["product"].to_list() == ["cutoff"]


def changes(rows):
    amount = pl.col("in_stock")
    return rows.filter(amount.ne_missing(amount.shift().over("product")))


@pytest.mark.parametrize(
    ("stock", "values"),
    [
        (lambda rows: rows.filter(pl.col("in_stock") + pl.col("units") > 0), {}),
        (changes, {"missing_stock": "unchanged"}),
    ],
)
def test_rows_that_stop_are_a_stock_out_where_absences_have_none(folder, stock, values):
    rows = rows_of(a=ALWAYS, b="sx000000000ssssssx000", c="ssssssssssssssssssx0s")
    sales = rows.drop("in_stock").filter(pl.col("units") > 0)
    found = read(folder, stock(rows).drop("units"), sales, **values)
    assert listings(found)["b"] == "LLLLLLLLLLLLLLLLLL???"


def test_a_missing_or_cut_file_delists_nothing(folder):
    gap = "sx0ss" + "." * 10 + "ssssss"
    cut = dict.fromkeys("bc", "s" * 20 + ".")
    found = read(folder, pl.concat([rows_of(a=gap, b=gap), rows_of("2", a=ALWAYS, **cut)]))
    assert listings(found)["a"] == "L" * 11
    assert listings(found, "2")["b"] == "L" * 20 + "?"


def test_delistings_do_not_change_what_a_missing_row_is_taken_for(folder):
    rows = rows_of(a=ALWAYS, b=ALWAYS, c="s" * 15, d="s" * 17)
    rows = rows.with_columns(in_stock=90 - 2 * pl.col("period").dt.day())
    found = read(folder, rows.drop("units"), rows.drop("in_stock"))
    assert (listings(found)["c"], found.notes) == ("L" * 15 + "D" * 6, [])


def test_given_days_overrule_the_records_but_lose_no_sale(folder):
    spells = [
        f"opened,,{day(-90)},",
        f"opened,2,,{day(2)}",
        f"padded,1,{day(2)},{day(30)}",
        f"outage,,,{day(3)}",
        f"outage,,{day(16)},",
        f"lapsed,,{day(0)},{day(8)}",
        "unheard,9,,",
    ]
    ranges = folder.write("\n".join(["SKU,Store,First day,Last day", *spells]), "ranges.csv")
    dates = [f"launch,{day(3)},", f"cutoff,,{day(18)}", f"lapsed,,{day(1)}", f"tail,,{day(1)}"]
    products = folder.write("\n".join(["product,launch_date,delist_date", *dates]), "products.csv")
    other = rows_of("2", steady=ALWAYS, opened="ssx", tail="ssskskkkkkkkkkkkkkkkk")
    rows = pl.concat([lives(), other])
    found = read(folder, rows, ranges=ranges, products=products)
    assert listings(found) == EXPECTED | {
        "opened": "LLLLLLLLLLLLLLLLLLLLL",
        "padded": "--LLLLLLLLLLLLLLLLLLL",
        "outage": "LLLLDDDDDDDDDDDDLLLLL",
        "lapsed": "LLLLLLLLLDDDDDDDDDDDD",
        "launch": "---LLLLLLLLLLLLLLLLLL",
        "cutoff": "LLLLLLLLLLLLLLLLLLLDD",
        "tail": "-" * 21,
    }
    second = listings(found, "2")
    assert [second[name][:7] for name in ("opened", "tail", "launch")] == [
        "LLLDDDD",
        "LLLLLDD",
        "-------",
    ]
    assert found.panels["all"].units == rows["units"].sum()
    for said in ("4 units sold before a launch or after", '"unheard"', '"9"'):
        assert any(said in note for note in found.notes)
    before = fingerprint(found, given := settings(ranges=ranges))
    folder.write("product,first_day,last_day\n", "ranges.csv")
    assert fingerprint(found, given) != before


def test_a_segment_whose_only_product_was_delisted_is_no_stale_feed(folder):
    rows = rows_of(a=ALWAYS, b="s" * 9, c="s" * 9).with_columns(segment="product")
    products = folder.write(f"product,delist_date\nb,{day(8)}\n", "products.csv")
    found = read(folder, rows, products=products)
    assert [(x.segment, x.check) for x in found.checks if x.message] == [("c", "feed_fresh")]


def test_old_and_new_ids_are_one_product(folder):
    rows = rows_of(a=ALWAYS, z1="ssx00", z2="...0ssssx00000", b=".......ssssssssssx000")
    is_old = pl.col("product").str.starts_with("z")
    rows = rows.with_columns(segment=pl.when(is_old).then(pl.lit("old")).otherwise(pl.lit("new")))
    file = f"product,replaces,launch_date,delist_date\nb,z2,{day(7)},\nz2,z1,,{day(8)}\na,,,\n"
    found = read(folder, *as_till(rows), products=folder.write(file, "products.csv"))
    assert listings(found, segment="new") == {"a": "L" * 21, "b": "L" * 18 + "???"}
    panel = found.panels["new"].load().panel
    assert panel.units[:10, 1].tolist() == [2, 2, 3, 0, 2, 2, 2, 4, 5, 2]
    assert panel.stock[:10, 1].tolist() == [1, 1, Stock.RAN_OUT, Stock.ABSENT, 1, 1, 1, 1, 1, 1]
    assert found.current_range.rows() == [("new", "a"), ("new", "b")]


def test_an_old_id_that_runs_out_leaves_the_unchanged_stock_of_the_new(folder):
    rows = rows_of(a="sssssx", old="sssx00", new="..kkks")
    products = folder.write("product,replaces\nnew,old\na,\n", "products.csv")
    files = changes(rows).drop("units"), rows.drop("in_stock")
    found = read(folder, *files, products=products, missing_stock="unchanged")
    assert found.panels["all"].load().panel.stock[:, 1].tolist() == [Stock.AVAILABLE] * 6


def test_visits_take_new_ids_too(folder):
    products = folder.write("product,replaces\nb,z|y\na,\n", "products.csv")
    log = "offered,chosen\na|z,z\na|b,b\na|b|y,y\na,a\n"
    assert folder.counts(log, products=products) == {"a > a": 1, "a b > b": 3}


def test_fit_reads_a_log_with_its_product_file_or_says_that_it_was_not(caplog):
    rows = rows_of(a="sx0sssx0ss", old="sssx......", new="....sssssx")
    file = pl.DataFrame({"product": ["a", "new"], "replaces": [None, "old"]})
    file = file.with_columns(launch_date=pl.Series([datetime(2020, 1, 1), None]))
    assert cc.fit(rows, "mnl", products=file).model.products == ("a", "new")
    assert "read without" not in caplog.text
    cc.fit(cc.read_log(rows), "mnl", products=file)
    assert "launch_date and delist_date are not used, and the ids that it" in caplog.text


def test_pooled_counts_offer_nothing_that_is_only_on_the_books(folder):
    products = folder.write(f"product,delist_date\nb,{day(0)}\n", "products.csv")
    _, found = folder.read(rows_of(a="sss", b="skk").write_csv(), products=products)
    assert table(found.counts) == {"a > a": 4, "a b > a": 2, "a b > b": 2}
