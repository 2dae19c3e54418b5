"""What stores sell together: the sum of an `Offer` for each group of stores that are alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.offer import Offer, Removals, states_in
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.stores import Stores, alike

# What nobody wants is averaged over the stores by their visits instead.
_LEAST_SHARE = 1e-100
_NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class StoreGroup:
    """Stores with one shelf. `arrivals` is their part of all the stores' λ, `gains` included.

    `added` are the products on the shelf that the stores do not list, with a row of `gains` each.
    """

    weight: float
    offered: Ints
    listed: Ints
    arrivals: Floats
    added: Ints
    gains: Floats


@dataclass(frozen=True, eq=False)
class StoresOffer:
    """`shelves` says what each store offers. Columns are state 0, and then each of `offered`.

    The shares have the gradient Σₜ outer(uses[t], ends[t]). Its row 0 is that in the stores' mean
    λ, of which each store takes its own part.
    """

    stores: Stores
    shelves: Bools

    @cached_property
    def offered(self) -> Ints:
        """The products that any store offers."""
        return states_in(self.shelves.any(axis=0))

    @cached_property
    def is_guess(self) -> bool:
        """Whether a store offers what it does not list."""
        return bool((self.shelves & ~self.stores.is_listed).any())

    @cached_property
    def groups(self) -> list[StoreGroup]:
        stores, groups = self.stores, []
        is_added = self.shelves & ~stores.is_listed
        # An added product's shoppers come out of the store's range, so that must be alike too.
        ranges = stores.is_listed & is_added.any(axis=1, keepdims=True)
        for rows in alike(np.hstack([self.shelves, ranges])):
            weights, wanted = stores.weights[rows], stores.guesses[rows] * is_added[rows]
            added = states_in(wanted.any(axis=0))
            gains = stores.gains(rows, wanted) if len(added) else wanted[:0]
            arrivals = weights @ stores.arrivals[rows] + gains.sum(axis=0)
            offered, listed = states_in(self.shelves[rows[0]]), stores.range_of(rows[0])
            groups.append(StoreGroup(weights.sum(), offered, listed, arrivals, added, gains))
        return groups

    def offers(self) -> Iterator[tuple[Offer, Ints]]:
        """Yield each group's offer and its columns. None is kept: a thousand would be large."""
        for group in self.groups:
            offer = Offer(Chain(group.arrivals, self.stores.transitions), group.offered)
            yield offer, np.append(0, 1 + np.searchsorted(self.offered, group.offered))

    @cached_property
    def shares(self) -> Floats:
        shares = np.zeros(1 + len(self.offered))
        for offer, columns in self.offers():
            shares[columns] += offer.shares
        return shares

    def revenue(self, revenues: Floats) -> float:
        """Return the expected revenue of a visit, given revenues by state."""
        return float(self.shares[1:] @ revenues[self.offered])

    @property
    def uses(self) -> Floats:
        """Shape (terms, n + 1)."""
        return self._terms[0]

    @property
    def ends(self) -> Floats:
        """Shape (terms, n + 1, 1 + |S|)."""
        return self._solved[0]

    @property
    def by_guess(self) -> Floats:
        """The shares' gradient in the logarithm of each product's guesses, by state."""
        return self._solved[1]

    @property
    def mean_term(self) -> tuple[Floats, Floats]:
        """The uses of all the stores' visits, and where those who want each state first end."""
        return np.append(1, self._passes[: len(self.groups), 1:].sum(axis=0)), self.ends[0]

    @cached_property
    def _passes(self) -> Floats:
        """A row for each group, and then one for each that adds products.

        The added products' shoppers no longer take the walks by which they were counted in λ.
        """
        passes = [offer.uses for offer, _ in self.offers()]
        for group, today in self._todays():
            starts = np.zeros((1, len(group.arrivals)))
            starts[0, group.added] = group.gains[np.arange(len(group.added)), group.added]
            passes.append(-today.passes(starts)[0])
        return np.array(passes)

    def _todays(self) -> Iterator[tuple[StoreGroup, Offer]]:
        for group in self.groups:
            if len(group.added):
                yield group, Offer(Chain(group.arrivals, self.stores.transitions), group.listed)

    @cached_property
    def _terms(self) -> tuple[Floats, Floats | None]:
        """Return `uses`, and how the terms after λ's mix the rows of `_passes`, if they do."""
        if len(self._passes) == 1:
            return self._passes, None
        passes = self._passes.copy()
        passes[:, 0] = 0
        totals = np.abs(passes).sum(axis=0)
        used, walking = np.flatnonzero(totals), np.flatnonzero(passes.any(axis=1))
        # A term for each row of ρ says the same as one for each group. The fewer are taken.
        if len(used) < len(walking):
            uses, mixing = np.diag(totals)[used], passes.T[used] / totals[used, None]
        else:
            uses, mixing = passes[walking], np.eye(len(passes))[walking]
        return np.vstack([np.eye(1, len(totals)), uses]), mixing

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        ends = np.zeros((len(self._passes), len(self.stores.transitions), 1 + len(self.offered)))
        by_guess, todays, last = np.zeros(ends.shape[1:]), self._todays(), len(self.groups)
        for own, group, (offer, columns) in zip(ends, self.groups, self.offers(), strict=False):
            own[:, columns] = offer.ends
            if len(group.added):
                by_guess[group.added] += group.gains @ own
                ends[last] = next(todays)[1].ends @ own[np.append(0, group.listed)]
                last += 1
        if (mixing := self._terms[1]) is None:
            return ends, by_guess
        parts = np.array([abs(each.arrivals) + _LEAST_SHARE * each.weight for each in self.groups])
        first = np.einsum("gj,gjk->jk", parts / parts.sum(axis=0), ends[: len(parts)])
        return np.concatenate([first[None], np.tensordot(mixing, ends, 1)]), by_guess


