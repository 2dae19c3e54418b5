"""Numbers with their 95% intervals."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from choicechain.modelling.parameter_tables import evidence_of
from choicechain.numerics.arrays import Bools, Codes, Floats, Ints
from choicechain.numerics.chain.parameters import Errors
from choicechain.numerics.tuning import Z_95

Limits = tuple[float, float] | tuple[Floats, Floats]
UNIT = (0.0, 1.0)
UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True)
class Figure:
    """An estimate and its 95% interval, and whether the assortments seen determine it.

    All but `value` are None for a model that was not fitted to a log. There is no interval either
    for what depends on lost sales that the log does not measure. `evidence` is as in the tables.
    """

    value: float
    low: float | None
    high: float | None
    is_identified: bool | None
    evidence: str | None = None


@dataclass(frozen=True, eq=False)
class Figures:
    """Several estimates. A standard error is NaN where there is none.

    `doubts`, shape (2, estimates), is how much further below and above a forecast may lie.
    """

    values: Floats
    std_errors: Floats
    is_identified: Bools | None
    origins: Codes | None = None
    doubts: Floats | None = None

    @classmethod
    def bare(cls, values: Floats) -> Self:
        return cls(values, np.full(len(values), np.nan), None)

    def frame(
        self, name: str = "value", prefix: str = "", limits: Limits = UNBOUNDED
    ) -> pl.DataFrame:
        """Return the columns `name`, and after `prefix` the other fields of `Figure`."""
        doubts = np.zeros((2, 1)) if self.doubts is None else self.doubts
        below, above = np.hypot(Z_95 * self.std_errors, doubts)
        is_identified = (
            pl.repeat(None, len(self.values), dtype=pl.Boolean, eager=True)
            if self.is_identified is None
            else self.is_identified
        )
        columns = {
            name: np.clip(self.values, *limits),
            f"{prefix}low": np.clip(self.values - below, *limits),
            f"{prefix}high": np.clip(self.values + above, *limits),
            f"{prefix}is_identified": is_identified,
        }
        if self.origins is not None:
            columns[f"{prefix}evidence"] = evidence_of(self.origins)
        elif self.is_identified is None:
            columns[f"{prefix}evidence"] = pl.Series([None] * len(self.values), dtype=pl.String)
        return pl.DataFrame(columns, nan_to_null=True)

    def every(self, step: int, first: int) -> "Figures":
        given = {name: each for name, each in vars(self).items() if each is not None}
        return replace(self, **{name: each[..., first::step] for name, each in given.items()})

    def complement(self) -> "Figures":
        doubts = None if self.doubts is None else self.doubts[::-1]
        return replace(self, values=1 - self.values, doubts=doubts)

    def marked_as(self, errors: Errors, rows: Ints, columns: Ints) -> "Figures":
        """Take the marks of these entries of `Chain.rows`, so as never to contradict the tables."""
        origins = self.origins if errors.origins is None else errors.origins.rows[rows, columns]
        return replace(
            self, is_identified=errors.is_identified.rows[rows, columns], origins=origins
        )

    def first(self, limits: tuple[float, float] = UNBOUNDED) -> Figure:
        return Figure(*self.frame(limits=limits).row(0))
