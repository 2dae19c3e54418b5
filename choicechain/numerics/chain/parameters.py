"""A Markov chain choice model's parameters, as named blocks of arrays."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats

# No probability can have a larger standard deviation. As a prior it keeps every variance finite,
# and lends no precision to what the visits leave open.
MAX_STD_ERROR = 0.5

_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Blocks(Generic[_Value]):
    """A value for each parameter: of λ, shape (n + 1,), and of ρ, shape (n + 1, n + 1).

    Both are indexed by state. No purchase is final, so row 0 of `transitions` holds no parameter.
    """

    arrivals: NDArray[_Value]
    transitions: NDArray[_Value]

    @property
    def rows(self) -> NDArray[_Value]:
        """The blocks flattened for linear algebra, inside the numerics: λ in row 0, ρᵢ in row i."""
        return np.vstack([self.arrivals, self.transitions[1:]])

    @classmethod
    def from_rows(cls, rows: NDArray[_Value]) -> Self:
        return cls(rows[0].copy(), np.vstack([np.zeros_like(rows[0]), rows[1:]]))


class Chain(Blocks[np.float64]):
    """λ and ρ themselves. Row 0 of ρ is (1, 0, ..., 0)."""

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        chain = super().from_rows(rows)
        chain.transitions[0, 0] = 1
        return chain

    @property
    def products(self) -> int:
        return len(self.arrivals) - 1

    def blended(self, other: Self, share: float) -> Self:
        return self.from_rows((1 - share) * self.rows + share * other.rows)


class Origin(IntEnum):
    """What decides a value. The tables' `evidence` is its name in lower case."""

    PRIOR = 0
    ATTRIBUTES = 1
    OBSERVED = 2


@dataclass(frozen=True, eq=False)
class Errors:
    """With no `origins`, these are the log's own errors, which a `Belief` has yet to weigh."""

    std_errors: Blocks[np.float64]
    is_identified: Blocks[np.bool_]
    origins: Blocks[np.int8] | None = None


def free_parameters(products: int, can_leave: bool) -> Blocks[np.bool_]:
    """Return which parameters may be above zero."""
    moves = ~np.eye(products + 1, dtype=bool)
    # A lone product's visitors have nowhere else to go.
    moves[0], moves[1:, 0] = False, can_leave or products == 1
    return Blocks(np.append(bool(can_leave), np.ones(products, dtype=bool)), moves)


def free_entries(products: int, can_leave: bool) -> Bools:
    return free_parameters(products, can_leave).rows
