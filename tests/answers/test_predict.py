from itertools import combinations

import polars as pl
import pytest

import choicechain as cc
from choicechain.answers.predict import predict


@pytest.mark.parametrize("has_no_purchase", [True, False])
def test_a_batch_equals_one_solve_each(shop, has_no_purchase):
    model = shop(6, has_no_purchase=has_no_purchase)
    batch = [list(names[::-1]) for size in range(7) for names in combinations("abcdef", size)]
    batch += [["b", "a", "b"], [], ["a", "b"]]
    for offered in (batch, pl.DataFrame({"offered": batch})):
        shares = predict(model, offered).shares
        for number, assortment in enumerate(batch, start=1):
            rows = shares.filter(assortment=number).select("product", "probability").rows()
            assert len(rows) == len(set(assortment)) + 1
            assert dict(rows) == pytest.approx(model.probabilities(assortment), abs=1e-12)


def test_a_seen_assortment_has_the_binomial_interval_though_rho_is_not_identified(shop, fitted):
    model = fitted(shop(4), ["ab", "cd"], 10_000)
    seen = predict(model, ["a", "b"])
    assert not model.errors.is_identified.transitions.any()
    assert (seen.shares["is_identified"].all(), seen.warnings) == (True, ())
    share = seen.shares["probability"]
    binomial = 1.96 * (share * (1 - share) / 10_000).sqrt()
    assert (seen.shares["high"] - share).to_list() == pytest.approx(binomial.to_list(), rel=0.05)
    assert "Not identified" in predict(model, ["a", "c"]).warnings[0]


def test_a_large_batch_says_that_it_has_no_intervals(shop, fitted):
    prediction = predict(fitted(shop(3), ["ab", "bc"], 1_000), [["a"]] * 1_001)
    assert prediction.shares["low"].is_null().all()
    assert "intervals are left out" in prediction.warnings[0]


@pytest.mark.parametrize(
    ("offered", "message"),
    [
        ("a", "as a list"),
        ([["a"], ["B"]], 'Did you mean "b"'),
        ([1, 2], "as text"),
        (["a", ["b"]], "as text"),
    ],
)
def test_a_bad_assortment_says_what_to_give(shop, offered, message):
    with pytest.raises(cc.InputError, match=message):
        predict(shop(3), offered)
