from pathlib import Path

import choicechain as cc
from tests.shops import PRODUCTS, SHOP, visits, write_log


def test_a_plan_is_not_costed_from_a_model_that_cannot_see_lost_sales(command):
    bought = visits().filter(visits()["chosen"] != cc.NO_PURCHASE)
    assert command("fit", write_log("log.csv", bought), "-o", "model").code == 0
    Path("revenues.csv").write_text("product,revenue\n" + "".join(f"{p},1\n" for p in PRODUCTS))
    result = command("plan", "-w", "model", "--revenues", "revenues.csv")
    assert result.code == 2
    assert "cannot measure lost sales" in result.err


def test_limits_that_no_budget_overcomes_are_not_blamed_on_the_budget(command):
    said = command("plan", "--products", "a,b,c,d", "--max-missing", 0).err
    assert "no number of visits" in said
    assert "budget" not in said


def test_python_warns_of_a_budget_that_is_too_small(caplog):
    cc.plan(SHOP, visits=10**7)
    assert "too small" not in caplog.text
    cc.plan(SHOP, visits=100)
    assert "too small" in caplog.text
