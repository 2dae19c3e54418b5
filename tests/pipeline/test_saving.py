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