class StoresRemovals:
    """`Removals` over stores, each weighed by its sales of the product that is taken out.

    `transfers` is exact. Its gradient is taken as the product of the stores' mean `uses` and their
    mean ends, which is exact for one range. With several, that leaves out only how the two vary
    together on walks through other missing products, and saves a term for every store.
    """

    def __init__(self, base: StoresOffer) -> None:
        self.base = base
        count, states = len(base.offered), len(base.stores.transitions)
        self._ends = np.zeros((len(base.groups), states, 1 + count))
        sales = np.zeros((count, len(base.groups)))
        flows, uses = np.zeros((count, 1 + count)), np.zeros((count, states))
        for place, (offer, columns) in enumerate(base.offers()):
            removals, rows = Removals(offer), columns[1:] - 1
            sold = offer.shares[1:, None] + _LEAST_SHARE * base.groups[place].weight
            sales[rows, place] = sold[:, 0]
            flows[np.ix_(rows, columns)] += sold * removals.transfers
            uses[rows] += sold * removals.uses
            self._ends[place][:, columns] = offer.ends
        totals = sales.sum(axis=1, keepdims=True)
        self._weights: Floats = sales / totals
        self.transfers: Floats = flows / totals
        self.uses: Floats = uses / totals

    def values(self, revenues: Floats) -> Floats:
        """Return the revenue from each state without each product, shape (|S|, n + 1)."""
        earned = revenues[self.base.offered]
        differences = self.transfers[:, 1:] @ earned - earned
        return self._weights @ (self._ends[:, :, 1:] @ earned) + differences[:, None] * self._own

    def reaching(self, columns: Ints) -> Floats:
        """Return the chance of ending at its column without each product, shape (|S|, n + 1)."""
        transfers = self.transfers[np.arange(len(columns)), columns]
        return self._mean_of(columns) + transfers[:, None] * self._own

    def ends(self) -> Iterator[Floats]:
        """Yield where each state's visitors end without each product, shape (n + 1, 1 + |S|)."""
        step = max(_NUMBERS_AT_ONCE // self._ends[0].size, 1)
        for first in range(0, len(self._weights), step):
            means = np.tensordot(self._weights[first : first + step], self._ends, 1)
            for position, ends in enumerate(means, start=first):
                ends += np.outer(ends[:, 1 + position], self.transfers[position])
                ends[:, 1 + position] = 0
                yield ends

    @cached_property
    def _own(self) -> Floats:
        return self._mean_of(1 + np.arange(len(self._weights)))

    def _mean_of(self, columns: Ints) -> Floats:
        pairs = zip(self._weights, columns, strict=True)
        return np.array([weights @ self._ends[:, :, column] for weights, column in pairs])


def stores_offer(stores: Stores, offered: Ints, added: Ints | None = None) -> StoresOffer:
    return StoresOffer(stores, stores.shelves(offered, added))


def stores_probabilities(stores: Stores, assortments: Assortments) -> Floats:
    """Return `StoresOffer.shares` of many assortments, laid out as `assortments.states`."""
    states, starts = assortments.states, assortments.starts
    probabilities = np.zeros(len(states))
    for rows in alike(stores.is_listed):
        weights = stores.weights[rows]
        chain = Chain(weights @ stores.arrivals[rows] / weights.sum(), stores.transitions)
        is_kept = stores.is_listed[rows[0]][states] | (states == 0)
        own_starts = np.append(0, is_kept.cumsum())[starts]
        own = Assortments(assortments.products, own_starts, states[is_kept])
        probabilities[is_kept] += weights.sum() * choice_probabilities(chain, own)
    # An added product changes λ, so such an assortment cannot be solved with the others.
    for owner in np.unique(assortments.owners[stores.is_unlisted[states]]):
        cells = slice(starts[owner], starts[owner + 1])
        probabilities[cells] = stores_offer(stores, states[cells][1:]).shares
    return probabilities
