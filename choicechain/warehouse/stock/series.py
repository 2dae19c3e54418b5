"""Running operations down the rows of a matrix, which never cross from one group to the next."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Groups:
    """Neighbouring rows with one key, such as a store's periods, form a group."""

    keys: Ints

    @cached_property
    def is_first(self) -> Bools:
        return np.append(True, self.keys[1:] != self.keys[:-1])[: len(self.keys)]

    @cached_property
    def firsts(self) -> Ints:
        return np.flatnonzero(self.is_first)

    @cached_property
    def lasts(self) -> Ints:
        lasts: Ints = np.append(self.firsts[1:], len(self.keys))[: len(self.firsts)] - 1
        return lasts

    @cached_property
    def numbers(self) -> Ints:
        """Each row's group."""
        return np.cumsum(self.is_first) - 1

    def sums(self, values: NDArray[Any]) -> Floats:
        """Return one row per group."""
        return np.add.reduceat(values, self.firsts, axis=0, dtype=np.float64)

    def has_any(self, values: Bools | np.bool) -> Bools:
        """Return one row per group."""
        return np.logical_or.reduceat(values, self.firsts, axis=0)

    def previous(self, values: Floats) -> Floats:
        shifted = np.roll(values, 1, axis=0)
        shifted[self.firsts] = np.nan
        return shifted

    def following(self, values: Floats) -> Floats:
        shifted = np.roll(values, -1, axis=0)
        shifted[self.lasts] = np.nan
        return shifted

    def fill_forward(self, values: Floats) -> Floats:
        """Replace each NaN in a matrix by the last number above it."""
        is_source = ~np.isnan(values)
        if is_source.all():
            return values
        is_source[self.firsts] = True
        rows = is_source * np.arange(len(values), dtype=np.int32)[:, None]
        return np.take_along_axis(values, np.maximum.accumulate(rows, axis=0), axis=0)

    def fill_backward(self, values: Floats) -> Floats:
        return Groups(self.keys[::-1]).fill_forward(values[::-1])[::-1]
