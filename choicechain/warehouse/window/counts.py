"""Counts: the frame that every log becomes, and its form as arrays for the solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.visits.sample import Sample
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.window.pooled_counts import marked_segments
from choicechain.warehouse.window.samples import SampleRows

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
    """One segment's counts. State i of the observations is `products[i - 1]`.

    `sample` is there if the visits have weights, customers or days. Counts that are pooled from
    stores' sales and stock say so in `is_from_stores`.
    """

    segment: str
    products: tuple[str, ...]
    observations: Observations
    sample: Sample | None = None
    is_from_stores: bool = False


def distinct_assortments(counts: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    """Return each segment and `offered` once, sorted, and the place there of each row of counts."""
    runs, places = _runs(counts.select("segment", "offered"))
    distinct, ranks = _ranked(runs)
    return distinct, ranks[places]


def _runs(rows: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    """Merge equal neighbours. Lists are slow to sort, and counts repeat each for every outcome."""
    differs = rows.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))).to_series()
    starts = differs.to_numpy(writable=True)
    starts[:1] = True
    return rows.filter(starts), starts.cumsum() - 1


def _ranked(rows: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    ranks = rows.select(pl.struct(pl.all()).rank("dense")).to_series().to_numpy().astype(np.int64)
    return rows[np.unique(ranks, return_index=True)[1]], ranks - 1


def split_segments(
    counts: pl.DataFrame,
    assortments: tuple[pl.DataFrame, Ints] | None = None,
    samples: Mapping[str, SampleRows] | None = None,
) -> list[SegmentCounts]:
    """Return each segment's counts as arrays, with segments and products in code-point order.

    `assortments` saves finding `distinct_assortments` again. With `samples`, the counts must be in
    the order that the warehouse gave them.
    """
    offers, places = assortments or distinct_assortments(counts)
    products = offers["offered"].explode().unique().sort().to_list()
    # All segments are coded at once: a query for each would take longer than a small fit.
    whole, by_cell, segments, row_cells = _stacked(counts, offers, places, products)
    names, firsts = segments.unique(maintain_order=True), segments.arg_unique().to_list()
    found, first_row, from_stores = [], 0, marked_segments(counts)
    for name, (first, end) in zip(names, pairwise([*firsts, len(whole)]), strict=True):
        starts = whole.starts[first : end + 1]
        cells = slice(starts[0], starts[-1])
        used, states = np.unique(whole.states[cells], return_inverse=True)
        own = Assortments(len(used) - 1, starts - starts[0], states)
        offered = tuple(products[state - 1] for state in used[1:])
        seen, sample = _observed(own, by_cell[cells]), None
        rows = slice(first_row, first_row + int(np.count_nonzero(seen.counts)))
        if samples and name in samples:
            sample = samples[name].placed(seen, row_cells[rows] - starts[0])
        found.append(SegmentCounts(name, offered, seen, sample, name in from_stores))
        first_row = rows.stop
    return found


def observations_of(rows: pl.DataFrame, products: Sequence[str]) -> Observations:
    """Return rows as one segment's arrays. `products` must hold every product that they offer.

    The result does not depend on the order of the rows.
    """
    runs, places = _runs(rows.select(segment=pl.lit(""), offered="offered"))
    assortments, counts, _, _ = _stacked(rows, runs, places, products)
    return _observed(assortments, counts)


def _observed(assortments: Assortments, counts: Floats) -> Observations:
    return Observations(assortments, counts, bool(counts[assortments.starts[:-1]].any()))


def _stacked(
    rows: pl.DataFrame, offers: pl.DataFrame, places: Ints, products: Sequence[str]
) -> tuple[Assortments, Floats, pl.Series, Ints]:
    """Return each segment's assortments in turn, their counts and segments, and the rows' cells."""
    states = pl.Enum([NO_PURCHASE, *products])
    width, lists = len(products) + 1, offers["offered"]
    members = lists.explode().drop_nulls().cast(states).to_physical().to_numpy()
    each = np.arange(len(lists))
    coded = _sorted_lists(
        pl.Series(np.append(0 * each, members)), np.append(each, each.repeat(lists.list.len()))
    )
    distinct, ranks = _ranked(offers.with_columns(coded))
    assortments = Assortments(
        len(products),
        starts=np.append(0, np.cumsum(distinct["offered"].list.len().to_numpy(), dtype=np.int64)),
        states=distinct["offered"].explode().to_numpy(),
    )
    cells = np.searchsorted(
        assortments.owners * width + assortments.states,
        ranks[places] * width + rows["chosen"].cast(states).to_physical().to_numpy(),
    )
    visits = rows["visits"].to_numpy().astype(np.float64)
    counts = np.bincount(cells, visits, len(assortments.states)).astype(np.float64)
    return assortments, counts, distinct["segment"], cells


def offered_names(assortments: Assortments, products: Sequence[str]) -> pl.Series:
    """Return the `offered` column for these assortments."""
    is_product = assortments.states > 0
    names = pl.Series(products, dtype=pl.String).gather(assortments.states[is_product] - 1)
    return _sorted_lists(names, assortments.owners[is_product])


def name_lists(lists: Sequence[Sequence[str]]) -> pl.Series:
    """Return the `offered` column for lists that are not empty. Polars builds each one slowly."""
    owners = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    return _sorted_lists(pl.Series(list(chain.from_iterable(lists)), dtype=pl.String), owners)


def _sorted_lists(items: pl.Series, owners: Ints) -> pl.Series:
    """Return each owner's items. Sorting all at once is many times quicker than list by list."""
    cells = pl.DataFrame({"owner": owners, "offered": items}).sort("owner", "offered")
    return cells.group_by("owner", maintain_order=True).agg("offered")["offered"]
