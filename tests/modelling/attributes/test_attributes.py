import numpy as np
import polars as pl
import pytest

import choicechain as cc
from benchmarks.populations import chain_shoppers, counts_frame, observe, stock_outs
from benchmarks.ranges import attribute_chain, on_sale, random_range, shuffled
from choicechain.modelling.simulation.stores import Trading, simulate_trade
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import Chain
from choicechain.pipeline.driver import run_night
from choicechain.versions.version import open_version

PRODUCTS = 30


@pytest.fixture(scope="module")
def shop():
    """A range, its true chain, and a log in which the first product is never missing."""
    rng = np.random.default_rng(1)
    products = random_range(PRODUCTS, rng)
    truth = attribute_chain(products, rng).chain
    shelves = {tuple(sorted({1, *each})) for each in stock_outs(PRODUCTS, 300, 0.15, rng)}
    seen = observe(chain_shoppers(truth), Assortments.of(PRODUCTS, sorted(shelves)), 60_000, rng)
    return products.file, truth, counts_frame(seen)


@pytest.fixture(scope="module")
def fits(shop):
    file, _, counts = shop
    return cc.fit(counts), cc.fit(counts, products=file)


def row_error(result, truth):
    return np.abs(result.model.transitions - truth.transitions).sum(axis=1)[1:].mean() / 2


def test_attributes_lower_the_error_and_intervals_hold_the_truth(shop, fits):
    truth, (plain, informed) = shop[1], fits
    assert row_error(informed, truth) < 0.65 * row_error(plain, truth)
    table = informed.transitions
    true = truth.transitions[1:][~np.eye(PRODUCTS + 1, dtype=bool)[1:]]
    assert 0.88 < ((table["probability"] - true).abs() < 1.96 * table["std_error"]).mean() < 1
    assert table["std_error"].median() < plain.transitions["std_error"].median() / 2


def test_effects_are_those_that_the_shoppers_have(fits):
    effects = {row[2]: row[3:] for row in fits[1].attribute_effects.iter_rows()}
    assert list(effects) == ["brand", "flavour", "size", "price", "colour"]
    for name, true in {"brand": 2.0, "flavour": 1.5, "colour": 0.0}.items():
        estimate, std_error = effects[name]
        assert abs(estimate - true) < 3 * std_error < 1
    assert fits[0].attribute_effects.is_empty()


def test_a_product_that_was_never_missing_is_told_by_attributes_and_is_not_identified(fits):
    for result, evidence in zip(fits, ("prior", "attributes"), strict=True):
        rows = result.transitions.filter(from_product="p0001")
        assert set(rows["evidence"]) == {evidence}
        assert not rows["is_identified"].any()


def test_shuffled_attributes_change_nothing(shop, fits):
    file, _, counts = shop
    placebo = cc.fit(counts, products=shuffled(file, np.random.default_rng(0)))
    np.testing.assert_allclose(placebo.model.transitions, fits[0].model.transitions, atol=1e-12)
    effects = placebo.attribute_effects
    assert (effects["estimate"].abs() < 3 * effects["std_error"]).all()


def test_blanks_twins_codes_and_a_lacking_product_do_no_harm(shop, fits):
    file, truth, counts = shop
    messy = file.head(PRODUCTS - 1).with_columns(
        maker="brand",
        barcode=pl.int_range(pl.len()) * 7 + 4_000_000_000_000,
        photo=pl.col("product") + ".jpg",
        size=pl.when(pl.int_range(pl.len()) % 5 > 0).then("size"),
    )
    result = cc.fit(counts, products=messy)
    assert row_error(result, truth) < 0.75 * row_error(fits[0], truth)
    doubled = cc.fit(counts, products=file.with_columns(maker="brand"))
    assert row_error(doubled, truth) < 1.02 * row_error(fits[1], truth)
    assert not {"barcode", "photo"} & set(result.attribute_effects["attribute"])
    assert any('"p0030"' in warning for warning in result.warnings)
    lacking, known = (each.transitions.filter(from_product="p0030") for each in (result, fits[1]))
    assert "attributes" not in lacking["evidence"]
    assert lacking["std_error"].median() > known["std_error"].median()


