import numpy as np
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.simulation.visits import random_shop, stock_outs
from choicechain.numerics.visits.inference import uncertainty
from choicechain.numerics.visits.priors.towards_pooled import Priors
from tests.shops import DESIGN, PRODUCTS, SHOP, largest_error, visits

IS_LOST = pl.col("chosen") == cc.NO_PURCHASE


@pytest.mark.parametrize("has_no_purchase", [True, False])
def test_linear_recovers_a_model_from_64_bit_counts_in_a_frame(has_no_purchase):
    truth = random_shop(PRODUCTS, 4, has_no_purchase)
    rows = [
        ("|".join(offered), None if chosen == cc.NO_PURCHASE else chosen, round(share * 1e18))
        for offered in DESIGN
        for chosen, share in truth.probabilities(offered).items()
    ]
    frame = pl.DataFrame(rows, ["offered", "chosen", "visits"], orient="row")
    result = cc.fit(cc.read_counts(frame), method="linear")
    assert largest_error(result.model, truth) < 1e-9
    assert result.systems["product"].to_list() == [cc.NO_PURCHASE, *PRODUCTS]
    assert result.systems["rank"].to_list() == result.systems["unknowns"].to_list()


def test_the_tables_have_the_published_columns_and_the_models_numbers():
    result = cc.fit(visits())
    estimate = ["probability", "std_error", "is_identified"]
    assert result.arrivals.columns == ["version", "segment", "product", *estimate]
    assert result.transitions.columns == [
        "version",
        "segment",
        "from_product",
        "to_product",
        *estimate,
        "evidence",
    ]
    assert len(result.transitions) == 5 * 5
    entry = result.transitions.filter(from_product="d", to_product="b")
    assert entry["probability"].item() == result.model.transitions[4, 2]
    assert result.is_converged
    assert result.warnings == []


def test_segments_are_fitted_apart():
    other = random_shop(["x", "y", "z"], 2)
    counts = [
        visits(count=10**7, segment="one"),
        visits(0, 10**7, shop=other, offered=cc.identifying_design(other.products), segment="two"),
    ]
    result = cc.fit(pl.concat(counts))
    assert largest_error(result.models["one"], SHOP) < 0.04
    assert largest_error(result.models["two"], other) < 0.04
    with pytest.raises(cc.InputError, match=r"\.models"):
        _ = result.model


def test_a_warm_start_with_other_products_reaches_the_same_model():
    counts = visits(count=10**7)
    warm = cc.fit(counts, start=random_shop(["a", "b", "c", "retired"], 9))
    assert largest_error(warm.model, cc.fit(counts).model) < 2e-3


def test_a_warm_start_guesses_the_strengths_only_of_a_model_that_lacks_them(monkeypatch):
    counts = visits(count=10**6)
    cold, guess, guesses = cc.fit(counts).model, Priors.implied_strengths, []
    monkeypatch.setattr(
        Priors, "implied_strengths", lambda *given: guesses.append(given) or guess(*given)
    )
    warm = cc.fit(counts, start=cold).model
    assert not guesses
    assert warm.strengths == pytest.approx(cold.strengths, rel=0.05)
    assert largest_error(warm, cold) < 2e-3
    cc.fit(counts, start=cc.MarkovChainModel(cold.products, cold.arrivals, cold.transitions))
    assert len(guesses) == 1


def test_linear_without_the_design_says_what_to_do():
    with pytest.raises(cc.InputError, match=r"cannot be solved.*auto"):
        cc.fit(visits(offered=DESIGN[:4]), method="linear")


def with_lost_visits(lost):
    bought = visits(count=200_000).filter(~IS_LOST)
    totals = bought.group_by("segment", "offered", maintain_order=True).agg(pl.col("visits").sum())
    added = totals.with_columns(
        chosen=pl.lit(cc.NO_PURCHASE), visits=lost(totals["visits"].to_numpy())
    )
    return pl.concat([bought, added.select(bought.columns)]).filter(pl.col("visits") > 0)


@pytest.mark.parametrize(
    ("lost", "warning"),
    [
        (lambda bought: 0 * bought, "cannot be measured"),
        (lambda bought: 0 * bought + 1, "blank cells"),
        (lambda bought: 4 * bought, "made up"),
        (lambda bought: np.random.default_rng(0).negative_binomial(bought, 0.7), "made up"),
    ],
)
def test_lost_sales_are_not_identified_from_suspect_no_purchase_visits(lost, warning):
    result = cc.fit(with_lost_visits(lost), method="likelihood")
    leaving = result.transitions.filter(to_product=cc.NO_PURCHASE)
    assert warning in " ".join(result.warnings)
    assert not leaving["is_identified"].any()
    assert leaving["std_error"].min() > 0.25


def test_a_user_may_vouch_for_suspect_no_purchase_visits():
    result = cc.fit(with_lost_visits(lambda bought: 4 * bought), "mnl", trust_no_purchase=True)
    assert result.metrics["is_lost_sales_identified"].item()


@pytest.mark.parametrize(("count", "least_tested"), [(60, 1), (1000, 8), (100_000, 8)])
def test_honest_logs_are_not_suspected_and_pass_for_markov_chains(count, least_tested):
    p_values = []
    for seed in range(8):
        shop = random_shop(PRODUCTS, seed)
        offered = DESIGN if seed % 2 else stock_outs(PRODUCTS, 30, 0.2, seed)
        metrics = cc.fit(visits(seed, count, shop=shop, offered=offered)).metrics.row(0, named=True)
        assert metrics["is_lost_sales_identified"]
        p_values.append(metrics["fit_p_value"])
    tested = [p_value for p_value in p_values if p_value is not None]
    assert len(tested) >= least_tested
    assert min(tested) > 0.01


def test_units_that_sell_in_clumps_get_the_errors_of_their_buyers_not_of_their_units():
    buyers = visits(offered=stock_outs(PRODUCTS, 200, 0.4, 0), count=200_000)
    single, packs = (cc.fit(buyers.with_columns(pl.col("visits") * size)) for size in (1, 9))
    ratios = packs.transitions["std_error"] / single.transitions["std_error"]
    assert ratios.median() == pytest.approx(1, abs=0.25)
    assert "more than chance" in " ".join(packs.warnings)


def test_standard_errors_wait_until_asked_for_and_a_failure_says_what_to_do(monkeypatch):
    def failing(*given, **named):
        raise np.linalg.LinAlgError("singular")

    products = ["a", "b", "c"]
    counts = cc.simulate(random_shop(products, 0), cc.identifying_design(products), 1_000)
    monkeypatch.setattr(uncertainty, "assess", failing)
    result = cc.fit(counts)
    with pytest.raises(cc.InputError, match=r"singular.*Try another"):
        len(result.transitions)
