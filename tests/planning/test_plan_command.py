import io
import subprocess
import sys

import polars as pl


def choicechain(*arguments):
    command = [sys.executable, "-m", "choicechain", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, encoding="utf-8", check=False)


def test_a_first_plan_can_be_simulated_fitted_and_followed_up(tmp_path):
    first, log, fitted, prices = (tmp_path / name for name in ("1.csv", "log.csv", "fit", "p.csv"))
    shop = ("--products", "tea,coffee,cocoa,0017")
    planned = choicechain("plan", *shop, "--visits", "2e4", "--out", first)
    assert "for 20,000 visits" in planned.stdout, planned.stderr
    simulated = choicechain("simulate", *shop, first, "--out", log)
    assert simulated.returncode == 0, simulated.stderr
    assert pl.read_csv(log, infer_schema=False)["visits"].cast(int).sum() == 20_000
    assert choicechain("fit", log, "--out", fitted).returncode == 0

    prices.write_text("product,revenue\ntea,2\ncoffee,3\ncocoa,4\n0017,1\n")
    second = choicechain(
        *("plan", "-w", fitted, "--visits", 5000, "--always-offer", "0017"),
        *("--error", 0.005, "--revenues", prices),
    )
    table = pl.read_csv(io.StringIO(second.stdout), schema_overrides={"offered": pl.String})
    assert table["visits"].sum() == 5000
    assert table["offered"].str.starts_with("0017").all()
    for phrase in ("down from", "more visits under the paper's design", "Expected revenue"):
        assert phrase in second.stderr


def test_contradictory_limits_get_one_message():
    refused = choicechain("plan", "--products", 8, "--max-size", 2, "--min-size", 4)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "Raise max_size" in refused.stderr
