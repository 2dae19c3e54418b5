"""Numbers with their 95% intervals."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats

Z_95 = 1.959964

UNIT = (0.0, 1.0)
UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True)
class Figure:
    """An estimate and its 95% interval, and whether the assortments seen determine it.

    All but `value` are None for a model that was not fitted to a log. There is no interval either
    for what depends on lost sales that the log does not measure.
    """

    value: float
    low: float | None
    high: float | None
    is_identified: bool | None


@dataclass(frozen=True, eq=False)
class Figures:
    """Several estimates. A standard error is NaN where there is none."""

    values: Floats
    std_errors: Floats
    is_identified: Bools | None

    @classmethod
    def bare(cls, values: Floats) -> Self:
        return cls(values, np.full(len(values), np.nan), None)

    def frame(
        self, name: str = "value", prefix: str = "", limits: tuple[float, float] = UNBOUNDED
    ) -> pl.DataFrame:
        """Return the columns `name`, and `low`, `high` and `is_identified` after `prefix`."""
        margins = Z_95 * self.std_errors
        is_identified = (
            pl.repeat(None, len(self.values), dtype=pl.Boolean, eager=True)
            if self.is_identified is None
            else self.is_identified
        )
        columns = {
            name: np.clip(self.values, *limits),
            f"{prefix}low": np.clip(self.values - margins, *limits),
            f"{prefix}high": np.clip(self.values + margins, *limits),
            f"{prefix}is_identified": is_identified,
        }
        return pl.DataFrame(columns, nan_to_null=True)

    def every(self, step: int, first: int) -> "Figures":
        flags = None if self.is_identified is None else self.is_identified[first::step]
        return Figures(self.values[first::step], self.std_errors[first::step], flags)

    def first(self, limits: tuple[float, float] = UNBOUNDED) -> Figure:
        return Figure(*self.frame(limits=limits).row(0))
