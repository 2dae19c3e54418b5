"""The forward-backward pass over each store and product's hidden state.

A product is on the shelf, out, hidden (out while the books have some), or dormant (out of the
range, or wanted by nobody). It may leave or come back as a period opens, and run out with a sale.
On the shelf it is silent with the chance that its arrivals give, and otherwise for certain.
"""

from math import exp, log1p

import numpy as np

from choicechain.numerics.arrays import Bools, Codes, Floats, Ints, Singles
from choicechain.numerics.stores.compiled import compiled

# What the records say of a cell's end. In a `SPENT` cell the last counted unit sold, and the cells
# up to the next sale are `AWAITED`. `NONE` is taken at its word. An hour that `LEADS_TO_NONE` sold
# nothing from there to a `COUNT_OF_NONE`, which may be wrong. On a `DAY_OFF` it is never on
# sale, and its state waits.
OUTSIDE, DAY_OFF, UNTRACKED, UNSAID, AWAITED, SPENT = range(6)
SOME, LEADS_TO_NONE, COUNT_OF_NONE, NONE = range(6, 10)

# The events whose odds are learned. The first six are ways to leave the shelf as a period opens,
# and to come back from each. `UNSEEN` is that the books miss a sell-out, and `NO_DELIVERY` that a
# `SPENT` cell ends empty. From `SELLS_OUT` on there is one for each stage of the day's sales.
GOES_OUT, HIDES, SLEEPS, RETURNS, SHOWS, WAKES = range(6)
UNSEEN, MISCOUNTED, NO_DELIVERY, SELLS_OUT = range(6, 10)

_STAYS, _SURGE = 6, 7
_SUREST = 50.0


@compiled
def follow_states(
    said: Codes,
    has_sold: Bools,
    slots: Ints,
    stages: Codes,
    arrivals: Floats,
    clumps: Floats,
    quanta: Floats,
    spread: float,
    scales: Floats,
    lulls: Floats,
    odds: Floats,
    surges: Singles,
    unlaunched: float,
    fastest: Floats,
    last_sleeps: Ints,
    foreseen: tuple[float, float],
    least_chances: tuple[float, float],
    empty: Singles,
    mute: Singles,
    known: Singles,
    events: Floats,
    others: Floats,
    by_day: Singles,
    silences: Floats,
) -> None:
    """Fill in one store's `Shelf`. `odds` is by product, slot and event.

    `events` and `others` gain how often each event is expected to have happened, and not to.
    `surges` multiply the odds of running out, by day and product. `by_day` gains how often that
    happened, and how often it was due to without them. No product falls dormant after the
    first of its `last_sleeps`, or after the second if the books have some.
    `silences` gains the gradient and the information in the `scales`' logarithms and the `lulls`.
    """
    periods = len(said)
    rates, before, masks = np.empty((periods, 3)), np.empty((periods, 5)), np.empty((periods, 4))
    moves, can_go = np.empty((periods, 8)), np.empty(periods, np.bool_)
    days = np.cumsum(slots == 0) - 1
    for i in range(said.shape[1]):
        words, sales = said[:, i].copy(), has_sold[:, i].copy()
        empty[:, i], mute[:, i], known[:, i] = 1, 0, 1
        if not words.any():
            continue
        own = arrivals[:, i], clumps[i], quanta[i], spread, scales[i]
        _silence_rates(words, sales, slots, *own, lulls, rates)
        for t in range(periods):
            moves[t, _SURGE] = surges[days[t], i]
        passes = words, sales, slots, stages[:, i], rates, before, masks, moves, can_go
        _forwards(*passes, odds[i], unlaunched, fastest, last_sleeps[i])
        tallies = events[i], others[i], days, by_day[:, :, i]
        sums = _backwards(*passes, odds[i], empty[:, i], mute[:, i], *tallies)
        silences[:, i] += sums[:, 0]
        silences[:, -2:] += sums[:, 1:]
        for t in range(periods):
            if words[t] == DAY_OFF:
                empty[t, i], mute[t, i], known[t, i] = 0, mute[max(t - 1, 0), i], 0
            elif words[t] != OUTSIDE:
                least = least_chances[0] if words[t] == SOME else least_chances[1]
                empty[t, i] *= min(max(empty[t, i] / least - 1, 0.0), 1.0)
                sure = (before[t, 4] - foreseen[0]) / (foreseen[1] - foreseen[0]) * (not sales[t])
                sure = 1.0 if words[t] >= LEADS_TO_NONE else min(max(sure, 0.0), 1.0)
                known[t, i] = sure * empty[t, i]


