"""Assortments grouped so that NumPy solves thousands of their small systems in one call.

The assortment is the last axis of a batch's arrays, so inner loops are long and contiguous.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_info

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.tuning import PASSES

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class OfferedBatch:
    """Assortments of one size, to be solved on their outcomes."""

    assortments: Assortments
    members: Ints

    @property
    def entries(self) -> int:
        return len(self.members) * int(self.assortments.sizes[self.members[0]] + 2) ** 2

    @cached_property
    def outcomes(self) -> Ints:
        """Positions in an array by outcome, shape (size + 1, batch)."""
        size = self.assortments.sizes[self.members[0]]
        return self.assortments.starts[self.members] + np.arange(size + 1)[:, None]


@dataclass(frozen=True, eq=False)
class MissingBatch:
    """Assortments to be solved on their missing products."""

    assortments: Assortments
    members: Ints

    @property
    def entries(self) -> int:
        return len(self.members) * (len(self.missing) ** 2 + self.assortments.products)

    @cached_property
    def outcomes(self) -> Ints:
        """Positions in an array by outcome, member after member."""
        widths = self.assortments.sizes[self.members] + 1
        shifts = self.assortments.starts[self.members] - (np.cumsum(widths) - widths)
        return np.asarray(np.repeat(shifts, widths) + np.arange(widths.sum()))

    @cached_property
    def is_outcome(self) -> Bools:
        """Shape (batch, n + 1)."""
        mask = np.zeros((len(self.members), self.assortments.products + 1), dtype=bool)
        owners = np.repeat(np.arange(len(mask)), self.assortments.sizes[self.members] + 1)
        mask[owners, self.assortments.states[self.outcomes]] = True
        return mask

    @cached_property
    def missing(self) -> Ints:
        """The missing products, shape (most missing, batch), padded with state 0."""
        counts = self.assortments.products - self.assortments.sizes[self.members]
        padded = np.zeros((len(counts), max(1, counts.max())), dtype=np.int64)
        padded[np.arange(padded.shape[1]) < counts[:, None]] = np.nonzero(~self.is_outcome)[1]
        return np.ascontiguousarray(padded.T)

    @cached_property
    def missing_cells(self) -> Ints:
        """Where `missing` lies in a flattened array of shape (batch, n + 1)."""
        return self.missing + np.arange(len(self.members)) * (self.assortments.products + 1)


AssortmentBatch = OfferedBatch | MissingBatch


def split_into_batches(assortments: Assortments) -> list[AssortmentBatch]:
    """Return batches that solve each assortment on its smaller side."""
    products, sizes = assortments.products, assortments.sizes
    is_small = (2 * sizes < products) & (len(assortments) * products**3 > PASSES.one_batch_work)
    batches: list[AssortmentBatch] = [*missing_batches(assortments, np.flatnonzero(~is_small))]
    for size in np.flatnonzero(np.bincount(sizes[is_small])):
        members = np.flatnonzero(sizes == size)
        parts = min(len(members), -(-len(members) * (int(size) + 2) ** 2 // PASSES.batch_entries))
        batches += [OfferedBatch(assortments, part) for part in np.array_split(members, parts)]
    return batches


def missing_batches(assortments: Assortments, members: Ints) -> Iterator[MissingBatch]:
    """Yield batches of `members` in which similar numbers of products are missing."""
    members = members[np.argsort(assortments.sizes[members], kind="stable")]
    while len(members):
        most_missing = assortments.products - assortments.sizes[members[0]]
        count = max(1, PASSES.batch_entries // (most_missing**2 + assortments.products + 1))
        yield MissingBatch(assortments, members[:count])
        members = members[count:]


def invert(matrices: Floats) -> Floats:
    """Invert M-matrices, or their inverses, of shape (size, size, batch); the input is spent.

    Such matrices need no pivoting, so Gauss-Jordan elimination can run on the whole batch at once.
    A singular one gives entries that are not finite.
    """
    size, _, count = matrices.shape
    if size > PASSES.largest_eliminated or count < 4 * size:
        try:
            return np.asarray(np.linalg.inv(matrices.transpose(2, 0, 1)), float).transpose(1, 2, 0)
        except np.linalg.LinAlgError:
            pass  # LAPACK refuses the whole batch for one singular matrix; elimination does not.
    for pivot in range(size):
        factors = matrices[:, pivot].copy()
        matrices[:, pivot] = 0
        matrices[pivot, pivot] = 1
        row = matrices[pivot] / factors[pivot]
        matrices -= factors[:, None] * row
        matrices[pivot] = row
    return matrices


def thread_count(batches: Iterable[AssortmentBatch]) -> int:
    """Return how many threads to use: as many as BLAS has, so one limit governs both."""
    if sum(batch.entries for batch in batches) < PASSES.threaded_entries:
        return 1
    return blas_threads()


def blas_threads() -> int:
    pools = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    return int(min(pools, default=1))


def map_in_order(
    work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[_Result]:
    """Yield results in order, so that sums do not depend on the threads, holding only a few."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        for future in pending:
            yield future.result()
