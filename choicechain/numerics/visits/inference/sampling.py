"""How a fit's visits were sampled: all that its errors need beyond the chain."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.visits.drift.days import Days
from choicechain.numerics.visits.drift.record import Drift
from choicechain.numerics.visits.sample import Sample, by_assortment, grouped


@dataclass(frozen=True, eq=False)
class Sampling:
    """A unit of weight is `worth` so many independent visits.

    `effective` holds the counts in those, as if every day had been alike.
    """

    sample: Sample
    worth: float
    effective: Observations
    drift: Drift | None = None

    @cached_property
    def days(self) -> Days:
        if self.sample.days is None:
            raise ValueError("the sample has no days")
        return Days(self.effective.assortments, self.sample.days * self.worth)

    def testable(self, probabilities: Floats) -> Observations:
        """Return counts that vary no more than a multinomial's, for the test of fit.

        Each assortment's are divided by its own design effect (Rao and Scott).
        """
        sample, assortments = self.sample, self.effective.assortments
        owners, factors = assortments.owners, sample.variance_factors(probabilities)
        effects = np.maximum.reduceat(factors, assortments.starts[:-1])
        if sample.customers is not None:
            visits = by_assortment(sample.customers, assortments)
            matches = by_assortment(sample.customers.multiply(probabilities).tocsr(), assortments)
            squares = np.bincount(owners, sample.customers.power(2).sum(axis=0))
            squares += visits.power(2).sum(axis=0) * np.bincount(owners, probabilities**2)
            squares -= 2 * visits.multiply(matches).sum(axis=0)
            each = np.bincount(owners, probabilities * (1 - probabilities) * factors) + 1e-12
            named = visits.sum(axis=0)
            effects *= np.maximum(
                (squares / each + sample.anonymous) / (named + sample.anonymous), 1
            )
        counts = self.effective.counts / (self.worth * effects[owners])
        return replace(self.effective, counts=counts)

    def state(self) -> dict[str, Floats]:
        """Return what `restored` needs. A customer is only a row's number there, with no days."""
        sample = self.sample
        state = {
            "visit_worth": np.array([self.worth]),
            "visit_sums": np.concatenate([self.effective.counts, sample.weights, sample.squares]),
        }
        if sample.customers is not None:
            state["visit_customers"] = _flat(sample.customers)
        if self.drift and sample.days is not None:
            state["visit_days"] = _flat(sample.days)
            state["daily_arrivals"] = self.drift.arrivals.ravel()
            state["daily_variances"] = self.drift.variances.ravel()
        return state

    @staticmethod
    def is_in(state: Mapping[str, Floats]) -> bool:
        return "visit_worth" in state

    @classmethod
    def restored(cls, observations: Observations, state: Mapping[str, Floats]) -> Self:
        effective, weights, squares = state["visit_sums"].reshape(3, -1)
        days, customers = (
            _unflat(state[name], len(weights)) if name in state else None
            for name in ("visit_days", "visit_customers")
        )
        states, drift = observations.products + 1, None
        if days is not None:
            arrivals, variances = state["daily_arrivals"], state["daily_variances"]
            drift = Drift(arrivals.reshape(states, -1), variances.reshape(-1, states))
        return cls(
            Sample(observations, weights, squares, days, customers),
            float(state["visit_worth"][0]),
            replace(observations, counts=effective),
            drift,
        )


def _flat(matrix: sparse.csr_array) -> Floats:
    entries = matrix.tocoo()
    return np.concatenate([entries.row, entries.col, entries.data], dtype=np.float64)


def _unflat(flat: Floats, outcomes: int) -> sparse.csr_array:
    groups, cells, amounts = flat.reshape(3, -1)
    return grouped(groups.astype(np.int64), cells.astype(np.int64), amounts, outcomes)
