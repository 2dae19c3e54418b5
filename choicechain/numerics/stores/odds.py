"""How likely a product is to leave the shelf and to come back: the prior, and the fit.

A table of odds is by store, product, slot and event. Slot 0 is a day's first period.
"""

import numpy as np

from choicechain.numerics.arrays import Codes, Floats, Ints
from choicechain.numerics.stores import states
from choicechain.numerics.stores.compiled import compiled, sum_by
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.numerics.stores.tuning import SHELVES

_STORE, _PRODUCT, _SLOT = range(3)
# The odds are those of the segment, times a factor for each of these in turn.
_FAMILIES = (_SLOT,), (_PRODUCT,), (_STORE,), (_STORE, _SLOT), (_STORE, _PRODUCT), (_PRODUCT, _SLOT)
_EVENTS = states.SELLS_OUT + len(SHELVES.stages) + 1
_SELL_OUTS = slice(states.SELLS_OUT, None)
_DEPARTURES, _COMEBACKS = (
    [states.GOES_OUT, states.HIDES, states.SLEEPS],
    [states.RETURNS, states.SHOWS],
)


class Odds:
    """`said` is what the records say of each cell, and `slots` has each period's."""

    def __init__(self, panel: Panel, said: Codes, slots: Ints) -> None:
        self._panel, self._said, self._ends = panel, said, np.roll(slots == 0, -1)
        self._usual = usual = np.empty((slots.max() + 1, _EVENTS))
        by_day = [*_DEPARTURES, *_COMEBACKS, states.WAKES]
        rates = np.array([*SHELVES.departures, *(1 / np.array(SHELVES.spell_days))])
        usual[:, by_day] = np.expm1(np.minimum(rates * panel.days_a_period, 2))
        days = np.count_nonzero(self._ends)
        a_later_period = days / max(len(panel) - days, days)
        usual[1:, by_day] *= SHELVES.within_day * a_later_period
        usual[1:, states.RETURNS] = SHELVES.refills * a_later_period
        usual[1:, states.SLEEPS] = 1e-12
        product_days = max(int(np.count_nonzero(said[self._ends])), 1)
        usual[:, _SELL_OUTS] = SHELVES.sell_outs / max(
            np.count_nonzero(panel.units) / product_days, 1
        )
        usual[:, states.UNSEEN] = 1e-12 if panel.is_read_each_period else SHELVES.unseen
        usual[:, states.NO_DELIVERY] = SHELVES.no_delivery
        empty_counts = np.count_nonzero(said == states.COUNT_OF_NONE) + 1
        usual[:, states.MISCOUNTED] = SHELVES.miscounted * empty_counts / product_days

    def first(self) -> Floats:
        """A product that is seldom counted above zero starts in doubt of its counts."""
        odds, stores = self._everywhere(), self._panel.stores[self._ends]
        none, some = (
            sum_by(stores, self._said[self._ends] == word)
            for word in (states.COUNT_OF_NONE, states.SOME)
        )
        ratios = none / (some + 1)
        odds[:, :, 0, states.MISCOUNTED] += ratios * (ratios > SHELVES.suspect_counts)
        return odds

    def _everywhere(self) -> Floats:
        return np.tile(self._usual, (len(self._panel.store_starts) - 1, self._panel.products, 1, 1))

    def fitted(self, events: Floats, others: Floats) -> Floats:
        """Each factor is Mantel and Haenszel's ratio of odds, shrunk towards 1."""
        odds = self._everywhere()

        def sums(*family: int) -> tuple[Floats, Floats]:
            kept = [size if axis in family else 1 for axis, size in enumerate(odds.shape[:3])]
            seen, due = np.zeros((2, *kept, _EVENTS))
            _add_events(odds, events, others, seen, due)
            return seen, due

        strengths = np.full(_EVENTS, SHELVES.segment_strength)
        strengths[_COMEBACKS] = SHELVES.strength
        seen, due = sums()
        for part in (seen, due):
            part[..., _SELL_OUTS] = part[..., _SELL_OUTS].sum()
        odds *= (strengths + seen) / (strengths + due)
        seen, due = (part[..., _SELL_OUTS] + SHELVES.segment_strength for part in sums())
        odds[..., _SELL_OUTS] *= seen / due
        for family in _FAMILIES:
            if all(odds.shape[axis] > 1 for axis in family):
                seen, due = sums(*family)
                factors = (SHELVES.strength + seen) / (SHELVES.strength + due)
                # A sell-out in a day's last hour leaves no trace, so the other hours speak for it.
                if _SLOT in family:
                    factors[..., _SELL_OUTS] = 1
                odds *= factors
        return self._bounded(odds)

    def _bounded(self, odds: Floats) -> Floats:
        """Keep each kind of absence to what the sales can tell from the others, and from a lull."""
        odds[..., _DEPARTURES] *= SHELVES.discounts[self._panel.has_records]
        odds[..., _SELL_OUTS] *= SHELVES.sell_out_discount
        odds[..., states.WAKES] = self._usual[:, states.WAKES]
        unseen, shows = self._usual[:, states.UNSEEN], self._usual[:, states.SHOWS]
        odds[..., states.UNSEEN] = np.minimum(
            odds[..., states.UNSEEN], SHELVES.most_unseen * unseen
        )
        slowest, fastest = SHELVES.phantom_pace
        if self._panel.is_read_each_period:
            odds[..., states.SHOWS] = np.minimum(odds[..., states.SHOWS], fastest * shows)
        odds[:, :, 0, _COMEBACKS] = np.maximum(odds[:, :, 0, _COMEBACKS], slowest * shows[0])
        return odds


def fastest_returns(grain: Grain) -> Floats:
    """Return the highest chance of a comeback that no record shows: at opening, and later."""
    overnight, later = SHELVES.fastest_returns
    return np.array([1.0 if grain is Grain.HOUR else overnight, later])


@compiled
def _add_events(odds: Floats, events: Floats, others: Floats, seen: Floats, due: Floats) -> None:
    """Sum the two sides of the ratio along each axis of which `seen` has only one place."""
    stores, products, slots, count = odds.shape
    for store in range(stores):
        for i in range(products):
            for slot in range(slots):
                place = store % len(seen), i % seen.shape[1], slot % seen.shape[2]
                own_seen, own_due = seen[place], due[place]
                for event in range(count):
                    against = 1 / (1 + odds[store, i, slot, event])
                    own_seen[event] += events[store, i, slot, event] * against
                    own_due[event] += others[store, i, slot, event] * (1 - against)
