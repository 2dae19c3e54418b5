"""Answers from a fit by store, against the simulator's own tallies."""

import html
import json
import pickle

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.answers.basis import Basis
from choicechain.answers.lost_sales import cost_of_stock_outs
from choicechain.modelling.stores.model import StoreModel
from tests.chains import hourly_log, trade
from tests.shops import visits


@pytest.fixture(scope="module")
def result():
    """No footfall, and store-2 never carries a."""
    log = trade().shelf_log(hourly=True).drop("visits")
    return cc.fit(
        cc.read_log(log.filter((pl.col("store") != "store-2") | (pl.col("product") != "a")))
    )


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    result.save(path := tmp_path_factory.mktemp("stores"))
    return path


def test_demand_adds_up_to_what_was_sold(result):
    rest = pl.col("first_choice") - pl.col("lost") - pl.col("substituted_out")
    sold = result.demand.select(rest + pl.col("substituted_in")).to_series()
    np.testing.assert_allclose(sold, result.demand["sold"], atol=1e-6)
    assert sold.sum() == pytest.approx(trade().sold.sum() - trade().sold[1, ..., 0].sum())
    assert "price" in result.effects["term"]


def test_lost_units_are_near_the_truth_in_every_grouping(folder):
    truth = trade().lost.sum() - trade().lost[1, ..., 0].sum()
    for by, rows in {"product": 4, "store": 4, "day": 28, "week": 4}.items():
        cost = cc.lost_sales(folder, by)
        assert cost.units.value == pytest.approx(truth, rel=0.2)
        assert 0.05 < (cost.units.high - cost.units.value) / truth < 0.3
        assert len(cost.rows) == rows
        assert cost.rows["lost"].sum() == pytest.approx(cost.units.value)
        assert cost.rows["lost_revenue"].is_sorted(descending=True)
    by_day = cc.lost_sales(folder, "day", store="store-3").rows.sort("day")["lost"]
    assert np.corrcoef(by_day, trade().lost[2].sum(axis=(1, 2)))[0, 1] > 0.8


def test_money_is_at_the_mean_price_or_at_given_revenues(folder):
    rows = cc.lost_sales(folder).rows.sort("product")
    sold = trade().sold.sum(axis=(0, 2))[:, 1:]
    prices = (sold * trade().price[:, 1:]).sum(axis=0) / sold.sum(axis=0)
    np.testing.assert_allclose((rows["lost_revenue"] / rows["lost"])[1:], prices)
    doubled = cc.lost_sales(folder, revenues=dict.fromkeys("abcd", 2))
    assert doubled.revenue.high == pytest.approx(2 * doubled.units.high)
    assert doubled.substitution_revenue == pytest.approx(0, abs=1e-6)
    with pytest.raises(cc.InputError, match="no revenue for 3 products"):
        cc.lost_sales(folder, revenues={"a": 1})


def test_a_fixed_price_gives_money_and_a_missing_one_gives_none():
    log = hourly_log().with_columns(price=2.5)
    cost = cc.lost_sales(cc.fit(log).model)
    assert cost.revenue.value == pytest.approx(2.5 * cost.units.value)
    free = log.with_columns(price=pl.when(pl.col("product") == "b").then(0).otherwise("price"))
    cost = cc.lost_sales(cc.fit(free).model)
    assert cost.revenue is None
    assert 'no price for "b"' in cost.warnings[0]


def test_a_store_answers_with_its_own_tastes_and_range(result, folder):
    wanted = trade().first_choice[2].sum(axis=(0, 1))
    shares = cc.predict(folder, store="store-3").shares["probability"][1:]
    np.testing.assert_allclose(shares, wanted / wanted.sum(), atol=0.02)
    assert sorted(cc.rank_delistings(folder, store="store-2").products["product"]) == list("bcd")
    loaded = pickle.loads(pickle.dumps(cc.load(folder, store="store-2")))
    direct = cc.delist(result.model, ["b"], store="store-2").share_retained
    assert vars(cc.delist(loaded, ["b"]).share_retained) == pytest.approx(vars(direct))
    assert cc.lost_sales(loaded, "store").rows["store"].to_list() == ["store-2"]
    with pytest.raises(cc.InputError, match='Did you mean "store-2"'):
        cc.load(folder, store="Store 2")


def test_a_segment_whose_days_stop_early_is_named(result):
    model = result.model
    early = model.demand().filter(pl.col("day") < pl.date(2026, 1, 19))
    stale = StoreModel(model, model.chain_evidence, lambda: early)
    cost = cost_of_stock_outs([Basis(model, "fresh"), Basis(stale, "stale")], "week")
    assert 'lack the first or last weeks of "stale".' in cost.warnings[-1]


def test_optimize_needs_no_footfall(folder):
    best = cc.optimize(folder, {"a": 5, "b": 5, "c": 5, "d": 0.01})
    assert best.removed == ("d",)
    assert best.gain.low is not None
    assert any("no footfall" in warning for warning in best.warnings)


def test_the_command_gives_a_table_and_json(command, folder):
    assert "Revenue lost" in command("lost-sales", "-w", folder, "--by", "store").out
    answer = json.loads(command("lost-sales", "-w", folder, "--by=week", "--format=json").out)
    assert min(row["week"] for row in answer["rows"]) == answer["first_day"] == "2026-01-05"


def test_a_pooled_model_says_why_it_cannot_answer():
    model = cc.fit(visits(), "mnl").model
    for ask in (lambda: cc.lost_sales(model), lambda: cc.predict(model, store="x")):
        with pytest.raises(cc.InputError, match="fitted on visits, or on pooled counts"):
            ask()


def test_a_product_file_makes_the_segments_and_serves_as_revenues(command, tmp_path):
    log = trade().shelf_log(hourly=False)
    file = pl.DataFrame(
        {
            "product": [*"abcd", "new, improved"],
            "segment": ["bread"] * 3 + ["milk", "bread"],
            "name": ["Rye", "Spelt", "White", "Milk", None],
            "price": [1.0, 2, 3, 4, 5],
        }
    )
    file.write_csv(prices := tmp_path / "products.csv")
    result = cc.fit(log, products=file)
    assert result.models["bread"].products == ("a", "b", "c")
    result.save(folder := tmp_path / "fit")
    page = (folder / "report.html").read_text()
    assert "Spelt" in page
    trust = html.unescape(page)
    assert "of 3 products" in trust or "all 3 products" in trust
    assert '"milk": In a segment of one product' in trust
    assert '"bread"' not in trust.partition(": In a segment of one product")[0][-40:]
    assert "4 products in 2 segments, from the sales and stock of 4 stores" in page
    assert "log the real visits" not in page

    said = command("lost-sales", "-w", folder, "--revenues", prices)
    assert "Spelt" in said.out
    bread = "-w", folder, "--segment", "bread", "--revenues", prices
    added = command("delist", *bread, "--add", "new, improved", "--store", "store-1")
    assert 'Add: "new, improved"' in added.out
    model = result.models["bread"]
    whole, *own = (
        cc.delist(model, add=["new, improved"], store=store).shares
        for store in (None, *model.chain_evidence.stores)
    )
    visits = model.chain_evidence.state["store_visits"]
    summed = np.average([each["after"] for each in own], axis=0, weights=visits)
    np.testing.assert_allclose(whole["after"], summed)
    np.testing.assert_allclose(whole["before"][:4], model.arrivals, atol=1e-9)
    assert whole["high"][4] > 1.5 * whole["change"][4] > 0
    assert "Expected revenue" in command("plan", *bread, "-o", tmp_path / "plan.csv").out
