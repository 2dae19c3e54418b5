from pathlib import Path

import polars as pl

import choicechain as cc
from choicechain.modelling.model_file import read_model_file
from choicechain.pipeline.driver import run_night
from tests.shops import PRODUCTS, largest_error, snapshot, visits, write_log


def test_fit_the_flow_and_python_give_the_same_model(command, flow_command):
    write_log("log.csv")
    assert command("fit", "log.csv", "--out", "out").code == 0
    assert flow_command("run", "log.csv", "-w", "w").code == 0
    in_python = cc.fit(cc.read_counts("log.csv")).model
    assert largest_error(cc.load("out"), in_python) < 1e-12
    assert largest_error(cc.load("w"), in_python) < 1e-12


def test_fit_replaces_its_own_output_but_nothing_else(command):
    write_log("log.csv")
    assert [command("fit", "log.csv", "-o", "out").code for _ in range(2)] == [0, 0]
    run_night("w", ["log.csv"])
    visits().write_parquet("counts.parquet")
    before = snapshot(".")
    for folder in (".", "w", "w/published/v000001", "w/published", "log.csv"):
        assert command("fit", "log.csv", "-o", folder).code == 2
    assert snapshot(".") == before


def test_many_segments_in_processes_equal_one_at_a_time(command):
    write_log("log.csv", *(visits(seed, 2000, segment=f"s{seed}") for seed in range(24)))
    for workers in (1, 2):
        settings = ("--set", f"compute.workers={workers}", "--set", "solver.method=mnl")
        assert command("fit", "log.csv", "-o", workers, *settings).code == 0
    one, two = (pl.read_parquet(f"{workers}/transitions.parquet") for workers in (1, 2))
    assert one["segment"].n_unique() == 24
    assert one.equals(two)


def test_simulated_stock_outs_are_seeded_and_teach_the_model(command):
    options = ("simulate", "--products", ",".join(PRODUCTS), "--stock-outs", 0.3, "--visits", 10**7)
    first = command(*options, "--truth", "truth.json").out
    assert first == command(*options).out != command(*options, "--seed", 1).out
    Path("log.csv").write_text(first)
    assert cc.read_counts("log.csv")["visits"].sum() == 10**7
    assert largest_error(cc.fit("log.csv").model, read_model_file(Path("truth.json"))) < 0.02


def test_a_design_with_awkward_names_and_its_own_visits_is_simulated_as_written(command):
    names = ["0017", "17", "a|b", 'x,"y"']
    assert command("design", *names, "--visits", 900, "-o", "design.csv").code == 0
    assert command("simulate", "design.csv", "-o", "log.parquet").code == 0
    shown = cc.read_counts("log.parquet").group_by("offered").agg(pl.col("visits").sum())
    assert {(tuple(offered), count) for offered, count in shown.rows()} == {
        (tuple(sorted(each)), 100) for each in cc.identifying_design(names)
    }
