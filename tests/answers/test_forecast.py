import io
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.numerics.stores.demand import week_of_year
from choicechain.pipeline.driver import run_night
from tests.shops import table

END = date(2026, 3, 15)
TRADE = simulate_trade(
    random_category(list("abcd"), 1), Trading(stores=5, days=84, cover=2, promoted_share=0.2), 1
)
LOG = TRADE.shelf_log(hourly=False).drop("visits")
PAST, LATER = (LOG.filter((pl.col("period") <= END) == x) for x in (True, False))
COSTS = pl.DataFrame({"product": list("abcd"), "price": 3.0, "cost": [1.0, 1.5, 2, 1]})


def day(number):
    return END + timedelta(number)


def plan(*rows, columns="day product price"):
    return pl.DataFrame(rows, columns.split(), orient="row")


@pytest.fixture(scope="module")
def model():
    return cc.fit(PAST).model


def test_the_next_fortnight_is_forecast_under_its_plan_with_intervals_that_hold(model):
    planned = LATER.select("store", "product", "price", "promoted", day="period")
    found, blind = cc.forecast(model, 14, planned), cc.forecast(model)
    wanted = TRADE.first_choice[:, 70:].sum(axis=2).ravel()
    assert (
        found.select("store", "day", "product").rows()
        == LATER.select("store", "period", "product").rows()
    )
    misses, blind_misses = (x["first_choice"].to_numpy() - wanted for x in (found, blind))
    assert abs(misses.sum()) < 0.05 * wanted.sum()
    assert np.abs(misses).sum() < 0.9 * np.abs(blind_misses).sum()
    assert (
        0.9
        < ((found["low"].to_numpy() <= wanted) & (wanted <= found["high"].to_numpy())).mean()
        < 0.99
    )


def test_a_plan_moves_only_its_own_day_and_store(model):
    usual = cc.forecast(model, 2)
    price = PAST.filter(product="a")["price"].max()
    rows = (day(1), "a", None, 0.7 * price, None), (day(2), "b", "store-2", None, "no")
    found = cc.forecast(model, 2, plan(*rows, columns="day product store price listed"))
    found = found.with_columns(more=pl.col("first_choice") / usual["first_choice"])
    assert found.filter(day=day(1), product="a")["more"].min() > 1.2
    assert set(found.filter(day=day(2))["more"]) == {1}
    moved = found.filter(pl.col("sales") != pl.col("first_choice"))
    assert set(moved.select("store", "day").rows()) == {("store-2", day(2))}
    gains = (moved["sales"] - moved["first_choice"]).to_numpy()
    expected = moved["first_choice"][1] * (model.transitions[2, 1:] - [0, 1, 0, 0])
    np.testing.assert_allclose(gains, expected, rtol=1e-3)


def test_bad_rows_of_a_plan_are_named_and_spoil_nothing_else(model, caplog):
    good = (day(1), "a", "2.00")
    bad = (day(1), "zz", "2"), (day(-3), "b", "2"), (day(1), "c", "-1"), (day(1), "d", "cheap")
    assert cc.forecast(model, 1, plan(good, *bad)).equals(cc.forecast(model, 1, plan(good)))
    for words in ('no fit ("zz")', 'log ends ("b")', 'or less ("c")', '"cheap" ("d")'):
        assert words in caplog.text
    with pytest.raises(cc.InputError, match="rows that differ"):
        cc.forecast(model, 1, plan(good, (day(1), "a", "3")))


def test_closed_days_and_stores_get_nothing_and_a_delisted_product_may_return():
    is_shut = (pl.col("store") == "store-1") & (pl.col("period") > day(-30))
    is_shut |= (pl.col("store") == "store-2") & (pl.col("period").dt.weekday() == 7)
    is_gone = (pl.col("product") == "d") & (pl.col("period") > day(-20))
    model = cc.fit(PAST.filter(~is_shut, ~is_gone)).model
    found = cc.forecast(model, 7)
    assert "store-1" not in found["store"]
    assert "d" not in found["product"]
    assert set(found.filter(first_choice=0).select("store", "day").rows()) == {("store-2", day(7))}
    back = cc.forecast(model, 1, plan((day(1), "d", True), columns="day product listed"))
    usual = PAST.filter(product="d", promoted=False)["units"].mean()
    assert back.filter(product="d")["sales"].mean() == pytest.approx(usual, rel=0.3)


