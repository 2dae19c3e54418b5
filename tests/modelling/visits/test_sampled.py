"""Days, customers and weights, from the log to the errors of a stored version."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import choicechain as cc
from benchmarks import crowds
from benchmarks.ranges import random_range, true_chain
from choicechain.cli import app
from choicechain.modelling.simulation.visits import stock_outs
from choicechain.modelling.visits.holdout import hold_out
from choicechain.pipeline.driver import run_night
from tests.shops import table


def entry(result, source="p001", target="p002"):
    rows = result.transitions.filter(from_product=source, to_product=target)
    return rows.row(0, named=True)


@pytest.fixture(scope="module")
def advertised():
    crowd = crowds.drifting("advert", np.random.default_rng(2), products=4, days=40, daily=2000)
    return crowd, cc.read_log(crowd.frame())


def test_an_advert_is_not_read_as_substitution(advertised):
    crowd, log = advertised
    truth = crowd.truth.transitions[1, 2]
    by_day, pooled = entry(cc.fit(log)), entry(cc.fit(log, effects="none"))
    assert pooled["probability"] > truth + 0.3
    assert abs(by_day["probability"] - truth) < 2.5 * by_day["std_error"] < 0.2
    assert abs(entry(cc.fit(log, "likelihood"))["probability"] - truth) < 0.2


def test_the_report_does_not_show_an_advert_as_a_misfit(advertised, tmp_path):
    cc.fit(advertised[1]).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.count('"isOff":true') < page.count('"isOff":false') / 10


def test_attributes_do_not_narrow_what_the_days_leave_open():
    rng = np.random.default_rng(0)
    shop = random_range(10, rng)
    chain, ids, days = true_chain(shop, rng), shop.file["product"].to_list(), []
    for day in range(12):
        wanted = chain.arrivals * rng.lognormal(0, 0.4, 11)
        model = cc.MarkovChainModel(ids, wanted / wanted.sum(), chain.transitions)
        rows = cc.simulate(model, stock_outs(ids, 6, 0.2, day), 20_000, seed=day)
        days.append(rows.with_columns(visited_at=date(2026, 1, 1) + timedelta(day)))
    model = cc.fit(pl.concat(days), products=shop.file).model
    assert model.learned.structure.is_informative
    rare = ids[chain.arrivals[1:].argmin()]
    whole, less = (cc.predict(model, each).shares for each in (ids, set(ids) - {rare}))
    both = less.join(whole, "product")
    ratios = (both["high"] - both["low"]) / (both["high_right"] - both["low_right"])
    assert ratios.median() > 0.9


def test_arrivals_are_the_mean_of_the_days(advertised):
    crowd, log = advertised
    assert cc.fit(log).model.arrivals == pytest.approx(crowd.truth.arrivals, abs=0.006)


def test_days_that_are_alike_give_what_an_undated_log_gives():
    rows = crowds.drifting("placebo", np.random.default_rng(0), products=4, days=20).frame()
    assert cc.fit(rows).transitions.equals(cc.fit(rows.drop("visited_at")).transitions)


def test_a_customer_who_repeats_one_visit_counts_once():
    rng = np.random.default_rng(0)
    once = crowds.regulars("placebo", rng, products=3, customers=600, each=1).frame()
    single = cc.fit(once.drop("customer_id"))
    repeated = cc.fit(once.with_columns(visits=pl.lit(25)))
    ratios = repeated.arrivals["std_error"] / single.arrivals["std_error"]
    assert ratios.to_numpy() == pytest.approx(1, abs=0.12)
    ratios = repeated.transitions["std_error"] / single.transitions["std_error"]
    assert ratios.median() == pytest.approx(1, abs=0.2)
    [fit], [alone] = repeated._fits, single._fits
    assert fit.sampling.effective.counts.sum() == pytest.approx(600, rel=0.3)
    assert fit.metrics["visits"] == 15_000
    assert fit.p_value > 0.01
    held, held_alone = (hold_out(each, None, None).refit_to_logit for each in (fit, alone))
    assert held.visits == pytest.approx(held_alone.visits, rel=0.4)


def test_a_stored_version_answers_as_the_fit_does_and_names_no_customer(tmp_path):
    rng = np.random.default_rng(0)
    crowd = crowds.drifting("advert", rng, products=4, days=20, daily=300)
    customers, weights = rng.integers(1, [[90], [4]], (2, len(crowd.chosen)))
    rows = replace(crowd, customers=customers, weights=weights).frame()
    rows = rows.with_columns(customer_id=pl.format("secret-{}", "customer_id"))
    rows.write_csv(tmp_path / "log.csv")
    arguments = ["fit", str(tmp_path / "log.csv"), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    fitted = cc.fit(rows)
    fitted.save(tmp_path / "saved")
    sources = fitted.model, tmp_path / "out", tmp_path / "saved", cc.fit(rows, effects="none").model
    fresh, *stored, pooled = (
        cc.predict(source, ["p002", "p003"]).shares["high"].to_numpy() for source in sources
    )
    assert stored == [pytest.approx(fresh, rel=1e-6)] * 2
    assert np.abs(pooled - fresh).max() > 0.005
    counts = pl.read_parquet(tmp_path / "out" / "counts.parquet")
    assert (counts["visits"] * counts["weight"]).sum() == pytest.approx(
        (rows["visits"] * rows["weight"]).sum()
    )
    for path in (tmp_path / "out").iterdir():
        text = str(pl.read_parquet(path).rows()) if path.suffix == ".parquet" else path.read_text()
        assert "secret" not in text


def test_two_nights_pass_the_audit_whatever_the_sample(tmp_path):
    rng = np.random.default_rng(3)
    shops = {
        "advert": crowds.drifting("advert", rng, products=4, days=30),
        "loyal": crowds.regulars("loyal", rng, products=4),
        "sampled": crowds.weighted("sampled", rng, products=4, visits=8000),
    }
    for name, crowd in shops.items():
        days = rng.integers(30, size=len(crowd.chosen)) if crowd.days is None else crowd.days
        rows = replace(crowd, days=days).frame().with_columns(segment=pl.lit(name))
        is_late = pl.col("visited_at") >= crowds.FIRST_DAY + timedelta(26)
        rows.filter(~is_late).write_csv(tmp_path / f"1-{name}.csv")
        rows.filter(is_late).write_csv(tmp_path / f"2-{name}.csv")
    for night in "12":
        run_night(tmp_path / "shop", [str(tmp_path / f"{night}-*.csv")], "plan.visits=1000")
    checks = table(tmp_path / "shop", "checks")
    judged = checks.filter(pl.col("check").str.contains("holdout|refit|goodness|converged|plan"))
    assert judged["outcome"].to_list() == ["passed"] * 18
    assert table(tmp_path / "shop", "metrics")["fitted_version"].to_list() == [2, 2, 2]
