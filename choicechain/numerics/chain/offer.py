"""Where visitors end, and what they pass on the way, when one assortment is offered.

A walk that ends with the value g[j] at each state j is worth λ·g, and the gradient of that in the
parameters is the outer product of `Offer.uses` and g. Answers are built of these.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.absorption import absorption, walk_through
from choicechain.numerics.chain.parameters import Chain

# Keeps the count of passes finite among missing products that nobody ever leaves.
_LEAK = 1e-10


@dataclass(frozen=True, eq=False)
class Offer:
    """A chain whose walks stop at state 0 and at `offered`."""

    chain: Chain
    offered: Ints

    @cached_property
    def missing(self) -> Ints:
        return np.delete(np.arange(1, self.chain.products + 1), self.offered - 1)

    @cached_property
    def ends(self) -> Floats:
        """π(j, S | i), shape (n + 1, 1 + |S|)."""
        return absorption(self.chain.transitions, self.offered)

    @cached_property
    def shares(self) -> Floats:
        """π(j, S) for state 0 and then each of `offered`."""
        return self.chain.arrivals @ self.ends

    @cached_property
    def uses(self) -> Floats:
        """How often a visit draws from each distribution: λ once, then each ρᵢ at every pass."""
        uses = self.passes(self.chain.arrivals[None])[0]
        uses[0] = 1
        return np.asarray(uses)

    def passes(self, starts: Floats) -> Floats:
        """Return the expected passes through each state, for each row of starting probabilities."""
        within = self.chain.transitions[np.ix_(self.missing, self.missing)]
        passes = np.zeros_like(starts)
        passes[:, self.missing] = walk_through(within.T, starts[:, self.missing].T, _LEAK).T
        return passes

    def values(self, revenues: Floats) -> Floats:
        """Return the expected revenue from each state, given revenues by state."""
        return self.ends[:, 1:] @ revenues[self.offered]

    def revenue(self, revenues: Floats) -> float:
        """Return the expected revenue of a visit."""
        return float(self.shares[1:] @ revenues[self.offered])


@dataclass(frozen=True, eq=False)
class Removals:
    """What happens when each product of an assortment is taken out of it alone.

    One solve serves them all: seen only on the assortment, the chain is again a chain, and a
    visitor who misses product i repeats its row until it leads somewhere else.
    """

    base: Offer

    @cached_property
    def _steps(self) -> Floats:
        """From each product to the next outcome reached, less the returns to that product."""
        steps = self.base.chain.transitions[self.base.offered] @ self.base.ends
        np.fill_diagonal(steps[:, 1:], 0)
        return steps

    @cached_property
    def transfers(self) -> Floats:
        """Where each product's demand ends, shape (|S|, 1 + |S|)."""
        steps = self._steps.copy()
        steps[steps.sum(axis=1) == 0, 0] = 1
        transfers: Floats = steps / steps.sum(axis=1, keepdims=True)
        return transfers

    @cached_property
    def uses(self) -> Floats:
        """How often a visitor who misses each product draws from each row, shape (|S|, n + 1)."""
        offered = self.base.offered
        uses = self.base.passes(self.base.chain.transitions[offered])
        uses[np.arange(len(offered)), offered] = 1
        repeated: Floats = uses / np.maximum(self._steps.sum(axis=1, keepdims=True), _LEAK)
        return repeated


def states_in(mask: Bools | np.bool_) -> Ints:
    return np.flatnonzero(mask).astype(np.int64)
