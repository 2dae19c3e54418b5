"""The best assortment, under any limits."""

import time
from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.assortment.limited import Packing, search
from choicechain.numerics.assortment.stopping import best_subset
from choicechain.numerics.chain.offer import Offer, Removals, states_in
from choicechain.numerics.chain.parameters import Chain

# So that 0.1 + 0.2 fits in 0.3.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class OfferLimits:
    """By state: offer all of `kept`, nothing outside `allowed`, and `takes @ offered <= room`."""

    allowed: Bools
    kept: Bools
    takes: Floats
    room: Floats

    @property
    def spare(self) -> Floats:
        """The room that the kept products leave."""
        return self.room * (1 + ROUNDING) - self.takes @ self.kept

    def admit(self, offered: Bools) -> bool:
        return bool(np.all(self.takes @ (offered & ~self.kept) <= self.spare))


@dataclass(frozen=True, eq=False)
class Optimum:
    """An assortment by state, its revenue, and a revenue that none within the limits exceeds."""

    offered: Bools
    revenue: float
    bound: float


def best_assortment(chain: Chain, revenues: Floats, limits: OfferLimits, seconds: float) -> Optimum:
    """Return the best assortment, or the best found in `seconds`. The kept products must fit."""
    deadline = time.monotonic() + seconds
    kept = limits.kept
    allowed = limits.allowed & np.all(limits.takes <= limits.spare[:, None], axis=0)

    def best_within(offered: Bools) -> tuple[Bools, float]:
        best = best_subset(chain, revenues, offered, kept)
        return best, Offer(chain, states_in(best)).revenue(revenues)

    unlimited, ceiling = best_within(allowed)
    if limits.admit(unlimited):
        return Optimum(unlimited, ceiling, ceiling)

    # A visitor who buys an optional product would otherwise have walked on to a kept one or left,
    # so that product adds only its revenue less the worth of that walk.
    fallbacks = Offer(chain, states_in(kept)).values(revenues)
    floor = float(chain.arrivals @ fallbacks)
    optional = allowed & ~kept & (revenues > fallbacks)
    if ceiling - floor <= ROUNDING * np.abs(revenues).max():
        return Optimum(kept, floor, floor)
    packing = _packing_of(chain, revenues - fallbacks, optional, limits)

    def completed(chosen: Bools) -> tuple[Bools, float]:
        offered = np.zeros_like(kept)
        offered[optional] = chosen
        return best_within(offered)

    # Importing HiGHS takes longer than the whole of most answers.
    from choicechain.numerics.assortment.programme import Programme

    offered, revenue = completed(search(packing, deadline))
    chosen, gain_bound = Programme(packing, revenue - floor, deadline).solve()
    if chosen is not None and packing.fits(chosen):
        offered, revenue = max((offered, revenue), completed(chosen), key=lambda found: found[1])
    return Optimum(offered, revenue, max(revenue, min(ceiling, floor + gain_bound)))


def _packing_of(chain: Chain, gains: Floats, optional: Bools, limits: OfferLimits) -> Packing:
    """Return the chain as seen on the optional products alone."""
    offer = Offer(chain, states_in(optional | limits.kept))
    positions = np.flatnonzero(optional[offer.offered])
    return Packing(
        arrivals=offer.shares[1 + positions],
        moves=Removals(offer).transfers[np.ix_(positions, 1 + positions)],
        revenues=gains[optional],
        takes=limits.takes[:, optional],
        room=limits.spare,
    )
