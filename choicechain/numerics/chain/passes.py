"""The pass: every choice probability of a log, with derivatives, in O(n³ + Σ|S|³)."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.absorption import Fundamental
from choicechain.numerics.chain.batches import (
    AssortmentBatch,
    MissingBatch,
    OfferedBatch,
    map_in_order,
    missing_batches,
    split_into_batches,
    thread_count,
)
from choicechain.numerics.chain.missing_side import MissingSide
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.offered_side import OfferedSide
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.tuning import PASSES

_Side = MissingSide | OfferedSide
_Result = TypeVar("_Result")


class Batching:
    """The part of a pass that depends on the assortments alone."""

    def __init__(self, assortments: Assortments) -> None:
        self.assortments = assortments
        self.batches = split_into_batches(assortments)
        self.threads = thread_count(self.batches)


class Pass:
    """A chain's probabilities by outcome, and products with their Jacobian.

    Derivatives are laid out as `Chain.rows`, and hold for changes that keep each row's sum.
    """

    def __init__(
        self, rows: Floats, batching: Batching, kept_entries: int = PASSES.kept_entries
    ) -> None:
        self._rows, self._batching = rows, batching
        self._batches = [part for batch in batching.batches for part in self._stable_parts(batch)]
        self._kept: dict[AssortmentBatch, _Side] = {}
        states = batching.assortments.states
        found = np.empty(len(states))
        for batch, side in zip(self._batches, self._map(lambda side: side), strict=True):
            found[side.outcomes] = side.probabilities
            kept_entries -= batch.entries
            if kept_entries >= 0:
                self._kept[batch] = side
        # Rounding must not take from an outcome the visitors who wanted it first.
        self.probabilities: Floats = np.clip(found, rows[0].take(states), 1, out=found)

    def jvp(self, change: Floats) -> Floats:
        """Return the change in the probabilities for a small change in the rows."""
        table_change = self._fundamental.jvp(change) if self._has_offered_side else change
        changes = np.empty(len(self.probabilities))

        def jvp_of(side: _Side) -> None:
            is_offered = isinstance(side, OfferedSide)
            changes[side.outcomes] = side.jvp(table_change if is_offered else change)

        for _ in self._map(jvp_of):
            pass
        return changes

    def vjp(self, weights: Floats) -> Floats:
        """Return the gradient of weights · probabilities, up to a constant in each row."""
        states = len(self._rows)
        gradient, in_table = np.zeros((states, states)), np.zeros((states + 2, states))
        for side, part in self._map(lambda side: (side, side.vjp(weights[side.outcomes]))):
            if isinstance(side, OfferedSide):
                np.add.at(in_table.ravel(), side.cells.ravel(), part.ravel())
            else:
                gradient += part
        return gradient + self._fundamental.vjp(in_table) if self._has_offered_side else gradient

    @cached_property
    def _fundamental(self) -> Fundamental:
        return Fundamental(self._rows)

    @cached_property
    def _has_offered_side(self) -> bool:
        return any(isinstance(batch, OfferedBatch) for batch in self._batches)

    def _stable_parts(self, batch: AssortmentBatch) -> list[AssortmentBatch]:
        """Move to the missing side the assortments that the offered side would get wrong."""
        if isinstance(batch, MissingBatch):
            return [batch]
        is_accurate = self._fundamental.is_accurate(batch)
        if is_accurate.all():
            return [batch]
        parts: list[AssortmentBatch] = [
            *missing_batches(batch.assortments, batch.members[~is_accurate])
        ]
        if is_accurate.any():
            parts.append(OfferedBatch(batch.assortments, batch.members[is_accurate]))
        return parts

    def _map(self, work: Callable[[_Side], _Result]) -> Iterator[_Result]:
        def on_batch(batch: AssortmentBatch) -> _Result:
            if batch in self._kept:
                return work(self._kept[batch])
            if isinstance(batch, OfferedBatch):
                return work(OfferedSide(self._fundamental, batch))
            return work(MissingSide(self._rows, batch))

        return map_in_order(on_batch, self._batches, self._batching.threads)


def choice_probabilities(chain: Chain, assortments: Assortments) -> Floats:
    """Return π by outcome, for any valid chain. A walk that never ends counts as no purchase."""
    probabilities = Pass(chain.rows, Batching(assortments), kept_entries=0).probabilities
    # Anything smaller is rounding in an outcome that nobody reaches.
    arrivals = chain.arrivals.take(assortments.states)
    return np.where(probabilities - arrivals < 1e-15, arrivals, probabilities)
