"""The weights, days and customers behind each segment's counts."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.tuning import DRIFT
from choicechain.numerics.visits.sample import Sample, grouped, matrix_of
from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.database import Database, fetch, query, run

if TYPE_CHECKING:
    from scipy import sparse

_SQL = "window/samples"


@dataclass(frozen=True, eq=False)
class SampleRows:
    """A `Sample` that runs over the rows of one segment's counts, in their order."""

    weights: Floats
    squares: Floats
    is_weighted: bool
    days: sparse.csr_array | None
    customers: sparse.csr_array | None

    def placed(self, observations: Observations, cells: Ints) -> Sample:
        """`cells` is each row's place in an array by outcome."""
        size = len(observations.counts)
        moves = matrix_of(np.ones(len(cells)), np.arange(len(cells)), cells, (len(cells), size))
        days, customers = (None if x is None else x @ moves for x in (self.days, self.customers))
        weights, squares = (np.asarray(x @ moves) for x in (self.weights, self.squares))
        return Sample(observations, weights, squares, days, customers)

    @property
    def digest(self) -> str:
        """Sums of weights may differ in their last digits from one run to the next."""
        digest = hashlib.sha256()
        parts = [self.weights, self.squares]
        for matrix in (self.days, self.customers):
            if matrix is not None:
                digest.update(np.append(matrix.indptr, matrix.indices).astype(np.int64).tobytes())
                parts.append(matrix.data)
        for part in parts:
            digest.update(np.log1p(part / self.weights.mean()).astype(np.float32).tobytes())
        digest.update(f"{self.weights.mean():.6e}".encode())
        return digest.hexdigest()


def read_samples(
    database: Database, *, by_day: bool, mixed: Collection[str]
) -> tuple[dict[str, SampleRows], list[str]]:
    """Return the window's samples by segment, and notes. `window_assortments` must be current.

    The counts of the `mixed` segments also hold stores' records, so theirs are passed over.
    """
    run(database, _SQL, "segments", by_day=by_day)
    segments = fetch(database, "from sampled_segments order by segment")
    is_mixed = pl.col("segment").is_in(list(mixed))
    passed_over = segments.filter(is_mixed, pl.col("has_weights") | pl.col("has_customers"))
    notes = [
        f"Weights and customers are not used in {listed(passed_over['segment'].to_list())}, "
        "where visits are pooled with stores' records."
    ] * (not passed_over.is_empty())
    if (segments := segments.filter(~is_mixed)).is_empty():
        return {}, notes
    run(database, _SQL, "outcomes")
    sums, days, customers = (
        fetch(database, sql, **values).partition_by("segment", as_dict=True) if is_needed else {}
        for sql, values, is_needed in (
            ("select segment, row_place, weight, squares from sampled_outcomes", {}, True),
            (query(f"{_SQL}/days"), {}, segments["has_days"].any()),
            (
                query(f"{_SQL}/customers"),
                {"most": DRIFT.most_customers},
                segments["has_customers"].any(),
            ),
        )
    )
    samples = {}
    for name, is_weighted in segments.select("segment", "has_weights").iter_rows():
        rows = sums[name,].sort("row_place")
        samples[name] = SampleRows(
            rows["weight"].to_numpy(),
            rows["squares"].to_numpy(),
            is_weighted,
            _matrix(days.get((name,)), len(rows)),
            _matrix(customers.get((name,)), len(rows)),
        )
    return samples, [*notes, *_notes(segments, samples)]


def with_weights(counts: pl.DataFrame, samples: Mapping[str, SampleRows]) -> pl.DataFrame:
    """Return sorted counts with the mean `weight` of each row's visits, if any are weighted."""
    if not any(sample.is_weighted for sample in samples.values()):
        return counts
    weights, first = np.ones(len(counts)), 0
    visits = counts["visits"].to_numpy()
    for length, segment in counts["segment"].rle().struct.unnest().iter_rows():
        if segment in samples:
            rows = slice(first, first + length)
            weights[rows] = samples[segment].weights / visits[rows]
        first += length
    return counts.with_columns(weight=weights)


def _matrix(rows: pl.DataFrame | None, lines: int) -> sparse.csr_array | None:
    if rows is None:
        return None
    found = grouped(
        rows["unit"].to_numpy(), rows["row_place"].to_numpy(), rows["weight"].to_numpy(), lines
    )
    return found if found.shape[0] > 1 else None


def _notes(segments: pl.DataFrame, samples: Mapping[str, SampleRows]) -> Iterator[str]:
    if weighted := [sample for sample in samples.values() if sample.is_weighted]:
        worth = sum(sample.weights.sum() ** 2 / sample.squares.sum() for sample in weighted)
        yield (
            f"Visits are weighted, and so are worth {counted(round(worth), 'visit')} of equal "
            "weight. If the column means something else, set input.weights to false."
        )
    if names := segments.filter("has_weights", "lacks_weights")["segment"].to_list():
        yield f"In {listed(names)}, some files have no weights. Their visits have the weight 1."
    named = segments.filter("has_customers")["segment"]
    if names := [name for name in named if samples[name].customers is None]:
        yield f"There is one customer_id in {listed(names)}, so visits count as independent there."
