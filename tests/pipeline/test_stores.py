"""Nights on stores' sales and stock."""

import pickle
import re
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.cli.store_demo import print_beside_truth
from choicechain.pipeline.driver import run_night
from choicechain.pipeline.solve.candidates import JobBatch
from choicechain.pipeline.solve.stores import StoreJob
from choicechain.settings.schema import Settings
from choicechain.versions.version import open_version
from tests.chains import hourly_log, trade
from tests.shops import ask
from tests.versions.test_postgres import select


def written(name, rows):
    rows.write_parquet(name)
    return [name]


def outcomes(workspace):
    return dict(ask(workspace, 'select "check", outcome from checks'))


def test_nights_hold_mirror_and_roll_back_the_store_tables(command, postgres):
    x, y = (hourly_log(n).drop("visits").with_columns(segment=pl.lit("xy"[n])) for n in (0, 1))
    is_early = pl.col("period") < date(2026, 1, 26)
    both = pl.concat([x, y]).filter(is_early)
    settings = f"publish.postgres={postgres}", "feed.gates=feed_fresh"
    assert run_night("w", written("1.parquet", both), *settings).problems == []
    first = open_version("w")
    assert first.table("counts").drop("version", "weight").equals(cc.read_counts(both)[:, :4])
    assert cc.lost_sales("w").units.value == pytest.approx(first.table("demand")["lost"].sum())

    later = y.filter(~is_early)
    run_night("w", written("2.parquet", later), *settings)
    second = open_version("w")
    assert second.manifest.held_segments == ["x"]
    assert second.table("metrics", "y")["fresh_visits"].item() > 0
    held, before = (cc.lost_sales(each.folder, segment="x") for each in (second, first))
    assert vars(held.units) == pytest.approx(vars(before.units))
    assert "held back" in held.warnings[0]
    everything = "select * from choicechain.demand"
    assert sorted(select(postgres, everything)) == ask("w", "from demand")
    assert select(postgres, "select count(distinct version) from choicechain.effects") == [(2,)]

    assert command("diff", "-w", "w").code == 0
    assert command("rollback", "-w", "w", "--set", settings[0]).code == 0
    assert sorted(select(postgres, everything)) == first.table("demand").rows()
    assert list(Path("w").glob(".choicechain-*")) == []


def test_a_past_night_sees_no_later_day_and_a_plan_counts_no_period_as_a_visit(command):
    logs = written("log.parquet", hourly_log())
    run_night("w", logs, "plan.visits=5000", as_of=date(2026, 1, 25), only_forward=True)
    assert ask("w", "select max(day) from demand") == [(date(2026, 1, 25),)]
    model = cc.load("w")
    bare = cc.MarkovChainModel(model.products, model.arrivals, model.transitions)
    planned = ask("w", "select offered, visits from next_assortments")
    assert sorted(planned) == sorted(cc.plan(bare, visits=5000).rows())


def test_a_job_takes_its_records_to_a_worker_that_shares_no_disk():
    handle = cc.read_log(hourly_log()).panels["all"]
    sent = pickle.dumps(StoreJob(handle, handle.cells, handle.products))
    handle.path.unlink()
    candidate = pickle.loads(pickle.dumps(pickle.loads(sent).solve(JobBatch([], Settings()))))
    assert candidate.packed["demand"].scan().collect()["sold"].sum() == hourly_log()["units"].sum()


