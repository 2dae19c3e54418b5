"""Counts: the frame that every log becomes, and its form as arrays for the solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from choicechain.numerics.observations import Assortments, Observations
from choicechain.vocabulary import NO_PURCHASE

# One row per segment, assortment and outcome with a visit. `offered` is in code-point order with
# no repeats, and `chosen` is one of its products or NO_PURCHASE.
COUNTS_SCHEMA = pl.Schema(
    {
        "segment": pl.String(),
        "offered": pl.List(pl.String()),
        "chosen": pl.String(),
        "visits": pl.Int64(),
    }
)


@dataclass(frozen=True, eq=False)
class SegmentCounts:
    """One segment's counts. State i of the observations is `products[i - 1]`."""

    segment: str
    products: tuple[str, ...]
    observations: Observations


def split_segments(counts: pl.DataFrame) -> list[SegmentCounts]:
    """Return each segment's counts as arrays, with segments and products in code-point order."""
    segments = []
    for (segment,), rows in sorted(counts.partition_by("segment", as_dict=True).items()):
        products = tuple(rows["offered"].explode().unique().sort())
        segments.append(SegmentCounts(segment, products, observations_of(rows, products)))
    return segments


def observations_of(rows: pl.DataFrame, products: Sequence[str]) -> Observations:
    """Return one segment's rows as arrays. `products` must hold every product that they offer.

    The result does not depend on the order of the rows.
    """
    states = pl.Enum([NO_PURCHASE, *products])
    coded = rows.select(
        pl.col("offered").cast(pl.List(states)).to_physical().list.sort(),
        pl.col("chosen").cast(states).to_physical(),
        "visits",
    ).sort("offered", "chosen")
    owners = coded["offered"].rle_id().to_numpy().astype(np.int64)
    offered = coded["offered"].gather(np.flatnonzero(np.diff(owners, prepend=-1)))
    sizes = offered.list.len().to_numpy().astype(np.int64)
    firsts = np.cumsum(sizes) - sizes
    assortments = Assortments(
        len(products),
        starts=np.concatenate([[0], np.cumsum(sizes + 1)]).astype(np.int64),
        states=np.insert(offered.explode().drop_nulls().to_numpy().astype(np.int64), firsts, 0),
    )
    width = len(products) + 1
    cells = np.searchsorted(
        assortments.owners * width + assortments.states,
        owners * width + coded["chosen"].to_numpy().astype(np.int64),
    )
    visits = coded["visits"].to_numpy().astype(np.float64)
    counts = np.bincount(cells, visits, len(assortments.states)).astype(np.float64)
    return Observations(assortments, counts, bool(counts[assortments.starts[:-1]].any()))


def offered_names(assortments: Assortments, products: Sequence[str]) -> pl.Series:
    """Return the `offered` column for these assortments."""
    is_product = assortments.states > 0
    cells = pl.DataFrame(
        {
            "owner": assortments.owners[is_product],
            "offered": pl.Series(products, dtype=pl.String).gather(
                assortments.states[is_product] - 1
            ),
        }
    )
    return cells.group_by("owner", maintain_order=True).agg(pl.col("offered").sort())["offered"]
