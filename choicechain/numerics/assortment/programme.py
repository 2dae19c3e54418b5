"""The mixed-integer programme for limited room, on HiGHS.

Each product has its sales x, its passing visits z, and y, which is 1 if it is offered:

    x + z = λ + Qᵀz        x ≤ most · y        z ≥ least · (1 − y)

`least` and `most` bound the visits that reach a product. z needs no upper bound: a solution that
lets visitors pass an offered product is matched by one that does not offer it, and takes less room.

With the obvious bounds the relaxation is 10% or more too high, and HiGHS stalls at 100 products.
But all assortments that beat a good one send much the same visits to each product, so minimising
and maximising those visits over the relaxation (bound tightening) closes most of the gap.
"""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.assortment.bounds import quick_bounds
from choicechain.numerics.assortment.limited import Packing
from choicechain.numerics.chain.absorption import walk_through
from choicechain.numerics.tuning import PACKING

# HiGHS's tolerances are absolute, so the programme is scaled to make typical values about 1.
_MARGIN = 1e-6


class Programme:
    """The search for an assortment that earns at least `known`, which some assortment does."""

    def __init__(self, packing: Packing, known: float, deadline: float) -> None:
        self._packing, self._deadline = packing, deadline
        self._count = count = len(packing.arrivals)
        scale = count / packing.arrivals.sum()
        self._arrivals = packing.arrivals * scale
        self._unit = known / count
        self._objective = np.concatenate(
            [packing.revenues / scale / self._unit, np.zeros(2 * count)]
        )
        visits = walk_through(packing.moves, leak=1e-12)
        # Visitors may circle among missing products for ever; the balance lets those go.
        is_trap = visits.diagonal() > PACKING.most_returns
        self._least_balance = np.where(is_trap, -np.inf, self._arrivals)
        self._least = np.where(is_trap, 0, self._arrivals)
        self._most, self._bound = np.full(count, float(count)), np.inf
        if not is_trap.any():
            most, bound = quick_bounds(packing, visits, known * (1 - _MARGIN), deadline)
            self._most, self._bound = most * scale + _MARGIN, bound / self._unit
        identity = sparse.eye_array(count)
        nothing = sparse.csr_array((count, count))
        self._balance = sparse.hstack(
            [identity, sparse.csr_array(np.eye(count) - packing.moves.T), nothing]
        )

    def solve(self) -> tuple[Bools | None, float]:
        """Return the best assortment found in time, if any, and a bound on any one's revenue."""
        bound = self._bound
        if self._count > PACKING.easy_products:
            bound = min(bound, self._tightened_bound())
        result = self._minimise(-self._objective, is_integer=True)
        if result.x is None:
            return None, bound * self._unit
        offered = result.x[2 * self._count :] > 0.5
        return offered, min(bound, -result.mip_dual_bound) * self._unit

    def _tightened_bound(self) -> float:
        """Tighten while that pays and leaves HiGHS time; return the relaxation's optimum."""
        gap = np.inf
        while True:
            started = time.monotonic()
            relaxed = self._minimise(-self._objective)
            if not relaxed.success:
                return self._count * (1 + gap)
            last_gap, gap = gap, -relaxed.fun / self._count - 1
            now = time.monotonic()
            is_affordable = now + 2 * self._count * (now - started) < self._deadline
            if gap < PACKING.easy_gap or gap > 0.9 * last_gap or not is_affordable:
                return float(-relaxed.fun)
            self._tighten()

    def _tighten(self) -> None:
        for product in range(self._count):
            reaching = np.zeros(3 * self._count)
            reaching[[product, self._count + product]] = 1
            if (highest := self._minimise(-reaching)).success:
                self._most[product] = min(self._most[product], _MARGIN - highest.fun)
            if (lowest := self._minimise(reaching)).success:
                self._least[product] = max(self._least[product], lowest.fun - _MARGIN)

    def _minimise(self, objective: Floats, *, is_integer: bool = False) -> OptimizeResult:
        count, packing = self._count, self._packing
        seconds = self._deadline - time.monotonic()
        if seconds <= 0:
            unsolved = OptimizeResult()
            unsolved.update(success=False, x=None)
            return unsolved
        identity, nothing = sparse.eye_array(count), sparse.csr_array((count, count))
        sales = sparse.hstack([identity, nothing, sparse.diags_array(-self._most)])
        passes = sparse.hstack([nothing, identity, sparse.diags_array(self._least)])
        takes = np.hstack([np.zeros((len(packing.room), 2 * count)), packing.takes])
        sizes = np.where(packing.room > 0, packing.room, 1) / count
        constraints = [
            LinearConstraint(self._balance, self._least_balance, self._arrivals),
            LinearConstraint(sales, ub=0),
            LinearConstraint(passes, lb=self._least),
            LinearConstraint(takes / sizes[:, None], ub=packing.room / sizes),
        ]
        if not is_integer:
            constraints.append(LinearConstraint(self._objective, lb=count * (1 - _MARGIN)))
        is_choice = np.arange(3 * count) >= 2 * count
        return milp(
            objective,
            constraints=constraints,
            integrality=(is_choice & is_integer).astype(np.int64),
            bounds=Bounds(0, np.where(is_choice, 1, np.inf)),
            options={"time_limit": seconds, "mip_rel_gap": 0, "presolve": is_integer},
        )
