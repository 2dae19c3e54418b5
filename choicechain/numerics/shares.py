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


def part_sums(values: Floats) -> Floats:
    """Return, at each position, the sum over the part that holds it."""
    sums = np.add.reduceat(values, [0, 2], axis=1)
    return np.repeat(sums, [2, values.shape[1] - 2], axis=1)


def normalised(values: Floats) -> Floats:
    """Scale each part to sum to one. A part that is all zero stays so."""
    return values / np.maximum(part_sums(values), np.finfo(float).tiny)


def centred(slope: Floats, shares: Floats) -> Floats:
    """Remove from a slope what no step can use, because each part must keep its sum."""
    return slope - shares * part_sums(slope)