@compiled
def _silence_rates(
    words: Codes,
    sales: Bools,
    slots: Ints,
    arrivals: Floats,
    clump: float,
    quantum: float,
    spread: float,
    scale: float,
    lulls: Floats,
    rates: Floats,
) -> None:
    """Set minus the logarithm of the chance of no sale, and its logarithm's slopes in `lulls`.

    Demand has lulls, so each sale that fails to come makes the next less likely. The first of
    `lulls` is how much so for the rest of the day, and the second until the silence ends.
    """
    today = ever = 0.0
    unit = max(quantum, clump - quantum)  # Weighed goods come in lumps.
    for t in range(len(words)):
        over = max((clump + spread * arrivals[t]) / unit - 1, 1e-9)
        rate = scale * arrivals[t] / unit * log1p(over) / over
        today *= slots[t] > 0
        kept = 1 / (1 + lulls[0] * today + lulls[1] * ever)
        rates[t, 0], rates[t, 1], rates[t, 2] = (
            min(rate * kept, _SUREST),
            -today * kept,
            -ever * kept,
        )
        goes_on = not sales[t] and OUTSIDE < words[t] < COUNT_OF_NONE
        today, ever = (today + rate) * goes_on, (ever + rate) * goes_on


@compiled
def _forwards(
    words: Codes,
    sales: Bools,
    slots: Ints,
    stages: Codes,
    rates: Floats,
    before: Floats,
    masks: Floats,
    moves: Floats,
    can_go: Bools,
    odds: Floats,
    unlaunched: float,
    fastest: Floats,
    last_sleeps: Ints,
) -> None:
    """Set each state's chance `before` each period, and then that of an absence as it opens.

    `moves` are the chances of its opening events. `masks` are those of its sales and records, by
    the state at its end and over their sum.
    """
    on, out, hidden, asleep, has_begun = 1 - unlaunched, 0.0, 0.0, unlaunched, False
    miscounted = odds[0, MISCOUNTED] / (1 + odds[0, MISCOUNTED])
    for t in range(len(words)):
        word, slot = words[t], slots[t]
        if word == OUTSIDE:
            on, out, hidden, asleep = 1.0, 0.0, 0.0, 0.0
            continue
        if word == DAY_OFF:
            continue
        has_begun |= sales[t] or word >= SOME
        can_go[t] = may = has_begun and word != UNTRACKED
        goes, hides = may * odds[slot, GOES_OUT] * moves[t, _SURGE], may * odds[slot, HIDES]
        sleeps = odds[slot, SLEEPS] * (t < last_sleeps[int(word == SOME)])
        stays = 1 / (1 + goes + hides + sleeps)
        goes, hides = goes * stays, hides * stays
        sleeps, wakes = sleeps * stays, odds[slot, WAKES] / (1 + odds[slot, WAKES])
        returns, shows, limit = 1.0, 1.0, fastest[min(slot, 1)]
        if may:
            returns = odds[slot, RETURNS] / (1 + odds[slot, RETURNS])
            returns = min(returns, limit) if word == UNSAID else returns
            shows = min(odds[slot, SHOWS] / (1 + odds[slot, SHOWS]), limit)
        moves[t, GOES_OUT], moves[t, HIDES], moves[t, SLEEPS] = goes, hides, sleeps
        moves[t, RETURNS], moves[t, SHOWS], moves[t, WAKES] = returns, shows, wakes
        moves[t, _STAYS] = stays
        before[t, 0], before[t, 1], before[t, 2], before[t, 3] = on, out, hidden, asleep
        # A count that sets the books right finds the shelf as empty as it was.
        roused, is_righted = hidden * shows + asleep * wakes, word >= LEADS_TO_NONE and not sales[t]
        on, out, hidden, asleep = (
            on * stays + out * returns + roused * (not is_righted),
            on * goes + out * (1 - returns) + roused * is_righted,
            on * hides + hidden * (1 - shows),
            on * sleeps + asleep * (1 - wakes),
        )
        before[t, 4] = out + hidden
        fits = 0.0 if word == NONE else miscounted if word == COUNT_OF_NONE else 1.0
        of_on, of_out, of_hidden, of_asleep = fits, 1.0 * (word != SOME), fits, fits
        if sales[t]:
            sells_out = may * odds[slot, SELLS_OUT + stages[t]] * moves[t, _SURGE]
            sells_out = odds[slot, NO_DELIVERY] if word == SPENT else sells_out
            seen = sells_out / (1 + odds[slot, UNSEEN])
            of_out, of_hidden, of_asleep = of_out * seen, fits * seen * odds[slot, UNSEEN], 0.0
            out = hidden = on
        elif fits:
            of_on *= exp(-rates[t, 0])
        scale = 1 / (on * of_on + out * of_out + hidden * of_hidden + asleep * of_asleep)
        masks[t, 0], masks[t, 1] = of_on * scale, of_out * scale
        masks[t, 2], masks[t, 3] = of_hidden * scale, of_asleep * scale
        on, out = on * masks[t, 0], out * masks[t, 1]
        hidden, asleep = hidden * masks[t, 2], asleep * masks[t, 3]


