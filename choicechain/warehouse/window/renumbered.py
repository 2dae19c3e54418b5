"""Old ids and names, for the queries that put a product's history under its latest."""

import polars as pl

from choicechain.readers.ids import respellings
from choicechain.readers.product_file import ProductFile
from choicechain.warehouse.database import Database, query, register, scalar

_MOST_NOTES = 3


def register_new_ids(database: Database, file: ProductFile | None) -> None:
    """Make the table `new_ids`. Stored rows keep their ids, so a changed file moves them all."""
    replaced = file.lifecycle.new_ids if file else {}
    renamed = []
    if scalar(database, "select count(product_key) from product_names"):
        renamed = database.execute(query("window/shelf/latest_names")).fetchall()
    pairs = list({**replaced, **{old: replaced.get(new, new) for old, new in renamed}}.items())
    schema = {"product": pl.String, "new_id": pl.String}
    register(database, "filed_ids", pl.DataFrame(pairs, schema, orient="row"))
    database.execute("create or replace temp table new_ids as from filed_ids")


def respelling_notes(file: ProductFile | None, logged: pl.Series) -> list[str]:
    """An old id may well be in no log, but not one that the log only spells otherwise."""
    if file is None or not file.lifecycle.new_ids:
        return []
    new_ids = file.lifecycle.new_ids
    twins = respellings(new_ids, set(logged) - set(new_ids.values()))
    return [
        f'In the product file "{new_ids[old]}" replaces "{old}", but the log has "{meant}", which '
        "stays a product of its own. If that id is meant, write it as the log does."
        for old, meant in list(twins.items())[:_MOST_NOTES]
    ]
