"""What receipts, counts and movements say of the shelf, against a simulation that knows."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.modelling.simulation.tills import deliveries, nightly_counts, receipt_lines
from choicechain.numerics.stores.panel import Stock
from tests.tills import read, receipts

TRADING = Trading(stores=2, days=42, shoppers=120)


@cache
def trade(**changes):
    return simulate_trade(random_category(list("abcde"), 1), replace(TRADING, **changes), 1)


def true_stock(trade):
    stock = np.where(trade.on_hand > 0, Stock.AVAILABLE, (trade.sold > 0) * Stock.RAN_OUT)
    return stock.reshape(-1, len(trade.products))


def found(folder, *frames, **values):
    files = [frame if isinstance(frame, str) else frame.write_csv() for frame in frames]
    aggregates = read(folder, *files, by_store=True, **values)[1]
    return aggregates.panels["all"].load().panel, " ".join(aggregates.notes)


def shares_of_errors(panel, trade):
    """Return the shares of cells that are wrong, and that are in doubt."""
    is_doubtful = np.isin(panel.stock, (Stock.UNKNOWN, Stock.AWAITED))
    return ((panel.stock != true_stock(trade)) & ~is_doubtful).mean(), is_doubtful.mean()


def by_date(frame, column):
    return frame.with_columns(pl.col(column).dt.date())


def test_the_hours_up_to_the_first_sale_of_a_delivery_with_no_time_are_left_open(folder):
    late = trade(delivery_hour=11)
    lines, counts = receipt_lines(late, 1), nightly_counts(late)
    for stock in ([counts], [counts, by_date(deliveries(late), "moved_at")]):
        panel, _ = found(folder, lines, *stock)
        wrong, doubtful = shares_of_errors(panel, late)
        assert wrong < 0.01 < doubtful < 0.25


def test_weekly_counts_invent_no_stock_out_and_deny_none(folder):
    counts = nightly_counts(trade()).filter(pl.col("counted_at").dt.weekday() == 7)
    panel, _ = found(folder, receipt_lines(trade(), 1), counts)
    wrong, doubtful = shares_of_errors(panel, trade())
    assert wrong == 0
    assert doubtful < 0.99


def test_a_ledger_that_begins_with_stock_on_the_shelf_finds_its_floor(folder):
    moves = deliveries(trade()).filter(pl.col("moved_at") > pl.col("moved_at").min())
    panel, _ = found(folder, receipt_lines(trade(), 1), moves)
    wrong, doubtful = shares_of_errors(panel, trade())
    assert wrong == 0
    assert doubtful < 0.03


def test_a_closed_day_and_an_early_closing_are_not_zero_demand(folder):
    day, hour = pl.col("sold_at").dt.ordinal_day() - 5, pl.col("sold_at").dt.hour()
    lines = receipt_lines(trade(cover=4), 1).filter(day != 9, (day != 20) | (hour < 13))
    panel, _ = found(folder, lines, nightly_counts(trade(cover=4)))
    hours = np.bincount(panel.days - panel.days.min()) // TRADING.stores
    assert {day: size for day, size in enumerate(hours) if size != 12} == {9: 0, 20: 5}


LINES = receipts("a 2 09:10 tea 2", "b 2 10:10 cake 1", "c 2 10:40 tea 1", "d 2 11:10 cake 1")
A, R, OUT, DOUBT = Stock.AVAILABLE, Stock.RAN_OUT, Stock.ABSENT, Stock.UNKNOWN


def tea(folder, counts, moves=()):
    rows = "".join(f"2026-03-02 {time},tea,{amount}\n" for time, amount in counts.items())
    files = [f"counted_at,product,on_hand\n2026-03-02 21:00,cake,5\n{rows}"]
    if moves:
        files.append(f"moved_at,product,quantity,reason\n2026-03-02{moves}\n")
    panel, notes = found(folder, LINES, *files, missing_stock="uncounted")
    return panel.stock[:, 1].tolist(), notes


@pytest.mark.parametrize(
    ("counts", "moves", "expected"),
    [
        ({"21:00": 0}, "", [A, R, OUT]),
        ({"07:00": 3}, "", [A, R, OUT]),
        ({"10:20": 1}, "", [A, R, OUT]),
        ({"21:00": 0}, ",tea,2,waste", [A, A, A]),
        ({"07:00": 2, "21:00": 0}, " 10:30,tea,1,delivery", [R, R, OUT]),
        ({}, "", [DOUBT] * 3),
    ],
)
def test_stock_is_carried_both_ways_from_a_count(folder, counts, moves, expected):
    assert tea(folder, counts, moves)[0] == expected


def test_a_count_that_the_sales_cannot_explain_is_in_doubt(folder):
    stock, notes = tea(folder, {"07:00": 9, "21:00": 0})
    assert stock == [A, DOUBT, DOUBT]
    assert "2 stock records that the sales contradict" in notes
