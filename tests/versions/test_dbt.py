"""The dbt sources and the example project, against a real PostgreSQL."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import polars as pl
import psycopg
import pytest
import yaml
from psycopg.conninfo import conninfo_to_dict

from choicechain.modelling.simulation.stores import Trading, random_category, simulate_trade
from choicechain.pipeline.driver import run_night
from tests.shops import table, visits, write_log

INFRA = Path(__file__).parents[2] / "infra"


def test_every_column_that_postgresql_reserves_is_quoted(postgres):
    with psycopg.connect(postgres) as connection:
        keywords = "select word from pg_get_keywords() where catcode in ('R', 'T')"
        reserved = {word for (word,) in connection.execute(keywords)}
    [source] = yaml.safe_load((INFRA / "dbt-sources.yml").read_text())["sources"]
    columns = [column for relation in source["tables"] for column in relation["columns"]]
    assert {column.get("quote") for column in columns if column["name"] in reserved} == {True}


@pytest.mark.skipif(not shutil.which("dbt"), reason="dbt is not on the PATH; run .ci/check-dbt")
def test_the_example_project_builds_and_its_views_follow_later_nights(postgres, tmp_path):
    setting, home = f"publish.postgres={postgres}", tmp_path / "w"
    trade = simulate_trade(random_category(["a", "b", "c"], 0), Trading(stores=3, days=28), 0)
    trade.shelf_log(hourly=False).write_csv(shelf := tmp_path / "shelf.csv")
    assert not run_night(home, [str(shelf)], setting).problems
    project, server = shutil.copytree(INFRA / "dbt", tmp_path / "dbt"), conninfo_to_dict(postgres)
    names = {"PGHOST": "host", "PGPORT": "port", "PGUSER": "user", "PGDATABASE": "dbname"}
    environment = os.environ | {name: server[part] for name, part in names.items()}
    environment.pop("PYTHONPATH", None)

    built = subprocess.run(["dbt", "build"], cwd=project, env=environment, capture_output=True)
    assert built.returncode == 0, built.stdout.decode()
    results = json.loads((project / "target/run_results.json").read_text())["results"]
    assert {result["status"] for result in results} == {"success", "pass"}

    def select(query):
        with psycopg.connect(postgres) as connection:
            return connection.execute(query).fetchall()

    weeks = select("select count(distinct week), sum(sold) from substitution.weekly_demand")
    assert weeks == [(4, pytest.approx(trade.sold.sum()))]
    log = write_log(tmp_path / "visits.csv", visits(segment="web", day="2026-02-01"))
    assert not run_night(home, [log], setting).problems
    moves = table(home, "demand_transfer").filter(pl.col("to_product") != "__none__", segment="web")
    best = moves.filter(pl.col("probability") == pl.col("probability").max().over("from_product"))
    found = select(
        "select product, substitute, probability from substitution.best_substitutes "
        "where segment = 'web' order by 1"
    )
    assert found == best.select("from_product", "to_product", "probability").rows()
