"""Compiling the loops over cells, and sharing them among threads.

Numba's cache notices changes to a loop's own file only. So a loop takes its constants as arguments,
and loops that call one another share a file.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.batches import blas_threads, map_in_order
from choicechain.numerics.threads import threads_for_blocks

_Loop = TypeVar("_Loop", bound=Callable[..., object])
_Result = TypeVar("_Result")
_THREADS = ContextVar("threads", default=1)
# So many cells of each array stay in the processor's cache.
_CELLS_A_PART = 2**15
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp"},
}


def compiled(loop: _Loop) -> _Loop:
    try:
        return cast(_Loop, numba.njit(cache=True, **_OPTIONS)(loop))
    except RuntimeError:  # No folder can be written, so every process compiles for itself.
        return cast(_Loop, numba.njit(**_OPTIONS)(loop))


@contextmanager
def threads_for_cells(products: int) -> Iterator[None]:
    """Give `in_parts` the threads that BLAS may use, so that one limit governs both."""
    token = _THREADS.set(blas_threads())
    try:
        with threads_for_blocks(products):
            yield
    finally:
        _THREADS.reset(token)


def in_parts(
    work: Callable[[slice], _Result], rows: int, width: int, least: int = 256
) -> Iterator[_Result]:
    """Yield the work's results on slices of the rows. The slices are the same on any machine."""
    size = max(_CELLS_A_PART // width, least)
    parts = [slice(first, first + size) for first in range(0, rows, size)]
    return map_in_order(work, parts, _THREADS.get() if len(parts) > 2 else 1)


def sum_by(groups: Ints, values: np.ndarray, count: int | None = None) -> Floats:
    """Return the sum of the rows of `values` in each group."""
    rows = np.ascontiguousarray(values, np.float64).reshape(len(groups), -1)
    sums = np.zeros((groups.max() + 1 if count is None else count, rows.shape[1]))
    _add_by(np.ascontiguousarray(groups, np.int64), rows, sums)
    return sums.reshape(len(sums), *values.shape[1:])


@compiled
def _add_by(groups: Ints, values: Floats, sums: Floats) -> None:
    for row in range(len(groups)):
        group = groups[row]
        for column in range(values.shape[1]):
            sums[group, column] += values[row, column]
