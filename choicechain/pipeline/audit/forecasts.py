"""How the live version's forecasts fared on the days that have come since."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from choicechain.pipeline.solve.candidates import Candidate
from choicechain.versions.version import Version

_KEYS = ("segment", "store", "day", "product")
_MOST_BIAS, _MOST_OUTSIDE, _NOISE_IN_STD_ERRORS = 0.25, 0.2, 4


@dataclass(frozen=True)
class ForecastScore:
    """Sums over the `rows`. `outside` counts those beyond their interval."""

    rows: int
    forecast: float
    actual: float
    error: float
    outside: int
    squares: float

    @property
    def has_drifted(self) -> bool:
        """A few rows, or one day's weather, must not raise the alarm."""
        noise = _NOISE_IN_STD_ERRORS * self.squares**0.5
        is_biased = abs(self.forecast - self.actual) > max(_MOST_BIAS * self.actual, noise)
        by_chance = 0.05 * self.rows + _NOISE_IN_STD_ERRORS * (0.05 * self.rows) ** 0.5
        return is_biased or self.outside > max(_MOST_OUTSIDE * self.rows, by_chance, 2)

    @property
    def text(self) -> str:
        whole = self.actual or 1
        return (
            f"{self.forecast:,.0f} units forecast and {self.actual:,.0f} wanted; an error of "
            f"{self.error / whole:.0%}; {self.outside:,} of {self.rows:,} outside their interval"
        )


def score_forecasts(
    live: Version | None, candidates: Sequence[Candidate]
) -> dict[str, ForecastScore]:
    """They are judged by tonight's first choices, so that a stock-out is no miss."""
    demands = [each.packed["demand"].scan() for each in candidates if "demand" in each.packed]
    first = (
        live.scan("forecast").select(pl.min("day")).collect().item() if live and demands else None
    )
    if live is None or first is None:
        return {}
    actual = pl.concat(demands).filter(pl.col("day") >= first).select(*_KEYS, actual="first_choice")
    miss = pl.col("first_choice") - pl.col("actual")
    sums = (
        live.scan("forecast")
        .join(actual, _KEYS)
        .group_by("segment")
        .agg(
            rows=pl.len(),
            forecast=pl.sum("first_choice"),
            actual=pl.sum("actual"),
            error=miss.abs().sum(),
            outside=(~pl.col("actual").is_between(pl.col("low") - 0.5, pl.col("high") + 0.5)).sum(),
            squares=(miss**2).sum(),
        )
    )
    return {
        segment: ForecastScore(*row) for segment, *row in sums.collect(engine="streaming").rows()
    }