@compiled
def _backwards(
    words: Codes,
    sales: Bools,
    slots: Ints,
    stages: Codes,
    rates: Floats,
    before: Floats,
    masks: Floats,
    moves: Floats,
    can_go: Bools,
    odds: Floats,
    empty: Singles,
    mute: Singles,
    events: Floats,
    others: Floats,
    days: Ints,
    by_day: Singles,
) -> Floats:
    """Return the gradient and the information in the log scale of the rates, and in the lulls."""
    sums = np.zeros((2, 3))
    on = out = hidden = asleep = 1.0
    for t in range(len(words) - 1, -1, -1):
        word, slot, rate = words[t], slots[t], rates[t, 0]
        if word == OUTSIDE:
            on = out = hidden = asleep = 1.0
            continue
        if word == DAY_OFF:
            continue
        goes, hides, sleeps = moves[t, GOES_OUT], moves[t, HIDES], moves[t, SLEEPS]
        returns, shows, wakes = moves[t, RETURNS], moves[t, SHOWS], moves[t, WAKES]
        was_on, was_out, was_hidden = before[t, 0], before[t, 1], before[t, 2]
        surge = moves[t, _SURGE]
        on, out = on * masks[t, 0], out * masks[t, 1]
        hidden, asleep = hidden * masks[t, 2], asleep * masks[t, 3]
        if sales[t]:
            whole = on + out + hidden
            is_out, is_hidden, is_asleep = out / whole, hidden / whole, 0.0
            event = NO_DELIVERY if word == SPENT else SELLS_OUT + stages[t]
            events[slot, event] += is_out + is_hidden
            others[slot, event] += on / whole * can_go[t] * (1 if word == SPENT else surge)
            ran_out, due = is_out + is_hidden, on / whole * odds[slot, event]
            events[slot, UNSEEN] += is_hidden
            others[slot, UNSEEN] += is_out
            roused, on, out, hidden = whole, whole, 0.0, 0.0
            pull = rate / (exp(rate) - 1 + 1e-12)
            weight = pull * rate
        else:
            is_righted, ran_out, due = word >= LEADS_TO_NONE, 0.0, 0.0
            roused = out if is_righted else on
            righted = (was_hidden * shows + before[t, 3] * wakes) * is_righted
            is_out = (was_on * goes + was_out * (1 - returns) + righted) * out
            is_hidden = (was_on * hides + was_hidden * (1 - shows)) * hidden
            is_asleep = (was_on * sleeps + before[t, 3] * (1 - wakes)) * asleep
            pull, weight = -rate * (1 - is_out - is_hidden - is_asleep), 0.0
        for k in range(3):
            slope = rates[t, k] if k else 1.0
            sums[0, k] += pull * slope
            sums[1, k] += weight * slope * slope
        stayed = was_on * moves[t, _STAYS] * on
        events[slot, SLEEPS] += was_on * sleeps * asleep
        others[slot, SLEEPS] += stayed * (sleeps > 0)
        if can_go[t]:
            events[slot, GOES_OUT] += was_on * goes * out
            others[slot, GOES_OUT] += stayed * surge
            by_day[0, days[t]] += ran_out + was_on * goes * out
            by_day[1, days[t]] += due + stayed * odds[slot, GOES_OUT]
            events[slot, HIDES] += was_on * hides * hidden
            others[slot, HIDES] += stayed
            events[slot, RETURNS] += was_out * returns * on
            others[slot, RETURNS] += was_out * (1 - returns) * out
            events[slot, SHOWS] += was_hidden * shows * roused
            others[slot, SHOWS] += was_hidden * (1 - shows) * hidden
        if word == COUNT_OF_NONE:
            events[0, MISCOUNTED] += 1 - is_out
        elif word == SOME and (t == len(words) - 1 or slots[t + 1] == 0):
            others[0, MISCOUNTED] += 1
        empty[t], mute[t] = is_out + is_hidden, is_asleep
        on, out, hidden, asleep = (
            moves[t, _STAYS] * on + goes * out + hides * hidden + sleeps * asleep,
            returns * on + (1 - returns) * out,
            shows * roused + (1 - shows) * hidden,
            wakes * roused + (1 - wakes) * asleep,
        )
    return sums


@compiled
def allow_for_quiet(
    sold: Floats, slots: Ints, empty: Singles, arrivals: Floats, clumps: Floats, share: float
) -> None:
    """Lower one store's `arrivals` where the others sell under a `share` of theirs from then on.

    The store has closed early, or it is a holiday. The effects follow that only part of the way.
    """
    seen, due = np.zeros(len(clumps)), np.zeros(len(clumps))
    for t in range(len(sold) - 1, -1, -1):
        for i in range(len(clumps)):
            seen[i] += sold[t, i] / clumps[i]
            due[i] += arrivals[t, i] * (1 - empty[t, i]) / clumps[i]
        all_seen, all_due = seen.sum(), due.sum()
        for i in range(len(clumps)):
            # A sale or two may be missing by chance, but none at all is how a closing looks.
            others = all_seen - seen[i] + 1 if all_seen - seen[i] > 1e-9 else share
            arrivals[t, i] *= min(others / (share * (all_due - due[i]) + 1e-9), 1)
        if slots[t] == 0:
            seen[:] = due[:] = 0