def test_a_long_weekly_log_knows_its_christmas():
    weeks = pl.date_range(date(2023, 1, 2), date(2025, 12, 1), "1w", eager=True)
    ordinals = np.array([x.toordinal() for x in weeks])
    assert (week_of_year(ordinals, 7) + 1).tolist() == weeks.dt.week().clip(1, 52).to_list()
    rates = np.where(weeks.dt.week() == 51, 150, 50).repeat(6)
    rows = pl.DataFrame({"period": weeks}).join(
        pl.DataFrame({"product": list("abcdef")}), how="cross", maintain_order="left_right"
    )
    rows = rows.with_columns(units=np.random.default_rng(0).poisson(rates), in_stock=True)
    found = cc.forecast(cc.fit(rows).model, 21).group_by("day").agg(pl.mean("first_choice"))
    assert found.sort("day")["day"].to_list() == [date(2025, 12, x) for x in (8, 15, 22)]
    assert found.sort("day")["first_choice"].to_list() == pytest.approx([50, 150, 50], rel=0.25)


@pytest.mark.parametrize("dated", [lambda days: days, lambda days: days.dt.month_end()])
def test_months_keep_their_dates_and_their_december(dated):
    months = dated(pl.date_range(date(2022, 1, 1), date(2026, 1, 1), "1mo", eager=True))
    rows = pl.DataFrame({"period": months[:-3]}).join(COSTS.select("product"), how="cross")
    rates = np.where(rows["period"].dt.month() == 12, 600, 300)
    rows = rows.with_columns(units=np.random.default_rng(0).poisson(rates), in_stock=True)
    found = cc.forecast(cc.fit(rows).model, 80).filter(product="a")
    assert found["day"].to_list() == months[-3:].to_list()
    assert found["first_choice"].to_list() == pytest.approx([300, 600, 300], rel=0.15)


def test_a_last_day_that_was_cut_at_noon_keeps_its_counts_and_lowers_nothing():
    rows = TRADE.shelf_log(hourly=True).with_columns(in_stock=TRADE.on_hand.ravel()).drop("visits")
    rows = rows.filter(pl.col("period").dt.date().is_between(day(-20), END))
    is_late = (pl.col("period").dt.date() == END) & (pl.col("period").dt.hour() > 11)
    whole, cut = (cc.fit(x).model for x in (rows, rows.filter(~is_late)))
    totals = [cc.forecast(x, 7)["first_choice"].sum() for x in (cut, whole)]
    assert totals[0] == pytest.approx(totals[1], rel=0.03)
    assert not np.isnan(cut.chain_evidence.on_hand).any()


def test_a_price_that_has_held_stays_and_a_promotion_ends():
    days = pl.DataFrame({"period": pl.date_range(day(-69), END, eager=True)})
    is_cut = pl.col("period") > pl.col("product").replace_strict(
        {"a": day(-10), "b": day(-16)}, default=END
    )
    rows = days.join(COSTS.select("product"), how="cross").with_columns(
        price=4 - is_cut, promoted=is_cut & (pl.col("product") == "b"), in_stock=True
    )
    rows = rows.with_columns(
        units=np.random.default_rng(0).poisson(np.where(rows["price"] < 4, 80, 40))
    )
    found = cc.forecast(cc.fit(rows).model, 1)["first_choice"].to_list()
    assert found == pytest.approx([80, 40, 40, 40], rel=0.2)


def test_an_old_count_is_named(caplog):
    rows = PAST.with_columns(in_stock=pl.col("in_stock") * 500).filter(
        (pl.col("store") != "store-3") | (pl.col("period") < day(-3))
    )
    cc.order(cc.fit(rows).model, COSTS.with_columns(holding_cost=0.1), day(1))
    assert 'counts in "store-3" are from before 2026-03-15' in caplog.text


