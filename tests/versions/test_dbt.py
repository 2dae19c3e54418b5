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
    assert not run_night(home, [write_log(tmp_path / "1.csv")], setting).problems
    project, server = shutil.copytree(INFRA / "dbt", tmp_path / "dbt"), conninfo_to_dict(postgres)
    names = {"PGHOST": "host", "PGPORT": "port", "PGUSER": "user", "PGDATABASE": "dbname"}
    environment = os.environ | {name: server[part] for name, part in names.items()}
    environment.pop("PYTHONPATH", None)

    def build():
        built = subprocess.run(["dbt", "build"], cwd=project, env=environment, capture_output=True)
        assert built.returncode == 0, built.stdout.decode()
        return json.loads((project / "target/run_results.json").read_text())["results"]

    assert {result["status"] for result in build()} == {"success", "pass"}
    assert not run_night(home, [write_log(tmp_path / "2.csv", visits(1))], setting).problems
    moves = table(home, "demand_transfer").filter(pl.col("to_product") != "__none__")
    best = moves.filter(pl.col("probability") == pl.col("probability").max().over("from_product"))
    with psycopg.connect(postgres) as connection:
        found = connection.execute(
            "select product, substitute, probability from substitution.best_substitutes"
        ).fetchall()
    assert sorted(found) == best.select("from_product", "to_product", "probability").rows()
