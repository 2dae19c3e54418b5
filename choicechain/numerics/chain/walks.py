"""How visitors walk through each assortment: the pieces of every derivative of π.

Moving probability dR within the rows of a chain moves the shares of assortment S by θ · dR · A.
θ counts the passes through each row (1 for λ, 0 for an offered product), and A holds the outcome
probabilities from each state.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.absorption import Fundamental, walk_through
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.tuning import PASSES


@dataclass(frozen=True, eq=False)
class Walks:
    """A batch of b assortments with t outcomes each."""

    members: Ints  # (b,): which assortments
    cells: Ints  # (b, t): their places in an array by outcome
    outcomes: Ints  # (b, t)
    probabilities: Floats  # (b, t)
    effects: Floats  # (b, t, t): the outcomes' rows of (I − P) · A; its other rows are zero
    passes: sparse.csr_array  # θ is `passes @ Walker.patterns`


class Walker:
    """Solves each assortment from its smaller side. The chain must have one closed class."""

    def __init__(self, chain: Chain) -> None:
        shared = Fundamental(chain.rows, restart=chain.arrivals[1:] / chain.arrivals[1:].sum())
        if not np.isfinite(shared.table).all():
            raise np.linalg.LinAlgError("the chain has several closed classes")
        self.arrivals, self.moves = chain.arrivals, shared.moves
        self.fundamental, (self._reach, self._stationary) = shared.table[:-2], shared.table[-2:]
        # Each θ combines few of these rows, so that 200,000 of them need little memory.
        identity = np.eye(len(self.moves))
        self.patterns = np.vstack([identity, self.fundamental, self._stationary, self._reach])

    def walk(
        self, assortments: Assortments, numbers_each: int = 0, among: Bools | None = None
    ) -> Iterator[Walks]:
        """Yield batches, small enough for the caller to hold `numbers_each` per assortment."""
        is_wanted = np.ones(len(assortments), dtype=bool) if among is None else among
        for size in np.unique(assortments.sizes[is_wanted]).tolist():
            alike = np.flatnonzero((assortments.sizes == size) & is_wanted)
            step = max(1, PASSES.walk_numbers // max(numbers_each, (size + 2) ** 2))
            solve = self._from_offered if 2 * size <= assortments.products else self._from_missing
            for first in range(0, len(alike), step):
                members = alike[first : first + step]
                cells = assortments.starts[members, None] + np.arange(size + 1)
                outcomes = assortments.states[cells]
                shares, effects, passes = solve(outcomes)
                yield Walks(members, cells, outcomes, np.maximum(shares, 0), effects, passes)

    def passes(self, assortments: Assortments) -> sparse.csr_array:
        """Return `Walks.passes` of every assortment, without the cost of the effects."""
        members, passes = [], []
        for size in np.unique(assortments.sizes).tolist():
            alike, absent = np.flatnonzero(assortments.sizes == size), assortments.products - size
            step = max(1, PASSES.walk_numbers // max((min(size, absent) + 2) ** 2, size + 1))
            for first in range(0, len(alike), step):
                members.append(alike[first : first + step])
                cells = assortments.starts[members[-1], None] + np.arange(size + 1)
                outcomes = assortments.states[cells]
                if size <= absent:
                    passes.append(self._from_offered(outcomes)[2])
                    continue
                missing = self._missing(outcomes)
                back = self.moves[missing[:, None, :], missing[:, :, None]]
                uses = walk_through(back, self.arrivals[missing][:, :, None])[:, :, 0]
                passes.append(self._through(missing, uses))
        return sparse.csr_array(sparse.vstack(passes))[np.argsort(np.concatenate(members))]

    def _from_offered(self, outcomes: Ints) -> tuple[Floats, Floats, sparse.csr_array]:
        count, width = outcomes.shape
        states = len(self.moves)
        system = np.ones((count, width + 1, width + 1))
        system[:, :-1, :-1] = self.fundamental[outcomes[:, :, None], outcomes[:, None, :]]
        system[:, -1, :-1] = self._stationary[outcomes]
        system[:, -1, -1] = 0
        inverse = np.linalg.inv(system)
        solved = np.einsum("bt,btu->bu", self._reach[outcomes], inverse[:, :-1]) + inverse[:, -1]
        first, last = np.zeros((count, 1), np.int64), np.full((count, 1), 2 * states)
        passes = self._sparse(
            np.hstack([first, states + outcomes, last, last + 1]),
            np.hstack([np.ones((count, 1)), -solved, np.ones((count, 1))]),
        )
        return solved[:, :-1], inverse[:, :-1, :-1], passes

    def _from_missing(self, outcomes: Ints) -> tuple[Floats, Floats, sparse.csr_array]:
        width, missing = outcomes.shape[1], self._missing(outcomes)

        def block(sources: Ints, targets: Ints) -> Floats:
            return self.moves[sources[:, :, None], targets[:, None, :]]

        returns = walk_through(block(missing, missing))
        ends = returns @ block(missing, outcomes)
        wanted = self.arrivals[missing][:, None, :]
        passes = self._through(missing, (wanted @ returns)[:, 0])
        effects = np.eye(width) - block(outcomes, outcomes) - block(outcomes, missing) @ ends
        return self.arrivals[outcomes] + (wanted @ ends)[:, 0], effects, passes

    def _missing(self, outcomes: Ints) -> Ints:
        count, width = outcomes.shape
        is_missing = np.ones((count, len(self.moves)), dtype=bool)
        np.put_along_axis(is_missing, outcomes, False, axis=1)
        return np.nonzero(is_missing)[1].reshape(count, len(self.moves) - width)

    def _through(self, missing: Ints, uses: Floats) -> sparse.csr_array:
        first = (0, 0), (1, 0)
        return self._sparse(np.pad(missing, first), np.pad(uses, first, constant_values=1))

    def _sparse(self, columns: Ints, values: Floats) -> sparse.csr_array:
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        shape = len(columns), len(self.patterns)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=shape)
