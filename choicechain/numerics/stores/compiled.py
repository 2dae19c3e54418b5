"""Compiling the loops over cells.

Numba's cache notices changes to a loop's own file only. So a loop takes its constants as arguments,
and loops that call one another share a file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from choicechain.numerics.arrays import Floats, Ints

_Loop = TypeVar("_Loop", bound=Callable[..., object])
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
