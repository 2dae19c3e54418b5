import json
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.model import chain_of
from choicechain.modelling.simulation.visits import random_shop
from choicechain.modelling.visits import fitting, holdout
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.visits.inference import uncertainty
from choicechain.pipeline.driver import run_night
from tests.shops import PRODUCTS, live_name, table, visits, write_log

MONDAY, TUESDAY = date(2026, 3, 2), date(2026, 3, 3)


def blurred(chain, weight=1.0):
    other = chain_of(random_shop(PRODUCTS, seed=7))
    return Chain.from_rows(weight * other.rows + (1 - weight) * chain.rows)


def spoil(monkeypatch, change, *, refit_too=False):
    estimate, refit = fitting.estimate, holdout.refit
    monkeypatch.setattr(fitting, "estimate", lambda *given: change(estimate(*given)))
    if refit_too:
        monkeypatch.setattr(
            holdout, "refit", lambda fit, seen: change(replace(fit, chain=refit(fit, seen))).chain
        )


def outcomes(workspace):
    return dict(table(workspace, "checks").select("check", "outcome").iter_rows())


@pytest.fixture
def workspace(tmp_path):
    run_night(tmp_path / "w", [write_log(tmp_path / "monday.csv", visits(day=MONDAY))])
    return tmp_path / "w"


@pytest.fixture
def tuesday(tmp_path):
    return [write_log(tmp_path / "tuesday.csv", visits(seed=1, day=TUESDAY))]


def test_an_unchanged_shop_passes_and_is_compared_on_new_visits_only(workspace, tuesday):
    assert outcomes(workspace)["holdout_vs_live"] == "skipped"
    assert run_night(workspace, tuesday).outcome == "published"
    assert set(outcomes(workspace).values()) <= {"passed", "skipped"}
    metrics = table(workspace, "metrics").row(0, named=True)
    assert metrics["fresh_visits"] == pytest.approx(0.2 * 50_000, rel=0.05)
    assert metrics["holdout_visits"] == pytest.approx(0.3 * 50_000, rel=0.05)
    assert metrics["holdout_loss"] < metrics["holdout_logit_loss"]

    run_night(workspace, [], "audit.margin=0.02")
    assert (live_name(workspace), outcomes(workspace)["holdout_vs_live"]) == ("v000003", "skipped")


def test_without_dates_the_added_visits_of_known_products_are_the_new_ones(tmp_path):
    run_night(tmp_path / "w", [write_log(tmp_path / "1.csv", visits(count=200_000))])
    wider = random_shop([*PRODUCTS, "bb"], 1)
    added = [visits(1, 4000), visits(2, 4000, shop=wider, offered=[["a", "bb"]])]
    run_night(tmp_path / "w", [write_log(tmp_path / "2.csv", *added)])
    assert table(tmp_path / "w", "metrics")["fresh_visits"].item() == pytest.approx(2000, rel=0.1)


def test_a_spoiled_estimator_is_held_back_until_an_operator_overrides(
    workspace, tuesday, monkeypatch
):
    spoil(monkeypatch, lambda fit: replace(fit, chain=blurred(fit.chain)), refit_too=True)
    held = run_night(workspace, tuesday)
    assert (held.outcome, live_name(workspace)) == ("held", "v000001")
    assert "holdout_vs_live" in held.problems[0]
    assert "holdout_vs_logit" in held.problems[1]

    assert run_night(workspace, tuesday, "audit.override=true").outcome == "published"
    manifest = json.loads((workspace / "published/v000002/manifest.json").read_text())
    assert manifest["overridden_checks"] == {"all": ["holdout_vs_logit", "holdout_vs_live"]}


def test_parameters_spoiled_after_the_fit_are_held_back(workspace, tuesday, monkeypatch):
    spoil(monkeypatch, lambda fit: replace(fit, chain=blurred(fit.chain)))
    assert "agrees_with_refit" in " ".join(run_night(workspace, tuesday).problems)


