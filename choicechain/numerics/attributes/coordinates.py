"""A few coordinates for each product, learned from the log where there are no attributes.

By how much of itself each entry exceeds the pooled chain's is a noisy and roughly symmetric table.
Groups of substitutes show as eigenvalues beyond Wigner's edge, which are shrunk as Gavish and
Donoho (2017) do singular values. Their eigenvectors are the coordinates.
"""

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.departures import destination_misses
from choicechain.numerics.attributes.readings import Readings
from choicechain.numerics.chain.shares import DESTINATIONS, normalised, rows_of
from choicechain.numerics.tuning import STRUCTURE

_TINY = 1e-100


def target_from_coordinates(readings: Readings, pooled: Floats) -> Floats | None:
    """Return the shares of a target, or None where the readings show no groups."""
    target = rows_of(pooled)[1:]
    entries = np.maximum(target[:, 1:], _TINY)
    excess = destination_misses(readings, target) / entries
    # However well an entry is read, it has a part of its own that no coordinates give.
    weights = 1 / (1 / (readings.precisions[:, 1:] * entries**2 + _TINY) + STRUCTURE.own_excess)
    both = weights + weights.T
    excess = (weights * excess + (weights * excess).T) / both
    np.fill_diagonal(excess, 0)

    # Scales under which every product's readings are equally noisy.
    evened, scales = _evened(excess, both)
    values, vectors = np.linalg.eigh(evened)
    # A tenth of the semicircle's mass lies below −0.687 of its radius, and groups lie above 0.
    edge = np.subtract(*np.quantile(values, [0.5, 0.1])) / 0.687
    is_group = values > STRUCTURE.least_eigenvalue * edge
    if not is_group.any() or edge < STRUCTURE.least_edge:
        return None
    coordinates = vectors[:, is_group] * (values[is_group] ** 2 - edge**2) ** 0.25 / scales[:, None]
    shares = pooled.copy()
    shares[1:, DESTINATIONS] *= np.maximum(1 + coordinates @ coordinates.T, STRUCTURE.least_draw)
    return normalised(shares)


def _evened(excess: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Take the weights as sᵢ² · sⱼ², and return the table in those units, and s."""
    squares = np.sqrt(weights.mean(axis=1))
    for _ in range(20):
        squares = np.sqrt(squares * (weights / squares).mean(axis=1))
    scales = np.sqrt(squares)
    return excess * weights / np.outer(scales, scales), scales