def test_names_stand_in_for_attributes(shop, fits):
    file, truth, counts = shop
    result = cc.fit(counts, products=file.select("product", "name"))
    assert row_error(result, truth) < 0.7 * row_error(fits[0], truth)


def test_a_products_own_absences_overrule_its_attributes(shop):
    file, truth, _ = shop
    rows, rng = truth.rows, np.random.default_rng(2)
    odd = 1 + int(truth.arrivals[1:].argmax())
    unlike = int(np.argsort(rows[odd])[1])
    rows[odd] *= 0.4
    rows[odd, unlike] += 0.6
    seen = observe(
        chain_shoppers(Chain.from_rows(rows)), stock_outs(PRODUCTS, 300, 0.15, rng), 60_000, rng
    )
    table = cc.fit(counts_frame(seen), products=file).transitions
    row = table.filter(from_product=f"p{odd:04}", to_product=f"p{unlike:04}").row(0, named=True)
    assert row["probability"] == pytest.approx(rows[odd, unlike], abs=0.08)
    assert row["evidence"] == "observed"


def test_ids_that_lost_their_zeros_are_shown_beside_the_logs():
    log = pl.DataFrame({"offered": ["0017|0018", "0018"], "chosen": ["0017", ""]})
    with pytest.raises(cc.InputError, match=r'"17" where the log has "0017"'):
        cc.fit(log, products=pl.DataFrame({"product": [17, 18], "brand": ["a", "b"]}))
    with pytest.raises(cc.InputError, match=r'like "x".*like "0017"'):
        cc.fit(log, products=pl.DataFrame({"product": ["x"]}))


def test_a_changed_file_refits_and_a_version_needs_no_file(shop, fits, tmp_path):
    file, _, counts = shop
    counts.write_parquet(log := tmp_path / "log.parquet")
    file.write_csv(path := tmp_path / "products.csv")
    night = tmp_path / "home", [str(log)], f"input.products={path}"
    assert run_night(*night).version == 1
    assert not run_night(*night).is_new_version
    file.with_columns(colour=pl.col("colour").reverse()).write_csv(path)
    assert run_night(*night).version == 2
    path.unlink()
    first, second = (open_version(night[0], number) for number in (1, 2))
    assert second.table("metrics")["iterations"][0] < first.table("metrics")["iterations"][0]
    effects = first.table("attribute_effects").drop("version")
    assert effects.equals(fits[1].attribute_effects.drop("version").sort("attribute"))
    stored, fitted = (cc.delist(each, ["p0001"]) for each in (first.folder, fits[1].model))
    assert stored.share_retained.low == pytest.approx(fitted.share_retained.low)


def test_stores_learn_from_attributes_and_forecast_from_a_stored_version(tmp_path):
    rng = np.random.default_rng(5)
    products = random_range(21, rng)
    truth = on_sale(attribute_chain(products, rng).chain, 20)
    model = cc.MarkovChainModel(products.file["product"][:20], truth.arrivals, truth.transitions)
    trade = simulate_trade(model, Trading(stores=4, days=35, shoppers=600), seed=0)
    log = cc.read_log(trade.shelf_log(hourly=True))
    plain, informed = cc.fit(log), cc.fit(log, products=products.file)
    assert row_error(informed, truth) < 0.85 * row_error(plain, truth)
    assert "attributes" in informed.transitions["evidence"]
    assert "attributes" not in plain.transitions["evidence"]
    informed.save(tmp_path / "fit")
    for store in (None, "store-1"):
        answer = cc.delist(tmp_path / "fit", add=["p0021"], store=store)
        assert answer.incremental.low < 0.35 < answer.incremental.high
        assert (answer.incremental.is_identified, answer.incremental.evidence) == (
            False,
            "attributes",
        )
