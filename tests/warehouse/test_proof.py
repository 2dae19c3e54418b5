"""A reading that loses units, or that the stock contradicts, is refused. A sound one is not."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from benchmarks.proof import KINDS, SPOILS, read, shop, write_files
from choicechain.modelling.simulation.tills import nightly_counts, receipt_lines
from choicechain.support.errors import InputError
from tests.tills import read as read_files

CONTRADICTED = "contradict the way they were read"


@pytest.mark.parametrize(("seed", "spoil"), list(enumerate(SPOILS, start=100)))
def test_a_spoiled_reading_is_refused(seed, spoil):
    with TemporaryDirectory() as folder:
        trade = shop(KINDS[seed % 2], seed)
        write_files(
            trade, seed, Path(folder), with_deliveries="deliveries" in spoil or seed % 3 != 2
        )
        assert CONTRADICTED in read(Path(folder), spoil)


@settings(max_examples=4, phases=[Phase.generate])
@given(st.sampled_from(KINDS), st.integers(0, 10_000), st.sampled_from([0.3, 0.05, 1, 0]))
def test_a_shop_that_miscounts_and_loses_stock_is_not_refused(kind, seed, wrong_share):
    trade, rng = shop(kind, seed), np.random.default_rng(seed)
    counts = nightly_counts(trade)
    slips = rng.integers(-2, 3, len(counts)) * (rng.random(len(counts)) < wrong_share)
    with TemporaryDirectory() as folder:
        lines = receipt_lines(trade, seed)
        lines.filter(rng.random(len(lines)) > 0.1).write_csv(Path(folder, "receipts.csv"))
        counts.with_columns(pl.col("on_hand") + slips).write_csv(Path(folder, "counts.csv"))
        assert isinstance(read(Path(folder)), pl.DataFrame)


def daily(trade):
    counts = nightly_counts(trade).with_columns(period=pl.col("counted_at").dt.date())
    rows = trade.shelf_log(hourly=False).drop("in_stock", "visits")
    return rows.join(counts.drop("counted_at"), ["store", "period", "product"])


def test_sales_and_stock_in_each_others_columns_are_refused(folder):
    rows = daily(shop(KINDS[0], 1)).rename({"on_hand": "units", "units": "in_stock"})
    with pytest.raises(InputError, match="if sales and stock had changed places"):
        folder.read(rows.write_csv())


def test_boxes_among_pieces_are_refused_until_the_limit_is_raised(folder):
    rows = daily(shop(KINDS[0], 2)).rename({"on_hand": "in_stock"})
    boxes = pl.col("units") // 4 * (pl.col("product") == pl.col("product").sort_by("units").last())
    text = rows.with_columns(pl.col("units") - 3 * boxes).write_csv()
    with pytest.raises(InputError, match=r'product "sku-\d".*in steps such as 3, as if boxes'):
        folder.read(text)
    assert folder.read(text, max_rejected=1)[0].files[0].status == "loaded"


def test_takings_in_place_of_units_are_refused(folder):
    rows = daily(shop(KINDS[0], 2)).rename({"on_hand": "in_stock"})
    prices = np.random.default_rng(0).uniform(3.2, 3.8, len(rows))
    with pytest.raises(InputError, match="as if the units were money"):
        folder.read(rows.with_columns((pl.col("units") * prices).round(2)).write_csv())


def test_one_spoiled_night_is_refused_and_loads_nothing(folder):
    rows = daily(shop(KINDS[0], 3)).rename({"on_hand": "in_stock"})
    is_last = pl.col("period") == pl.col("period").max()
    folder.ingest(folder.write(rows.filter(~is_last).write_csv(), "before.csv"))
    before = folder.loaded()
    doubled = rows.filter(is_last).with_columns(pl.col("units") * 2)
    with pytest.raises(InputError, match=r"falls by 0\.5 for each unit sold.*Nothing was loaded"):
        folder.ingest(folder.write(doubled.write_csv(), "tonight.csv"))
    assert folder.loaded() == before


def test_a_few_rejected_rows_with_many_of_the_units_refuse_their_file(folder):
    rows = "".join(f"2026-03-02,p{number},1,1\n" for number in range(200))
    with pytest.raises(InputError, match=r"1 of 201 rows.*hold 20% of its units"):
        folder.read(f"period,product,in_stock,units\n{rows}someday,p1,1,50\n")


def test_ids_that_are_spelled_otherwise_in_the_stock_are_refused(folder):
    sales = "sold_at,product,units\n2026-03-02 09:10,0017,1\n2026-03-02 09:20,tea,1\n"
    stock = "counted_at,product,on_hand\n2026-03-02,17,3\n2026-03-02,tea,2\n"
    with pytest.raises(InputError, match=r'products "0017", which the stock lacks.*has "17"'):
        read_files(folder, sales, stock)
