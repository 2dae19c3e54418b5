"""The baseline: the EM of Şimşek and Topaloglu, with one factorisation for each assortment."""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, free_entries


class ExpectationMaximisation:
    """Starts from even rows. Every assortment must miss a product."""

    def __init__(self, observations: Observations) -> None:
        assortments = observations.assortments
        free = free_entries(observations.products, observations.records_no_purchase)
        self.rows = free / free.sum(axis=1, keepdims=True)
        self._ends = np.split(assortments.states, assortments.starts[1:-1])
        self._counts = np.split(observations.counts, assortments.starts[1:-1])
        self._missing = [np.setdiff1d(np.arange(len(free)), ends) for ends in self._ends]

    @property
    def chain(self) -> Chain:
        return Chain.from_rows(self.rows)

    def iterate(self) -> None:
        rows, system = self.rows, np.eye(len(self.rows)) - self.rows
        # For each assortment: the visits to each row, and Σⱼ countⱼ · π(j | state) / π(j).
        visits, values = np.zeros((2, len(self._ends), len(rows)))
        visits[:, 0] = 1
        parts = zip(self._ends, self._counts, self._missing, strict=True)
        for index, (ends, counts, missing) in enumerate(parts):
            # LAPACK factors the transpose, which it can do in place.
            within = system.take(missing, 0).take(missing, 1)
            factors, pivots, _ = dgetrf(within.T, overwrite_a=True)
            exits = rows.take(ends, 1).take(missing, 0)
            passing = dgetrs(factors, pivots, rows[0, missing])[0]
            weights = counts / np.maximum(rows[0, ends] + passing @ exits, 1e-300)
            visits[index, missing] = passing
            values[index, ends] = weights
            values[index, missing] = dgetrs(factors, pivots, exits @ weights, trans=1)[0]
        moves = rows * (visits.T @ values)
        totals = moves.sum(axis=1, keepdims=True)
        self.rows = np.divide(moves, totals, out=rows.copy(), where=totals > 0)
