"""Stores that count, deliver and trade at awkward times, against what happened in them."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

from choicechain.modelling.simulation.tills import deliveries
from choicechain.numerics.stores.panel import Stock
from tests.tills import read
from tests.warehouse.stock.test_exports import counts, lines
from tests.warehouse.stock.test_shapes import HOURLY, assert_is_the_truth, trade, truth


def panel_of(folder, *tables):
    files = [rows.write_csv() for rows in tables]
    return read(folder, *files, by_store=True)[1].panels["all"].load()


def later(rows, hours):
    return rows.with_columns(pl.col(pl.Datetime) + pl.duration(hours=hours))


def dated(rows):
    return rows.with_columns(pl.col(pl.Datetime).dt.date())


@pytest.mark.parametrize(
    ("sales_hours", "count_hours"), [(7, 0), (-11, 0), (0, 24)], ids=["bar", "east", "next morning"]
)
def test_a_dated_count_is_of_the_night_in_which_it_was_made(folder, sales_hours, count_hours):
    tables = later(lines(), sales_hours), dated(later(counts(), count_hours))
    assert_is_the_truth(panel_of(folder, *tables), HOURLY)


def test_a_bar_whose_stock_is_read_at_midnight_keeps_the_calendars_days(folder):
    # Opening at three, the ninth hour ends at midnight.
    at_midnight = dated(counts()).sort("store", "counted_at", "product")
    at_midnight = at_midnight.with_columns(on_hand=trade().on_hand[:, :, 8].ravel())
    panel = panel_of(folder, later(lines(), 7), at_midnight).panel
    emptied = (trade().on_hand[:, :, 8] == 0).ravel()
    is_counted = panel.days < panel.days.max()
    found = panel.stock[is_counted & (panel.slots == panel.slots.max())].ravel()
    assert (found[emptied] != Stock.AVAILABLE).all()
    assert (found[~emptied] != Stock.RAN_OUT).all()


def test_days_beyond_the_nightly_counts_are_left_to_the_sales_and_said(folder):
    nights = counts().filter(pl.col("counted_at").dt.day().is_between(10, 20))
    found = read(folder, lines().write_csv(), nights.write_csv(), by_store=True)[1]
    panel = found.panels["all"].load().panel
    is_beyond = ~np.isin(panel.days - datetime(2026, 1, 1).toordinal() + 1, range(9, 21))
    assert panel.units.sum() == len(lines())
    assert (panel.stock == Stock.UNKNOWN)[panel.is_listed & is_beyond[:, None]].all()
    assert (panel.stock == Stock.UNKNOWN)[~is_beyond].mean() < 0.2
    assert "no stock record: 2026-01-21 to 2026-01-25 in" in " ".join(found.notes)


def test_a_ledger_may_begin_before_the_receipts_end_before_them_and_hold_the_sales(folder):
    first, last = datetime(2026, 1, 9), datetime(2026, 1, 24)
    sales = lines().select(
        "store", moved_at="sold_at", product="product", quantity=-pl.col("units")
    )
    ledger = pl.concat([deliveries(trade()), sales], how="vertical_relaxed")
    tables = lines().filter(pl.col("sold_at") > first), ledger.filter(pl.col("moved_at") < last)
    panel = panel_of(folder, *tables).panel
    days, hours = panel.days - trade().first_day.toordinal(), panel.slots
    states = truth(HOURLY)[1].reshape(trade().sold.shape)[panel.stores, days, hours]
    is_sure = panel.stock != Stock.UNKNOWN
    np.testing.assert_array_equal(panel.stock[is_sure], states[is_sure])
    assert is_sure[panel.days < last.toordinal()].mean() > 0.95


def test_a_quiet_store_was_not_open_in_the_weeks_before_its_first_sale(folder):
    days = [("old", day) for day in range(1, 29)] + [("new", day) for day in range(15, 29)]
    rows = [f"{store},2026-03-{day:02d},tea,2\n" for store, day in days]
    files = (
        "".join([f"store,{names}\n", *rows])
        for names in ("sold_at,product,units", "counted_at,product,on_hand")
    )
    panel = read(folder, *files, by_store=True)[1].panels["all"].load().panel
    assert np.bincount(panel.stores).tolist() == [14, 28]
