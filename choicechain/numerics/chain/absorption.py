"""Where walks end: the two solves that fitting, errors, answers and simulation are built of.

`walk_through` solves on the missing products, and `Fundamental` serves solves on the offered ones.
"""

from collections.abc import Sequence

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.batches import OfferedBatch
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.tuning import PASSES

LARGEST_LEAK = 1e-12  # Probabilities whose sum is further than this from 1 are solved again.


def walk_through(within: Floats, exits: Floats | None = None, leak: float = 0) -> Floats:
    """Return (I − within)⁻¹ · exits, or with no exits the passes through each state from each.

    `within` has shape (..., m, m). A leak keeps the result finite among states that nobody leaves.
    """
    system = (1 + leak) * np.eye(within.shape[-1]) - within
    return np.asarray(np.linalg.inv(system) if exits is None else np.linalg.solve(system, exits))


def absorption(transitions: Floats, offered: Sequence[int] | Ints) -> Floats:
    """Return π(j, S | i), shape (n + 1, 1 + |S|): from each state to state 0 and each of `offered`.

    A walk that can never reach an offered product counts as no purchase.
    """
    ends = np.concatenate([[0], offered]).astype(np.int64)
    missing = np.delete(np.arange(len(transitions)), ends)
    within = transitions[np.ix_(missing, missing)]
    out = transitions[np.ix_(missing, ends)]
    result = np.zeros((len(transitions), len(ends)))
    result[ends, np.arange(len(ends))] = 1
    try:
        solved = walk_through(within, out)
        is_accurate = bool(np.all(np.abs(solved.sum(axis=1) - 1) < LARGEST_LEAK))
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


class Fundamental:
    """What all assortments share: `table` holds the rows of Z, then λZ, then μ.

    P is ρ with state 0 sent back to the products by `restart`, Z = (I − P + 1wᵀ)⁻¹ for a uniform w,
    and μ = wᵀZ is stationary. Unlike (I − Q)⁻¹, Z stays small when few or no visitors leave.
    """

    def __init__(self, rows: Floats, restart: Floats | None = None) -> None:
        states, self.moves = len(rows), rows.copy()
        self.moves[0, 0], self.moves[0, 1:] = 0, 1 / (states - 1) if restart is None else restart
        try:
            inverse = np.linalg.inv(np.eye(states) - self.moves + 1 / states)
        except np.linalg.LinAlgError:
            inverse = np.full_like(rows, np.nan)
        self.table = np.vstack([inverse, rows[0] @ inverse, inverse.mean(axis=0)])
        self._largest = float(np.abs(inverse).max())

    def is_accurate(self, batch: OfferedBatch) -> Bools:
        """Return which members can be solved from here: not those that a walk hardly ever finds."""
        best = self.table[-1].take(batch.assortments.states[batch.outcomes]).max(axis=0)
        growth = max(PASSES.largest_error_growth, PASSES.growth_per_entry * self.table.size)
        is_accurate: Bools = best * growth > self._largest * self._largest
        return is_accurate

    def jvp(self, change: Floats) -> Floats:
        """Return the change in `table` for a small change in the rows."""
        moved = change @ self.table[:-2]
        changes = self.table[:, 1:] @ moved[1:]
        changes[-2] += moved[0]
        return changes

    def vjp(self, gradient: Floats) -> Floats:
        """Return the gradient in the rows, given that in `table`."""
        moved = self.table.T @ gradient
        moved[0] = gradient[-2]
        return moved @ self.table[:-2].T