def test_a_real_loss_within_the_margin_is_let_through(workspace, tuesday, monkeypatch):
    spoil(monkeypatch, lambda fit: replace(fit, chain=blurred(fit.chain, 0.35)), refit_too=True)
    assert run_night(workspace, tuesday, "audit.margin=0").outcome == "held"
    assert run_night(workspace, tuesday, "audit.margin=0.05").outcome == "published"


def test_a_segment_in_which_one_product_takes_every_sale_is_published(tmp_path):
    (tmp_path / "log.csv").write_text("offered,chosen,visits\na|b,a,300\na,a,200\n")
    assert run_night(tmp_path / "w", [str(tmp_path / "log.csv")]).outcome == "published"


def test_a_method_that_the_user_chose_only_warns(workspace, tuesday):
    assert run_night(workspace, tuesday, "solver.method=mnl", "audit.margin=0").version == 2
    found = outcomes(workspace)
    assert (found["holdout_vs_live"], found["goodness_of_fit"]) == ("warned", "warned")


def test_a_fit_that_did_not_converge_is_held_back(workspace, tuesday, monkeypatch):
    spoil(monkeypatch, lambda fit: replace(fit, is_converged=False))
    assert "did not converge" in run_night(workspace, tuesday).problems[0]


def test_invalid_numbers_are_held_back_even_under_the_override(workspace, tuesday, monkeypatch):
    assess = uncertainty.assess

    def broken_errors(*given, **named):
        errors, covariance = assess(*given, **named)
        errors.std_errors.transitions[:] = np.nan
        return errors, covariance

    monkeypatch.setattr(uncertainty, "assess", broken_errors)
    assert "valid_probabilities" in run_night(workspace, tuesday, "audit.override=true").problems[0]
    spoil(monkeypatch, lambda fit: replace(fit, chain=Chain.from_rows(fit.chain.rows * 1.1)))
    assert "solver_succeeded" in run_night(workspace, tuesday, "audit.override=true").problems[0]
    assert live_name(workspace) == "v000001"


def test_a_held_segment_keeps_its_last_good_parameters(tmp_path):
    home, required = tmp_path / "w", "coverage.require_design=true"
    both = [visits(segment="north"), visits(segment="south")]
    run_night(home, [write_log(tmp_path / "1.csv", *both)], required)
    newcomer = visits(shop=random_shop(["a", "z"], 0), offered=[["a", "z"]], segment="south")
    later = write_log(tmp_path / "2.csv", visits(1, segment="north"), newcomer)
    assert run_night(home, [later], required).outcome == "held"

    old, new = (table(home, "transitions", name).drop("version") for name in ("v000001", "v000002"))
    assert new.filter(segment="south").equals(old.filter(segment="south"))
    assert not new.filter(segment="north").equals(old.filter(segment="north"))
    metrics = table(home, "metrics").select("version", "segment", "fitted_version", "is_held")
    assert metrics.rows() == [(2, "north", 2, False), (2, "south", 1, True)]
    assert cc.load(home, segment="south").products == tuple(PRODUCTS)


def test_a_hold_by_the_feed_ends_when_the_check_passes_on_the_same_counts(tmp_path):
    rows = [visits(segment="north", day=date(2026, 3, 9)), visits(segment="south", day=MONDAY)]
    log = [write_log(tmp_path / "log.csv", *rows)]
    assert run_night(tmp_path / "w", log, "feed.gates=feed_fresh").outcome == "held"
    assert run_night(tmp_path / "w", log).version == 2


def test_shoppers_who_are_no_markov_chain_are_noticed(tmp_path):
    # A decoy raises a rival's share, which no Markov chain allows.
    counts = visits(count=500_000).with_columns(
        visits=pl.when(pl.col("offered").list.contains("e") & (pl.col("chosen") == "a"))
        .then(2 * pl.col("visits"))
        .otherwise("visits")
    )
    outcome = run_night(tmp_path / "w", [write_log(tmp_path / "log.csv", counts)])
    assert outcome.outcome == "published"
    assert table(tmp_path / "w", "metrics")["fit_p_value"].item() < 1e-6
