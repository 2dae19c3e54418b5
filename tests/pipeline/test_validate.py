from pathlib import Path

import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.simulation.visits import random_shop
from choicechain.pipeline.night import Night
from choicechain.pipeline.solve.jobs import make_jobs
from choicechain.pipeline.validate.stage import validate
from choicechain.pipeline.validate.suites import RULES, judge_by_bounds, judge_by_suites
from choicechain.settings.loading import load_settings
from choicechain.support.workspace import Workspace
from choicechain.warehouse.window.aggregate import Aggregates
from choicechain.warehouse.window.counts import distinct_assortments
from tests.shops import DESIGN, PRODUCTS, visits, write_log


def night_of(counts, products, *overrides):
    window = Aggregates(counts, distinct_assortments(counts), None, None, products, [], [])
    return Night(Workspace(Path()), load_settings(None, overrides), None, window, None)


def validated(counts, *overrides, on_sale=None, judge=judge_by_bounds):
    products = counts.select("segment", product="offered").explode("product").unique()
    if on_sale:
        products = products.filter(pl.col("product").is_in(on_sale))
    return validate(night_of(counts, products, *overrides), judge)


def design_check(validation):
    return next(check for check in validation.checks if check.check == "design_coverage")


@pytest.mark.parametrize("judge", [judge_by_suites, judge_by_bounds])
def test_each_rule_catches_the_segment_that_breaks_it(judge):
    good = visits(segment="good")
    counts = pl.concat(
        [
            good,
            visits(segment="repeated").vstack(visits(segment="repeated").head(1)),
            visits(segment="unoffered").with_columns(pl.col("chosen").replace("__none__", "z")),
            visits(segment="idle").filter(chosen="__none__"),
            visits(segment="small", count=99),
            visits(segment="unsold").filter(pl.col("chosen") != "e"),
            visits(segment="one hub", offered=[each for each in DESIGN if "a" in each]),
        ]
    )
    checks = validated(counts, judge=judge).checks
    assert {(c.segment, c.check, c.outcome) for c in checks if c.outcome != "passed"} == {
        ("repeated", "valid_counts", "failed"),
        ("unoffered", "valid_counts", "failed"),
        ("idle", "has_purchases", "failed"),
        ("idle", "every_product_sold", "warned"),
        ("small", "enough_visits", "warned"),
        ("unsold", "every_product_sold", "warned"),
        ("one hub", "every_product_missing", "warned"),
        ("one hub", "design_coverage", "warned"),
    }


@pytest.mark.parametrize("chosen", ["never offered", "e"])
def test_the_unsound_rows_of_a_held_segment_reach_no_other(chosen):
    sound = visits(segment="b").filter(pl.col("chosen") != "__none__")
    unsound = visits(segment="a", offered=[("a", "b")]).head(1).with_columns(chosen=pl.lit(chosen))
    counts = pl.concat([unsound, sound])
    products = counts.select("segment", product="offered").explode("product").unique()
    (job,) = make_jobs(night_of(counts, products), validated(counts))
    assert job.counts.observations.counts.sum() == sound["visits"].sum()
    assert not job.counts.observations.records_no_purchase


def test_an_assortment_may_have_more_visits_than_a_count_holds():
    counts = visits().with_columns(visits=pl.lit(2**62 + 5, pl.Int64))
    assert set(validated(counts).coverage["visits"]) == {2**63 - 1}


def test_a_null_fails_a_suite_and_a_crashed_expectation_is_no_verdict():
    rule = next(rule for rule in RULES if rule.check == "has_purchases")
    profile = pl.DataFrame({"segment": ["x", "y"], "sold": [1.0, None]})
    assert judge_by_suites(profile, [rule]) == {"has_purchases": {"y"}}
    with pytest.raises(RuntimeError, match="could not judge"):
        judge_by_suites(profile.drop("sold"), [rule])


def test_missing_assortments_are_listed_only_where_the_design_is_required():
    counts = visits(offered=DESIGN[:-1])
    assert len(validated(counts).coverage) == 15
    assert len(validated(counts, "coverage.require_design=true").coverage) == 16


def test_the_named_hubs_are_the_design_even_if_the_log_holds_another():
    validation = validated(visits(), "coverage.require_design=true", "coverage.hubs=d,e")
    wanted = set(cc.identifying_design(PRODUCTS, hubs=["d", "e"])) - set(DESIGN)
    assert set(map(tuple, validation.gaps["offered"])) == wanted
    assert validation.held == {"all"}


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("coverage.hubs=a", '"a" is in every hub'),
        ("coverage.hubs=a,z", '"z" is not on sale'),
        ("coverage.hubs=a|b,c", "has 2 products"),
        ("coverage.size=5", "needs more than the 5 products"),
    ],
)
def test_settings_that_name_no_design_say_why(setting, cause):
    check = design_check(validated(visits(), "coverage.require_design=true", setting))
    assert check.outcome == "failed"
    assert cause in check.message


def test_the_message_shows_twenty_thin_assortments_and_counts_all():
    products = [f"p{number}" for number in range(8)]
    design = cc.identifying_design(products)
    counts = visits(shop=random_shop(products, 0), offered=design, count=49 * 10)
    settings = ("coverage.require_design=true", "coverage.min_visits=11", "coverage.size=2")
    validation = validated(counts, *settings)
    lines = design_check(validation).message.splitlines()
    assert lines[0].startswith("49 of the design's 49 assortments are missing or thin")
    assert (len(lines), lines[1], len(validation.gaps)) == (22, "  p0|p1  (10 visits)", 49)


def test_the_design_is_that_of_the_current_range():
    counts = visits(offered=[*cc.identifying_design(PRODUCTS[:4]), ("a", "e")])
    assert design_check(validated(counts)).outcome == "warned"
    assert design_check(validated(counts, on_sale=PRODUCTS[:4])).observed == "0 of 9"


def test_linear_is_held_back_only_when_its_systems_cannot_be_solved(command):
    linear = ("--set", "solver.method=linear")
    pairs = [("c", "d"), ("c", "e"), ("c", "d", "e")]
    write_log("spare.csv", visits(offered=DESIGN + pairs, count=10**6))
    assert command("fit", "spare.csv", "-o", "a", *linear, "--set", "coverage.hubs=d,e").code == 0

    write_log("short.csv", visits(offered=DESIGN[:-1]))
    result = command("fit", "short.csv", "-o", "b", *linear)
    assert result.code == 3
    assert 'where the demand of "a"' in result.err
    assert "\n  b|d|e\n" in result.err
    assert not Path("b/manifest.json").exists()
