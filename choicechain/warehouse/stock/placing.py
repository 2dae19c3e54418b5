"""Which of the stored records are about products, and under which store and segment they go."""

from datetime import date

import polars as pl

from choicechain.readers.product_file import ProductFile
from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.database import (
    Database,
    fetch,
    query,
    register,
    run,
    scalar,
    set_variables,
)

SQL = "window/shelf"
_WHY = {
    "charges": "a charge or a placeholder with no stock is no product",
    "totals": "it holds the sum of the others",
}


def place_products(database: Database, file: ProductFile | None, as_of: date | None) -> None:
    """Make the view `shelf_records` and the table `shelf_products`. `new_ids` must be there."""
    set_variables(
        database, as_of=as_of or date.max, sole_store=None, non_stores=None, non_products=None
    )
    run(database, "loading", "live_days")
    run(database, SQL, "records", "pairs", "sums")
    for (store,) in database.execute(query(f"{SQL}/sole_store")).fetchall():
        set_variables(database, sole_store=store)
    sql = "select noun, list(id) from shelf_sums where left_out is not null group by all"
    set_variables(
        database, **{f"non_{noun}s": ids for noun, ids in database.execute(sql).fetchall()}
    )
    register(database, "filed_segments", _filed_segments(database, file))
    run(database, SQL, "products")


def _filed_segments(database: Database, file: ProductFile | None) -> pl.DataFrame:
    """They are looked up anew each time, so that a changed product file moves all of history."""
    segments = {}
    if file and scalar(
        database, "select exists (from shelf_pairs where segment = 'all' and sold > 0)"
    ):
        segments = file.segments()
    schema = {"product": pl.String, "segment": pl.String}
    return pl.DataFrame(list(segments.items()), schema, orient="row")


def placing_notes(database: Database) -> list[str]:
    found = fetch(database, query(f"{SQL}/unmatched"))
    left_out = database.execute(
        "select left_out, list(id order by sold desc, id), sum(sold) from shelf_sums "
        "where left_out is not null group by all order by all"
    ).fetchall()
    return [
        f"Left out {listed(names)} ({counted(round(units), 'unit')}): {_WHY[why]}."
        for why, names, units in left_out
    ] + [
        f"No stock file has {counted(len(names), noun)} of the receipts: {listed(names, 5)}. "
        "If they are counted, spell them alike in both."
        for noun, names in found.group_by("noun", maintain_order=True).agg("unmatched").rows()
    ]
