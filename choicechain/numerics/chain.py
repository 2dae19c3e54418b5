"""A Markov chain choice model as arrays, and its choice probabilities by a direct solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints

_LARGEST_LEAK = 1e-12


@dataclass(frozen=True, eq=False)
class Chain:
    """λ, shape (n + 1,), and ρ, shape (n + 1, n + 1), whose row 0 is (1, 0, ..., 0)."""

    arrivals: Floats
    transitions: Floats

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        transitions = rows.copy()
        transitions[0] = 0
        transitions[0, 0] = 1
        return cls(rows[0].copy(), transitions)

    @property
    def products(self) -> int:
        return len(self.arrivals) - 1

    @property
    def rows(self) -> Floats:
        """All free parameters as one square array: λ in row 0, and ρᵢ in row i.

        Gradients, standard errors and masks of parameters have this layout too.
        """
        return np.vstack([self.arrivals, self.transitions[1:]])


def free_entries(products: int, has_no_purchase: bool) -> Bools:
    """Return which entries of `Chain.rows` may be above zero."""
    free = ~np.eye(products + 1, dtype=bool)
    free[0, 0] = True
    # A lone product's visitors have nowhere else to go.
    if not has_no_purchase:
        free[: 1 if products == 1 else None, 0] = False
    return free


def absorption(transitions: Floats, offered: Sequence[int] | Ints) -> Floats:
    """Return π(j, S | i), shape (n + 1, 1 + |S|): from each state to state 0 and each of `offered`.

    A walk that can never reach an offered product counts as no purchase.
    """
    ends = np.concatenate([[0], offered]).astype(np.int64)
    missing = np.setdiff1d(np.arange(len(transitions)), ends)
    within = transitions[np.ix_(missing, missing)]
    out = transitions[np.ix_(missing, ends)]
    result = np.zeros((len(transitions), len(ends)))
    result[ends, np.arange(len(ends))] = 1
    try:
        solved = np.linalg.solve(np.eye(len(missing)) - within, out)
        is_accurate = bool(np.all(np.abs(solved.sum(axis=1) - 1) < _LARGEST_LEAK))
    except np.linalg.LinAlgError:
        is_accurate = False
    result[missing] = np.maximum(solved, 0) if is_accurate else _eliminate_states(within, out)
    return result


def _eliminate_states(within: Floats, out: Floats) -> Floats:
    """Solve (I − within) x = out without a subtraction (Grassmann, Taksar and Heyman).

    Slower than LU, but it keeps its accuracy when the missing products are all but a closed class.
    """
    size = len(within)
    moves = np.hstack([within, out])
    for state in range(size):
        onward = moves[state, state + 1 :]
        if onward.sum() == 0:
            moves[state, size] = 1
        onward /= onward.sum()
        moves[state + 1 :, state + 1 :] += np.outer(moves[state + 1 :, state], onward)
    solved = moves[:, size:]
    for state in reversed(range(size)):
        solved[state] += moves[state, state + 1 : size] @ solved[state + 1 :]
    return solved


def direct_probabilities(chain: Chain, offered: Sequence[int] | Ints) -> Floats:
    """Return π(j, S) for state 0 and then each of `offered`."""
    return chain.arrivals @ absorption(chain.transitions, offered)
