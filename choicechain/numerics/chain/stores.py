"""Stores that share ρ, each with its own range and its own λ. A model of visits is one store."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.offer import Offer, states_in
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.tuning import STRUCTURE


@dataclass(frozen=True, eq=False)
class Stores:
    """The tables have a row for each store and a column for each state. `weights` sum to 1.

    A store's λ is over what it lists. `guesses` is the share of its visits that would want another
    product first, and `guess_std` the standard deviation of that share's logarithm.
    """

    transitions: Floats
    weights: Floats
    arrivals: Floats
    is_listed: Bools
    guesses: Floats
    guess_std: float = 0.0

    @classmethod
    def one(cls, chain: Chain) -> Self:
        """Return one store that lists every product."""
        arrivals = chain.arrivals[None]
        is_listed = np.arange(len(chain.arrivals))[None] > 0
        return cls(chain.transitions, np.ones(1), arrivals, is_listed, np.zeros_like(arrivals))

    def select(self, rows: Ints) -> Self:
        """Return these stores alone. If none of them has visits, they count alike."""
        weights = self.weights[rows] if self.weights[rows].any() else np.ones(len(rows))
        return replace(
            self,
            weights=weights / weights.sum(),
            arrivals=self.arrivals[rows],
            is_listed=self.is_listed[rows],
            guesses=self.guesses[rows],
        )

    @property
    def is_unlisted(self) -> Bools:
        """By state: the products that no store lists."""
        return np.append(False, ~self.is_listed[:, 1:].any(axis=0))

    def shelves(self, offered: Ints, added: Ints | None = None) -> Bools:
        """Return what each store offers of an assortment: those products that it lists.

        The `added` ones go on every shelf, and so does one that no store lists, as naming it can
        mean nothing else.
        """
        shelves = np.zeros_like(self.is_listed)
        shelves[:, offered] = (self.is_listed | self.is_unlisted)[:, offered]
        if added is not None:
            shelves[:, added] = True
        return shelves

    def gains(self, rows: Ints, wanted: Floats) -> Floats:
        """Return how the λ of stores with one range changes as they take on products.

        `wanted`, shape (rows, n + 1), is the share of visits that wants each first. Those shoppers
        have been moving on by ρ, so they come out of the products at which they ended, as far as
        those have any to give. The rest come out of λ₀, which goes below 0 where they are not among
        today's visits. The result has a row for each product that is wanted, summed by `weights`.
        """
        today = Offer(Chain(self.arrivals[rows[0]], self.transitions), self.range_of(rows[0]))
        new = states_in(wanted.any(axis=0))
        ends, wanted = today.ends[new, 1:], wanted[:, new]
        room = STRUCTURE.largest_take * self.arrivals[np.ix_(rows, today.offered)]
        given = room / np.maximum(np.maximum(wanted @ ends, room), 1e-300)
        wanted = wanted * self.weights[rows, None]
        gains = np.zeros((len(new), len(self.transitions)))
        gains[:, today.offered] = -ends * (wanted.T @ given)
        gains[np.arange(len(new)), new] = wanted.sum(axis=0)
        gains[:, 0] = -gains.sum(axis=1)
        return gains

    def widened(self, transitions: Floats, wanted: Floats) -> Self:
        """Return the stores with new products as their last states, which all of them list."""
        extra = ((0, 0), (0, len(wanted)))
        wide = replace(
            self,
            transitions=transitions,
            weights=np.ones(len(self.weights)),
            arrivals=np.pad(self.arrivals, extra),
            is_listed=np.pad(self.is_listed, extra),
            guesses=np.pad(self.guesses, extra),
        )
        first = np.append(np.zeros(len(self.transitions)), wanted)[None]
        gains = [
            wide.gains(row, first).sum(axis=0) for row in np.arange(len(self.weights))[:, None]
        ]
        is_listed = np.pad(self.is_listed, extra, constant_values=True)
        return replace(
            wide, weights=self.weights, arrivals=wide.arrivals + gains, is_listed=is_listed
        )

    def range_of(self, row: int) -> Ints:
        return states_in(self.is_listed[row])


def alike(masks: Bools) -> list[Ints]:
    """Return the numbers of the rows, in groups of equal rows."""
    groups: dict[bytes, list[int]] = {}
    for row, bits in enumerate(np.packbits(masks, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(row)
    return [np.array(rows, dtype=np.int64) for rows in groups.values()]
