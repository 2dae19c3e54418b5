"""Where shoppers flow within a period, given what was absent and what ran out.

With first-choice demand d and moves Q among products, arrivals are m = d + e Q. The excess e is 0
for a product that lasted, m for an absent one, and for one that ran out, what is expected beyond
its sales. A product's own excess can come back to it, but cannot be why it ran out. So it is
judged by its `cavity` arrivals, which leave that return out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.sell_outs import Noise, beyond_stock
from choicechain.numerics.stores.store_loops import Loops
from choicechain.numerics.stores.store_tuning import FLOWS

LEAST_DEMAND = 1e-9


@dataclass(frozen=True, eq=False)
class Shelves:
    """Some periods' cells, shape (periods, products). One with none of the flags teaches nothing.

    `moves` is Q.
    """

    units: Floats
    has_lasted: Bools
    has_run_out: Bools
    is_absent: Bools
    moves: Floats

    @cached_property
    def sell_outs(self) -> Ints:
        """Positions in the flattened cells."""
        return np.flatnonzero(self.has_run_out)

    @cached_property
    def is_out(self) -> Bools:
        return self.is_absent | self.has_run_out

    @cached_property
    def loops(self) -> Loops:
        return Loops(self.is_out, self.has_run_out, self.moves)


@dataclass(frozen=True, eq=False)
class Flows:
    """`surplus` is E[shoppers | data] less `cavity`, and `variance` is theirs before the data.

    `unknown` is the share of that variance which the data leave: 0 for a product that lasted, and
    1 for an absent one. It is also the derivative of `excess` in the arrivals.
    """

    cavity: Floats
    excess: Floats
    surplus: Floats
    variance: Floats
    unknown: Floats


def settle_flows(demand: Floats, shelves: Shelves, noise: Noise, inflow: Floats) -> Flows:
    """`inflow` is a guess at `cavity` less `demand`."""
    cells, cavity = shelves.sell_outs, demand + inflow + LEAST_DEMAND
    columns = cells % demand.shape[1]
    sold, clump, step = shelves.units.take(cells), noise.clump[columns], noise.step[columns]
    centre, came, left_open = np.empty((3, len(cells)))
    stale = np.arange(len(cells))
    for _ in range(FLOWS.most_rounds):
        centre[stale] = cavity.take(cells[stale])
        came[stale], left_open[stale] = beyond_stock(
            centre[stale], sold[stale], clump[stale], noise.spread, step[stale]
        )
        passing = np.minimum(left_open / (centre * (clump + noise.spread * centre)), 1)
        cavity, excess = _sweep(demand, shelves, cavity, centre, came - sold, passing)
        change = cavity.take(cells) - centre
        stale = np.flatnonzero(np.abs(change) > FLOWS.linear_reach * (centre + clump))
        if not len(stale):
            break
    variance = noise.variance(cavity)
    bulk_order = FLOWS.bulk_order * (np.sqrt(variance) + noise.clump)
    surplus = np.minimum(shelves.units - cavity, bulk_order) * shelves.has_lasted
    surplus.put(cells, np.maximum(came + passing * change, sold) - centre - change)
    np.minimum(surplus, bulk_order, out=surplus)
    unknown = (~shelves.has_lasted).astype(np.float64)
    unknown.put(cells, passing)
    return Flows(cavity, excess, surplus, variance, unknown)


def _sweep(
    demand: Floats,
    shelves: Shelves,
    cavity: Floats,
    centre: Floats,
    beyond: Floats,
    passing: Floats,
) -> tuple[Floats, Floats]:
    """Return the cavity arrivals and the excess.

    A sell-out's is `beyond` if its arrivals are `centre`, and rises by `passing` of any more.
    """
    cells = shelves.sell_outs
    returns = shelves.loops.returns.take(cells)
    demand = demand + LEAST_DEMAND
    own = demand.take(cells)
    overflow = np.maximum(beyond + passing * (cavity.take(cells) - centre), 0) / (1 - returns)
    # Shoppers may circle an empty shelf for long, but that changes no sale.
    tolerance = np.where(shelves.is_absent, np.inf, FLOWS.settled * cavity)
    for sweep in range(FLOWS.most_sweeps):
        excess = cavity * shelves.is_absent
        excess.put(cells, overflow)
        arrivals = excess @ shelves.moves
        arrivals += demand
        in_all = arrivals.take(cells)
        overflow = (beyond + passing * (in_all - centre)) / (1 - returns * (1 - passing))
        without_returns = np.clip(in_all - overflow * returns, own, in_all)
        arrivals.put(cells, without_returns)
        overflow = np.maximum(beyond + passing * (without_returns - centre), 0)
        overflow += in_all - without_returns
        is_settled = sweep > 0 and np.all(np.abs(arrivals - cavity) <= tolerance)
        cavity = arrivals
        if is_settled:
            break
    excess = cavity * shelves.is_absent
    excess.put(cells, overflow)
    return cavity, excess
