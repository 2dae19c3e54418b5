from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import choicechain as cc
from benchmarks.populations import chain_shoppers, counts_frame, observe, stock_outs
from benchmarks.ranges import attribute_chain, on_sale, random_range
from choicechain.answers.wording import Wording
from choicechain.modelling.model import FittedModel

KNOWN, ALL = 32, 40
NEW = [f"p{state:04}" for state in range(KNOWN + 1, ALL + 1)]


@pytest.fixture(scope="module")
def shop():
    """The true model of 40 products, and a fit to a log that never offered the last eight."""
    rng = np.random.default_rng(3)
    products = random_range(ALL, rng)
    truth = attribute_chain(products, rng).chain
    logged = chain_shoppers(on_sale(truth, KNOWN))
    counts = counts_frame(observe(logged, stock_outs(KNOWN, 300, 0.15, rng), 200_000, rng))
    file = pl.concat([products.file, pl.DataFrame({"product": ["mystery"]})], how="diagonal")
    whole = cc.MarkovChainModel(products.file["product"], truth.arrivals, truth.transitions)
    return whole, cc.fit(counts, products=file)


def added(model, product, **given):
    answer = cc.delist(model, add=[product], **given)
    return answer, answer.shares.filter(product=product).row(0, named=True)


def test_forecasts_are_near_the_truth_and_never_identified(shop):
    truth, result = shop
    misses, held = [], []
    for product in NEW:
        true, true_row = added(truth, product, base=result.model.products)
        found, row = added(result.model, product)
        misses.append(abs(row["change"] / true_row["change"] - 1))
        held.append(row["low"] < true_row["change"] < row["high"])
        held.append(found.incremental.low < true.incremental.value < found.incremental.high)
        assert not found.shares["is_identified"].any()
        assert set(found.shares["evidence"]) == {"attributes"}
        assert 1.3 < row["high"] / row["change"] < 3
    assert np.mean(misses) < 0.35
    assert np.mean(held) >= 0.85


def test_a_new_product_leaves_the_tables_and_the_present_shares_alone(shop):
    result = shop[1]
    assert not set(NEW) & {*result.arrivals["product"], *result.transitions["to_product"]}
    now = result.model.products
    alone, beside = (cc.predict(result.model, each).shares for each in (now, [now, [*now, *NEW]]))
    beside = beside.filter(assortment=1)
    np.testing.assert_allclose(beside["probability"], alone["probability"], atol=1e-12)
    assert beside["is_identified"].equals(alone["is_identified"])


def test_a_product_with_no_attributes_has_a_wider_forecast(shop):
    answer, blank = added(shop[1].model, "mystery")
    described = added(shop[1].model, NEW[0])[1]
    assert blank["high"] / blank["low"] > 1.5 * described["high"] / described["low"]
    assert blank["evidence"] == "prior"
    assert 'No attribute describes "mystery"' in answer.warnings[0]


def test_a_stored_version_forecasts_and_optimises_as_the_fit_does(shop, tmp_path):
    result = shop[1]
    result.save(tmp_path / "fit")
    assert added(tmp_path / "fit", NEW[1])[1] == pytest.approx(added(result.model, NEW[1])[1])
    revenues = dict.fromkeys([*result.model.products, *NEW], 1.0)
    best = cc.optimize(tmp_path / "fit", revenues, candidates=[*result.model.products, NEW[1]])
    assert best.added == (NEW[1],)
    assert best.gain.low < best.gain.value < best.gain.high
    assert (best.gain.is_identified, best.gain.evidence) == (False, "attributes")
    assert cc.optimize(tmp_path / "fit", revenues).added == ()


def test_the_text_says_what_is_incremental_and_what_is_inferred(shop):
    wording = Wording({})
    text = wording.change(added(shop[1].model, NEW[0])[0])
    assert text.above[1].startswith("Sales not taken from others")
    assert text.above[1].endswith("?~")
    assert "similar products" in wording.footnotes[-1]


def test_answers_carry_the_evidence_of_the_tables(shop):
    result = shop[1]
    table = result.transitions.filter(from_product="p0002")
    shares = cc.delist(result.model, ["p0002"]).shares.filter(pl.col("product") != "p0002")
    assert shares["transfer_evidence"].to_list() == table["evidence"].to_list()
    margins = (shares["transfer_high"] - shares["transfer"]) / 1.96
    assert (margins / table["std_error"]).median() == pytest.approx(1, abs=0.25)


def test_like_products_leaving_errs_together_when_they_all_go(shop):
    model = shop[1].model
    structure, variances = model.learned.structure, model.learned.structure.leaving_covariance
    brand = np.array(model.products)[structure.traits[0].labels.toarray()[:, 0] > 0].tolist()

    def width(products, covariance):
        learned = replace(
            model.learned, structure=replace(structure, leaving_covariance=covariance)
        )
        changed = FittedModel(model, model.evidence, model.strengths, learned)
        found = cc.delist(changed, products).share_retained
        return found.high - found.low

    apart = np.diag(variances.diagonal())
    assert width(brand[:1], variances) == pytest.approx(width(brand[:1], apart))
    assert width(brand, variances) > 1.02 * width(brand, apart)
