from datetime import date, timedelta

import polars as pl
import pytest

import choicechain as cc
from tests.shops import SHOP


def test_a_saved_fit_answers_as_the_fit_did(tmp_path):
    result = cc.fit(cc.simulate(SHOP, cc.identifying_design(SHOP.products), 20_000))
    result.save(tmp_path / "fit")
    saved, direct = (cc.delist(each, ["a"]) for each in (tmp_path / "fit", result.model))
    assert vars(saved.share_retained) == pytest.approx(vars(direct.share_retained))

    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(cc.InputError, match="would be written over"):
        result.save(tmp_path)


def test_a_log_retires_products_as_its_frame_does_and_keeps_its_product_file(tmp_path):
    everything, later = SHOP.products, SHOP.products[1:]
    days = [
        cc.simulate(SHOP, [offered, offered[:-1]], 500, seed=day).with_columns(
            visited_at=date(2026, 1, 1) + timedelta(day)
        )
        for day, offered in [(0, everything), (40, later)]
    ]
    pl.DataFrame({"product": [*everything, "z"]}).write_csv(file := tmp_path / "products.csv")
    log = cc.read_log(pl.concat(days), settings={"input.products": str(file)})
    offered = cc.delist(cc.fit(log).model, add=["z"]).offered
    assert offered == (*later, "z")

    assert tuple(cc.predict(cc.fit(pl.concat(days)).model).shares["product"][1:]) == later