def test_each_night_publishes_the_forecast_and_scores_the_last(tmp_path, command):
    def night(name, rows):
        rows.write_csv(tmp_path / name)
        run_night(
            tmp_path / "w",
            [str(tmp_path / name)],
            "forecast.days=7",
            f"input.plan={planned}",
            "audit.override=true",
        )
        return table(tmp_path / "w", "checks").filter(check="forecasts_held")["outcome"].to_list()

    planned = tmp_path / "plan.csv"
    LATER.select("store", "product", "price", "promoted", day="period").write_csv(planned)
    assert night("1.csv", PAST) == []
    printed = command("forecast", "-w", "w", "--days", 7, "--plan", planned, "--format", "csv").out
    stored = table(tmp_path / "w", "forecast")["first_choice"].to_list()
    assert pl.read_csv(io.StringIO(printed))["first_choice"].to_list() == pytest.approx(stored)
    assert night("2.csv", LATER.filter(pl.col("period") <= day(3))) == ["passed"]
    halved = LATER.filter(pl.col("period").is_between(day(4), day(6))).with_columns(
        pl.col("units") // 3
    )
    assert night("3.csv", halved) == ["warned"]


def test_an_order_keeps_to_cases_and_capacity_and_gains_by_substitution(model):
    found = cc.order(
        model,
        COSTS.with_columns(
            case_size=pl.Series([1, 6, 1, 1]), capacity=pl.Series([None, None, None, 5])
        ),
        day(1),
    )
    rows = found.rows
    assert not (rows.filter(product="b")["quantity"] % 6).sum()
    assert set(rows.filter(product="d")["target"]) == {5}
    assert (rows["expected_sold"] + rows["expected_left"]).to_list() == pytest.approx(
        rows["target"].to_list()
    )
    wanted = cc.forecast(model, 1)["first_choice"].sum()
    assert rows["expected_sold"].sum() + rows["expected_lost"].sum() == pytest.approx(
        wanted, rel=0.02
    )
    assert 0 < found.gain < 0.2 * found.profit


def test_stock_that_keeps_is_carried_to_the_delivery(model):
    costs, one = COSTS.with_columns(holding_cost=0.05), {"store": "store-1"}
    stock = pl.DataFrame({"store": "store-1", "product": list("abcd"), "on_hand": 1000})
    coming = pl.DataFrame(
        {"store": "store-1", "product": "a", "day": [day(2), day(9)], "quantity": 50}
    )
    full = cc.order(model, costs, day(3), stock=stock, coming=coming, **one).rows
    before = (
        cc.forecast(model, 2, **one).group_by("product").agg(pl.sum("first_choice")).sort("product")
    )
    assert set(full["quantity"]) == {0}
    np.testing.assert_allclose(
        full["target"], 1000 - before["first_choice"].to_numpy() + [50, 0, 0, 0], atol=2
    )
    none = stock.with_columns(on_hand=0)
    a_day, a_week = (
        cc.order(model, costs, day(3), until=x, stock=none, **one).rows for x in (None, day(9))
    )
    assert (a_day["quantity"] == a_day["target"]).all()
    assert 3 < a_week["quantity"].sum() / a_day["quantity"].sum() < 7


def test_faults_in_the_costs_get_a_word_and_spoil_nothing_else(model, caplog, tmp_path, command):
    rows = ("a", 3, 4), ("b", 3, -1), ("c", 3, 2), ("zz", 3, 1)
    found = cc.order(model, plan(*rows, columns="product price cost"), day(1)).rows
    assert dict(found.group_by("product").agg(pl.col("quantity").min() > 0).rows()) == {
        "a": False,
        "c": True,
    }
    for words in ('above the price ("a")', 'negative amount ("b")', '("zz")', 'lack "b", "d"'):
        assert words in caplog.text
    with pytest.raises(cc.InputError, match="The log ends on 2026-03-15"):
        cc.order(model, COSTS, END)
    cc.fit(PAST).save(tmp_path / "saved")
    COSTS.write_csv(tmp_path / "costs.csv", separator=";", decimal_comma=True)
    printed = command("order", "-w", "saved", "--costs", "costs.csv", "--day", day(1)).out
    assert f"Expected profit: {cc.order(model, COSTS, day(1)).profit:,.2f}" in printed
