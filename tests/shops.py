"""Logs of made-up shops, and the published tables read the way a consumer would."""

from pathlib import Path

import duckdb
import numpy as np
import polars as pl

import choicechain as cc
from choicechain.modelling.model import chain_of
from choicechain.modelling.simulation.visits import random_shop
from choicechain.modelling.tables import TABLES

PRODUCTS = ["a", "b", "c", "d", "e"]
SHOP = random_shop(PRODUCTS, seed=1)
DESIGN = cc.identifying_design(PRODUCTS)


def visits(seed=0, count=50_000, *, shop=SHOP, offered=DESIGN, segment="all", day=None):
    counts = cc.simulate(shop, offered, count, seed=seed, segment=segment)
    return counts if day is None else counts.with_columns(visited_at=pl.lit(str(day)))


def write_log(path, *parts):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    rows = pl.concat(parts or [visits()])
    rows.with_columns(pl.col("offered").list.join("|")).write_csv(path)
    return str(path)


def largest_error(model, truth):
    assert model.products == truth.products
    return np.abs(chain_of(model).rows - chain_of(truth).rows).max()


def live_name(workspace):
    return (Path(workspace) / "published/CURRENT").read_text().strip()


def table(workspace, name, version=None):
    folder = Path(workspace) / "published" / (version or live_name(workspace))
    return pl.read_parquet(folder / f"{name}.parquet", glob=False)


def all_tables(workspace):
    return {name: table(workspace, name).rows() for name in TABLES}


def ask(workspace, sql):
    with duckdb.connect(Path(workspace) / "published/current.duckdb", read_only=True) as database:
        return database.execute(sql).fetchall()


def snapshot(folder, but=()):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name not in but)
    return {path.relative_to(folder): path.read_bytes() for path in files}
