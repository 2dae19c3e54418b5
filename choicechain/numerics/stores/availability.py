"""Whether each product was on the shelf, from its sales and from whatever the records say."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from choicechain.numerics.arrays import Bools, Codes, Floats, Ints
from choicechain.numerics.stores import states
from choicechain.numerics.stores.cells import Cells
from choicechain.numerics.stores.compiled import compiled, in_parts, sum_by
from choicechain.numerics.stores.flows import Noise, Shelf
from choicechain.numerics.stores.odds import Odds, fastest_returns
from choicechain.numerics.stores.panel import Grain, Listing, Panel, Stock
from choicechain.numerics.stores.tuning import CHECKS, SHELVES

_WORDS = {
    Stock.ABSENT: states.NONE,
    Stock.AVAILABLE: states.SOME,
    Stock.RAN_OUT: states.NONE,
    Stock.UNKNOWN: states.UNSAID,
    Stock.AWAITED: states.AWAITED,
    Stock.UNTRACKED: states.UNTRACKED,
    Stock.PARTLY_LISTED: states.OUTSIDE,
}


class Availability:
    """`shelf` is what the last `step` found."""

    def __init__(self, panel: Panel, cells: Cells) -> None:
        self._panel, self._cells, self._has_sold = panel, cells, panel.units > 0
        opens = np.diff(panel.store_days, prepend=-1) > 0
        self._slots = np.where(opens, 0, panel.slots + 1)
        self._said = _said(panel, np.roll(opens, -1))
        self._stages = np.zeros(panel.units.shape, np.int8)
        if panel.grain is Grain.HOUR:
            given = cells.sold, opens, panel.store_starts, np.array(SHELVES.stages), SHELVES.memory
            _find_stages(*given, self._stages)
        self._steps, self._day_starts = (
            0,
            np.append(panel.store_days, opens.sum())[panel.store_starts],
        )
        self._dates = np.unique(panel.days[opens], return_inverse=True)[1]
        self._surges = np.ones((len(self._dates), panel.products), np.float32)
        unsaid = np.count_nonzero(self._said == states.UNSAID) / max(int(panel.is_listed.sum()), 1)
        self._shares_supply = len(panel.store_starts) > 2 and unsaid > CHECKS.material_share
        has_trade = not (np.isnan(panel.footfall) & np.isnan(panel.other_trade)).all()
        self._may_be_quiet = panel.products > 2 and not has_trade
        self._last_sleeps = _last_sleeps(panel)
        self._odds = Odds(panel, self._said, self._slots)
        self.log_odds, self.log_silences = (
            np.log(self._odds.first()),
            _usual_silences(panel.products),
        )
        self._reaches, self._last_steps = np.full((2, panel.products + 2), [[0.8], [0.0]])
        self.shelf = Shelf(*np.zeros((3, *panel.units.shape), np.float32))
        self.shelf.empty[:] = ~panel.is_offered | (panel.stock == Stock.RAN_OUT)

    def step(self, arrivals: Floats, noise: Noise) -> float:
        """Set `shelf`, then move the parameters. Return that step's size in standard errors."""
        self._steps += 1
        odds, factors = np.exp(self.log_odds), np.exp(self.log_silences)
        events, others = np.zeros((2, *odds.shape))
        by_day = np.zeros((2, *self._surges.shape), np.float32)
        starts, fastest = self._panel.store_starts, fastest_returns(self._panel.grain)

        def of_stores(stores: slice) -> Floats:
            silences = np.zeros((2, len(factors)))
            for store in range(len(odds))[stores]:
                rows = slice(starts[store], starts[store + 1])
                shelf, days = self.shelf.select(rows), slice(*self._day_starts[store : store + 2])
                if self._may_be_quiet:
                    seen = self._panel.units[rows], self._slots[rows], shelf.empty + shelf.mute
                    states.allow_for_quiet(*seen, arrivals[rows], noise.clumps, SHELVES.quiet_share)
                states.follow_states(
                    said=self._said[rows],
                    has_sold=self._has_sold[rows],
                    slots=self._slots[rows],
                    stages=self._stages[rows],
                    arrivals=arrivals[rows],
                    clumps=noise.clumps,
                    quanta=noise.quanta,
                    spread=noise.spread,
                    scales=factors[:-2],
                    lulls=factors[-2:],
                    odds=odds[store],
                    surges=self._surges[days],
                    unlaunched=SHELVES.unlaunched,
                    fastest=fastest,
                    last_sleeps=self._last_sleeps[store],
                    foreseen=SHELVES.foreseen,
                    least_chances=SHELVES.least_chances,
                    empty=shelf.empty,
                    mute=shelf.mute,
                    known=shelf.known,
                    events=events[store],
                    others=others[store],
                    by_day=by_day[:, days],
                    silences=silences,
                )
            return silences

        parts = in_parts(of_stores, len(odds), arrivals.size // len(odds), least=1)
        gradient, information = np.sum(list(parts), axis=0)
        if (is_ignored := self._cells.is_ignored).any():
            shelf = self.shelf
            shelf.empty[is_ignored], shelf.mute[is_ignored], shelf.known[is_ignored] = 0, 1, 0
        if self._steps > SHELVES.most_steps:
            return 0.0
        if self._shares_supply:
            # Stores that share a depot run short together. Each is judged by the others alone.
            seen, due = (
                sum_by(self._dates, x)[self._dates] - x + SHELVES.surge_strength for x in by_day
            )
            self._surges[:] = seen / due
        self._step_silences(gradient, information)
        steps = np.log(self._odds.fitted(events, others)) - self.log_odds
        self.log_odds += steps
        information = (events + others) * odds / (1 + odds) ** 2
        whole = np.einsum("spte->pe", information)
        by_odds = np.einsum("spte,spte->pe", information, steps) / (whole + 1e-300)
        # The information is that of known states, which overstates it. So it counts as 1 at most.
        return float(np.sqrt(np.mean(by_odds**2 * np.minimum(whole, 1))))

    def _step_silences(self, gradient: Floats, information: Floats) -> None:
        """The lulls' gradient and information come in their own scale, and not its logarithm."""
        logs = self.log_silences
        products, lulls = len(logs) - 2, np.exp(logs[-2:])
        gradient[-2:] *= lulls
        information[-2:] = information[-2:] * lulls**2 + np.abs(gradient[-2:])
        prior = np.append(np.full(products, SHELVES.silence_std), [SHELVES.lull_std] * 2) ** -2.0
        steps = (gradient - prior * (logs - _usual_silences(products))) / (information + prior)
        # Each could explain the same silences as the others, so a step that turns back is halved.
        self._reaches *= np.where(steps * self._last_steps < 0, 0.5, 1)
        self._last_steps = steps
        logs += (self._reaches * steps).clip(-0.7, 0.7)

    def is_inferred(self, periods: slice = slice(None)) -> Bools:
        """Return the listed cells of which no record says that they ended empty."""
        said = self._said[periods]
        return (said > states.OUTSIDE) & (said < states.LEADS_TO_NONE)

    def ranged(self) -> Panel:
        """Return the panel with what is probably dormant taken out of the range."""
        panel, is_dormant = self._panel, (self.shelf.mute > 0.5) & ~self._cells.is_ignored
        panel = replace(panel, listing=self._with_open_absences())
        if not is_dormant.any():
            return panel
        sales = self._has_sold.cumsum(axis=0, dtype=np.int32)
        has_begun = sales > (sales - self._has_sold)[panel.store_starts[panel.stores]]
        kinds = np.where(has_begun, np.int8(Listing.DORMANT), np.int8(Listing.UNLISTED))
        return replace(panel, listing=np.where(is_dormant, kinds, panel.listing))

    def _with_open_absences(self) -> Codes:
        """One that has lasted some days, up to a store's last, may prove a change of range."""
        panel, listing = self._panel, self._panel.listing.copy()
        for first, end in pairwise(panel.store_starts):
            is_absent = (self.shelf.empty[first:end] > 0.5) & ~self._has_sold[first:end]
            is_absent |= self._said[first:end] == states.DAY_OFF
            is_open = np.logical_and.accumulate(is_absent[::-1], axis=0)[::-1]
            is_early = panel.days[first:end] < panel.days[end - 1]
            is_open &= is_open[is_early].any(axis=0) & (listing[first:end] == Listing.LISTED)
            listing[first:end][is_open] = Listing.OPEN_ABSENCE
        return listing


def _usual_silences(products: int) -> Floats:
    """Return the prior's `log_silences`: a factor on each product's rate, and then the lulls."""
    return np.append(np.zeros(products), np.log(SHELVES.lulls))


def _said(panel: Panel, closes: Bools) -> Codes:
    said = np.array([_WORDS[each] for each in Stock], np.int8)[panel.stock]
    is_spent = (said == states.AWAITED) & np.roll(said == states.SOME, 1, axis=0)
    said[is_spent & (panel.units > 0)] = states.SPENT
    if not panel.is_read_each_period:
        is_none = said == states.NONE
        said[is_none & np.roll(panel.stock == Stock.ABSENT, -1, axis=0)] = states.LEADS_TO_NONE
        said[is_none & closes[:, None]] = states.COUNT_OF_NONE
    said[~panel.is_listed] = states.OUTSIDE
    if panel.grain in (Grain.HOUR, Grain.DAY):
        is_open = (said == states.UNSAID) | (said == states.SOME)
        said[is_open & _days_off(panel, closes) & (panel.units == 0)] = states.DAY_OFF
    return said


def _last_sleeps(panel: Panel) -> Ints:
    """Return `follow_states`' by store. Phantom stock does not strike all stores at once."""
    ends = panel.store_lasts
    days_left = panel.days[ends][panel.stores] - panel.days
    limits = sum_by(panel.stores, days_left[:, None] >= SHELVES.shortest_dormancy)
    found = np.repeat(limits[:, None].astype(np.int64), panel.products, axis=1)
    is_over = ~panel.units[days_left < SHELVES.days_to_stop].any(axis=0)
    found[:, is_over & (panel.is_listed[ends].sum(axis=0) > 1), 1] = len(panel)
    return found


def _days_off(panel: Panel, closes: Bools) -> Bools:
    """Return the weekdays on which a store as good as never sells a product, beyond chance."""
    groups, count = 7 * panel.stores + panel.days % 7, 7 * (len(panel.store_starts) - 1)
    by_day = sum_by(panel.store_days, panel.units) > 0, panel.is_listed[closes]
    sold, listed = (sum_by(groups[closes], x, count).reshape(-1, 7, panel.products) for x in by_day)
    due = listed * (sold / listed.clip(1)).max(axis=1, keepdims=True)
    is_off = (sold <= SHELVES.stray_days * due) & (due >= SHELVES.least_days_off)
    return np.asarray(is_off.reshape(count, -1)[groups])


@compiled
def _find_stages(
    sold: Floats, opens: Bools, starts: Ints, edges: Floats, memory: float, stages: Codes
) -> None:
    """Set how far each day's sales have come, against the product's recent days in that store."""
    for store in range(len(starts) - 1):
        first, end = starts[store], starts[store + 1]
        for i in range(sold.shape[1]):
            total, days, today = 0.0, 0, 0.0
            for t in range(first, end):
                today *= not opens[t]
                days += today == 0 and sold[t, i] > 0
                total, today = total + sold[t, i], today + sold[t, i]
            usual, today = total / max(days, 1), 0.0
            for t in range(first, end):
                if opens[t] and today > 0:
                    usual, today = usual + memory * (today - usual), 0.0
                if sold[t, i] > 0:
                    today += sold[t, i]
                    stages[t, i] = np.searchsorted(edges, today / usual)
