"""Counts as CSV text, in parts, as those of a chain of stores do not fit into memory."""

from collections.abc import Iterator

import polars as pl

from choicechain.readers.ids import without_formulas
from choicechain.readers.lists import join_products
from choicechain.warehouse.window.aggregate import Aggregates
from choicechain.warehouse.window.panel_counts import count_batches, pool
from choicechain.warehouse.window.pooled_counts import marked, marked_segments
from choicechain.warehouse.window.samples import with_weights


def counts_as_csv(aggregates: Aggregates) -> Iterator[str]:
    """Rows are in the order of their text."""
    from_stores = {*marked_segments(aggregates.counts), *aggregates.panels}
    held = with_weights(marked(aggregates.counts, from_stores), aggregates.samples)
    held = held.with_columns(offered=join_products("offered")).sort("segment", "offered", "chosen")
    weights = {"weight": 1.0} if "weight" in held.columns else {}
    yield held.clear().write_csv()
    for handle in aggregates.panels.values():
        before = held["segment"].search_sorted(handle.segment)
        yield _rows(held[:before])
        held = held[before:]
        pooled = pool(handle.load())
        texts = pl.select(join_products(pl.lit(pooled.offered()))).to_series()
        for batch in count_batches(pooled, texts):
            yield _rows(marked(batch, from_stores).with_columns(**weights))
    yield _rows(held)


def _rows(counts: pl.DataFrame) -> str:
    return without_formulas(counts).write_csv(include_header=False)
