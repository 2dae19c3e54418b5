import csv
import io
import json
import subprocess
import sys
from itertools import combinations

import polars as pl
import pytest
from typer.testing import CliRunner

import choicechain as cc
from choicechain.cli import app
from choicechain.pipeline.one_off import fit_to_folder
from choicechain.settings.schema import Settings

FORMULA = "=1+1"
PRODUCTS = ["0017", "17", "tea, green", FORMULA]
REVENUES = {"0017": 1234.5, "17": 2.5, "tea, green": 300.0, FORMULA: 900.0}
REVENUE_FILE = (
    "Product;Margin;Space;Name\n0017;1.234,50 €;3;Oolong\n17;2,50 €;1;@Assam\n"
    "tea, green;300 €;1;Sencha\n=1+1;900,00 €;2;Rooibos\ncoffee;5 €;1;Coffee\n"
)


@pytest.fixture(scope="module")
def version(tmp_path_factory, shop):
    """A version with two segments, and a file of revenues for both."""
    folder = tmp_path_factory.mktemp("answers")
    logs = []
    for segment, products in {"tea": PRODUCTS, "other": ["coffee", "17"]}.items():
        random = shop(len(products))
        truth = cc.MarkovChainModel(products, random.arrivals, random.transitions)
        shown = [each for size in (1, 2, 3) for each in combinations(products, size)]
        logs.append(cc.simulate(truth, shown, 200_000, segment=segment))
    pl.concat(logs).write_parquet(folder / "log.parquet")
    fit_to_folder([str(folder / "log.parquet")], folder / "v", Settings(), None)
    (folder / "revenues.csv").write_text(REVENUE_FILE, encoding="utf-8")
    return folder / "v"


@pytest.fixture
def ask(version, monkeypatch):
    monkeypatch.chdir(version.parent)

    def run(*arguments):
        arguments = [*arguments, "-w", str(version), "--segment", "tea"]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    return run


def test_predict_reads_a_file_of_many_assortments(ask, version, tmp_path):
    (tmp_path / "many.csv").write_text("offered\n0017|17\n17\n")
    output = ask("predict", "--assortments", str(tmp_path / "many.csv"), "--format", "json")
    rows = json.loads(output)["shares"]
    model = cc.load(version, segment="tea")
    for number, offered in enumerate((["0017", "17"], ["17"]), start=1):
        shares = {row["product"]: row["probability"] for row in rows if row["assortment"] == number}
        assert shares == pytest.approx(model.probabilities(offered))
    assert all(row["low"] < row["probability"] < row["high"] for row in rows)


def test_a_comma_separates_products_unless_it_is_part_of_an_id(ask):
    change = json.loads(ask("delist", "tea, green", "0017,17", "--format", "json"))
    assert change["removed"] == ["0017", "17", "tea, green"]


def test_the_table_uses_names_and_gives_the_share_retained(ask, version):
    text = ask("delist", "0017", "--names", "revenues.csv")
    retained = cc.delist(version, ["0017"], segment="tea").share_retained
    assert 'Remove: "Oolong"' in text
    assert f"retained: {retained.value:.1%} ({retained.low:.1%} to {retained.high:.1%})" in text


def test_csv_cannot_start_a_formula_and_keeps_its_numbers(ask):
    text = ask("delist", "--revenues", "revenues.csv", "--names", "revenues.csv", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert {row["product"] for row in rows} == {"0017", "17", "tea, green", "'=1+1"}
    assert "'@Assam" in {row["name"] for row in rows}
    assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "@", "+"))]
    assert float(rows[-1]["revenue_change"]) < 0


def test_optimize_prints_only_json_and_never_starts_prefect(version):
    command = [sys.executable, "-X", "importtime", "-m", "choicechain", "optimize", "-w", version]
    options = ["--segment", "tea", "--max-space", "4", "--format", "json"]
    revenues = ["--revenues", version.parent / "revenues.csv"]
    done = subprocess.run(
        [*command, *options, *revenues], capture_output=True, text=True, check=True
    )
    space = dict(zip(PRODUCTS, (3, 1, 1, 2), strict=True))
    expected = cc.optimize(cc.load(version, segment="tea"), REVENUES, space=space, max_space=4)
    best = json.loads(done.stdout)
    assert (best["offered"], best["revenue"]) == (
        [*expected.offered],
        pytest.approx(expected.revenue),
    )
    assert "prefect" not in done.stderr


def test_what_the_solver_prints_from_c_does_not_reach_a_pipe(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    script = (
        "import ctypes; from choicechain.cli.answers import _solver_output_hidden\n"
        "with _solver_output_hidden(): ctypes.CDLL(None).puts(b'chatter')\n"
        "print('answer')"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "answer\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tea, green", "tea, gren", 'no product "tea, gren". Did you mean "tea, green"'),
        ("2,50 €", "", 'no revenue for 1 product: "17"'),
        ("coffee", "17", 'gives "17" both'),
        ("Margin", "Cost", 'no column "revenue"'),
    ],
)
def test_a_fault_in_the_revenue_file_is_named(version, tmp_path, old, new, message):
    (tmp_path / "bad.csv").write_text(REVENUE_FILE.replace(old, new), encoding="utf-8")
    with pytest.raises(cc.InputError, match=message):
        cc.optimize(version, tmp_path / "bad.csv", segment="tea")
