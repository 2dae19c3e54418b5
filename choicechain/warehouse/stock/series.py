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

    def totals(self, values: NDArray[Any]) -> Floats:
        """Return, in each row, its group's sum."""
        return self.sums(values)[self.numbers]

    def is_any(self, values: Bools | np.bool) -> Bools:
        """Return, in each row, whether its group has any."""
        return self.has_any(values)[self.numbers]

    def latest(self, is_event: Bools) -> Ints:
        """Return the row of the group's last event up to each row, or -1."""
        rows = np.arange(len(self.keys), dtype=np.int32).reshape(-1, *[1] * (is_event.ndim - 1))
        found = np.maximum.accumulate(np.where(is_event, rows, -1), axis=0)
        return np.where(found >= rows[self.firsts][self.numbers], found, -1)

    def soonest(self, is_event: Bools) -> Ints:
        """Return the row of the group's first event from each row on, or the number of rows."""
        return len(self.keys) - 1 - Groups(self.keys[::-1]).latest(is_event[::-1])[::-1]

    def so_far(self, is_event: Bools) -> Bools:
        return self.latest(is_event) >= 0

    def still_to_come(self, is_event: Bools) -> Bools:
        return self.soonest(is_event) < len(self.keys)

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

    def filled(self, values: Floats) -> Floats:
        """A NaN takes the last number, or else the next."""
        return self.fill_backward(self.fill_forward(values))
