"""The optimiser's coordinates: each of `Chain.rows` as whether to leave, and where else to go.

Shares have shape (n + 1, n + 2). Columns 0 and 1 are the chances of leaving and of staying, and the
rest say where those who stay go. Each of the two parts sums to one, and has its own prior strength.
A step d is relative: it changes the shares by shares · d.
"""

import numpy as np

from choicechain.numerics.arrays import Floats

LEAVING = slice(0, 2)
DESTINATIONS = slice(2, None)


def shares_of(rows: Floats) -> Floats:
    return normalised(from_entries(rows))


def rows_of(shares: Floats) -> Floats:
    rows = shares[:, 1:] * shares[:, 1:2]
    rows[:, 0] = shares[:, 0]
    return rows


def to_entries(step: Floats) -> Floats:
    """Return the relative change in each entry of the rows that a step makes."""
    entries = step[..., 1:] + step[..., 1:2]
    entries[..., 0] = step[..., 0]
    return entries


def from_entries(entries: Floats) -> Floats:
    """The transpose of `to_entries`."""
    staying = entries[:, 1:].sum(axis=1, keepdims=True)
    return np.concatenate([entries[:, :1], staying, entries[:, 1:]], axis=1)


def by_part(values: Floats) -> Floats:
    """Return the sum of each part of each row, shape (n + 1, 2)."""
    return np.add.reduceat(values, [LEAVING.start, DESTINATIONS.start], axis=1)


def over_parts(values: Floats) -> Floats:
    """Repeat each part's value at every position of that part."""
    return np.repeat(values, [2, len(values) - 1], axis=1)


def part_sums(values: Floats) -> Floats:
    return over_parts(by_part(values))


def normalised(values: Floats) -> Floats:
    """Scale each part to sum to one. A part that is all zero stays so."""
    return values / np.maximum(part_sums(values), np.finfo(float).tiny)


def centred(gradient: Floats, shares: Floats) -> Floats:
    """Remove from a gradient what no step can use, because each part must keep its sum."""
    return gradient - shares * part_sums(gradient)
