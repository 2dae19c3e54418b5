"""What attributes teach about a range: the structured chain, and how far rows stray from it.

    ρᵢⱼ ∝ λⱼ^(1 + popularity) · exp(Σₜ coefficientₜ · similarityₜ(i, j))

Leaving is the pooled chain's, moved by one level and by a regression on the traits.
"""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.attributes.readings import Readings
from choicechain.numerics.attributes.traits import Trait

# The places of the coefficients. The first two are log-odds, against the pooled chain's.
BROWSING, LEVEL, POPULARITY, TRAITS = 0, 1, 2, slice(3, None)


@dataclass(frozen=True)
class Spread:
    """An entry t of the target misses the truth with the variance relative · t² + flat · t.

    `noise` is how many times more the readings vary than their precisions say.
    """

    relative: float
    flat: float
    noise: float = 1.0

    def variances(self, entries: Floats, more: Floats | float = 0) -> Floats:
        """`more` adds to `relative`. No share can vary by more than t(1 − t)."""
        return np.minimum((self.relative + more) * entries + self.flat, 1) * entries * (1 - entries)


@dataclass(frozen=True, eq=False)
class Exceptions:
    """Entries that a product's own absences put far from what its traits say.

    They are placed as in `Readings`, and each moves its log-odds by its `offsets`.
    """

    rows: Ints
    columns: Ints
    offsets: Floats
    precisions: Floats

    @classmethod
    def none(cls) -> "Exceptions":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Structure:
    """`coefficients` and `covariance` are shrunk, and are what the target uses.

    `wide_coefficients` and `wide_covariance` are under a wide prior, and are what is reported.
    Unless it `is_informative`, the traits said too little, and the fit kept the pooled chain.
    `strengths` are the pseudo-counts that suit the spread.
    `leaving` has the readings of the log-odds of leaving, shape (n,), and `leaving_covariance`
    how they may lie from the target's: like products err alike. `sales` is what λ was measured on.
    `log_weights`, and how they give way to each coefficient, only speed up the next fit.
    """

    traits: tuple[Trait, ...]
    is_informative: bool
    coefficients: Floats
    covariance: Floats
    wide_coefficients: Floats
    wide_covariance: Floats
    spread: Spread
    strengths: Floats
    exceptions: Exceptions
    leaving: Readings
    leaving_offsets: Floats
    leaving_covariance: Floats
    sales: Floats
    log_weights: Floats
    giving_way: Floats

    def effects(self, attributes: int) -> tuple[Floats, Floats]:
        """Return each attribute's effect, the sum over its traits, and the standard errors."""
        owners = np.array([trait.attribute for trait in self.traits], dtype=np.int64)
        sums = (owners == np.arange(attributes)[:, None]).astype(np.float64)
        variances = ((sums @ self.wide_covariance[TRAITS, TRAITS]) * sums).sum(axis=1)
        return sums @ self.wide_coefficients[TRAITS], np.sqrt(variances)


@dataclass(frozen=True, eq=False)
class Head:
    """A head start: an earlier structure's values, laid out for today's products and traits."""

    log_weights: Floats  # NaN for a product that it did not have.
    coefficients: Floats
    giving_way: Floats
    spread: Spread

    @classmethod
    def of(cls, known: Structure) -> "Head":
        return cls(known.log_weights, known.coefficients, known.giving_way, known.spread)