def test_a_warm_night_beside_a_held_segment_publishes_what_a_fresh_workspace_would(
    monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    logs = [
        trade(n).shelf_log(hourly=False).drop("visits").with_columns(segment=pl.lit("xyz"[n]))
        for n in range(3)
    ]
    is_early, gate = pl.col("period") < date(2026, 1, 24), "feed.gates=feed_fresh"
    first = written("1.parquet", pl.concat(logs).filter(is_early))
    second = written("2.parquet", pl.concat(logs[:2]).filter(~is_early))
    run_night("warm", first, gate)
    run_night("warm", second, gate)
    run_night("fresh", first + second, gate)
    warm, fresh = open_version("warm"), open_version("fresh")
    assert warm.manifest.held_segments == fresh.manifest.held_segments == ["z"]
    for name in ("arrivals", "transitions"):
        own, other = (each.table(name).filter(pl.col("segment") != "z") for each in (warm, fresh))
        assert ((own["probability"] - other["probability"]).abs() <= other["std_error"] / 8).all()
    assert warm.start("z")["moves"].tolist() == open_version("warm", 1).start("z")["moves"].tolist()


def weekly_rushes(lift):
    """Nobody substitutes. Each store has its own weekly rushes, in half of which a is missing."""
    rng = np.random.default_rng(0)
    store, day, hour, product = np.indices((6, 42, 6, 3)).reshape(4, -1)
    is_rush = (rng.random((6, 7, 6)) < 0.25)[store, day % 7, hour]
    is_missing = is_rush & (product == 0) & (rng.random((6, 42, 6)) < 0.5)[store, day, hour]
    hours = pl.Series(24 * day + hour) * timedelta(hours=1)
    return pl.DataFrame(
        {
            "store": store,
            "period": hours + datetime(2026, 1, 5, 9),
            "product": pl.Series(list("abc")).gather(product),
            "in_stock": ~is_missing,
            "units": rng.poisson(8 * lift**is_rush) * ~is_missing,
        }
    )


def test_confounding_that_is_left_clears_every_flag_and_warns_in_answers(command):
    run_night("calm", written("calm.parquet", weekly_rushes(1.0)))
    assert outcomes("calm")["no_confounding"] == "passed"
    assert cc.delist("calm", ["a"]).share_retained.is_identified

    night = run_night("w", written("log.parquet", weekly_rushes(1.5)))
    assert any("a week later" in warning for warning in night.warnings)
    for flagged in ("transitions", "demand_transfer", "(from demand where lost > 0)"):
        assert ask("w", f"select bool_or(is_identified) from {flagged}") == [(False,)]
    change = cc.delist(cc.load("w"), ["a"], store="1")
    assert change.share_retained.is_identified is False
    assert any("busy times" in warning for warning in change.warnings)
    assert not cc.predict("w", ["b", "c"]).shares["is_identified"].any()
    assert not cc.lost_sales("w").units.is_identified
    assert not cc.fit(weekly_rushes(1.5)).transitions["is_identified"].any()


def test_effects_none_pools_and_identifies_no_transition(command):
    run_night("w", written("log.parquet", hourly_log()), "solver.effects=none")
    assert ask("w", "select stores, (select count(*) from demand) from metrics") == [(None, 0)]
    pooled = cc.fit(cc.read_log(hourly_log()), effects="none").model
    np.testing.assert_allclose(cc.load("w").transitions, pooled.transitions, atol=1e-6)
    assert ask("w", "select bool_or(is_identified) from transitions") == [(False,)]
    assert not pooled.errors.is_identified.transitions.any()


def test_stores_records_beside_visits_are_pooled_and_not_trusted(command):
    Path("visits.csv").write_text("offered,chosen,day\na|b,a,2026-01-20\n")
    logs = [*written("log.parquet", hourly_log()), "visits.csv"]
    assert any("were pooled" in warning for warning in run_night("w", logs).warnings)
    assert not cc.load("w").errors.is_identified.transitions.any()
    assert not cc.fit(logs).transitions["is_identified"].any()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda log: log.with_columns(pl.col("price") * (pl.row_index() != 40)), "zero or less"),
        (lambda log: log.vstack(log.head(1).with_columns(price=9.0)), "two prices"),
        (lambda log: log.filter(store="store-1").drop("store"), "1 store"),
        (lambda log: log.filter(pl.col("period") < date(2026, 1, 8)), "only 3 days"),
        (lambda log: log.filter(product="a"), "1 product"),
    ],
)
def test_a_poor_log_gets_a_fit_that_says_what_it_lacked(command, change, said):
    fitted = command("fit", *written("log.parquet", change(hourly_log())), "-o", "out")
    assert (fitted.code, said in fitted.err) == (0, True)
    assert command("delist", "-w", "out").code == 0


def test_the_demo_sets_the_fit_beside_the_truth(command, capsys):
    assert command("fit", *written("log.parquet", hourly_log()), "-o", "out").code == 0
    print_beside_truth(open_version("out"), trade())
    printed = capsys.readouterr().out
    by_store, pooled = map(int, re.search(r"off by (\d+) .* by (\d+) if pooled", printed).groups())
    assert by_store < min(15, pooled)
    assert f"{trade().lost[..., 0].sum():,.0f}" in printed
