"""What moved between two versions."""

import polars as pl

from choicechain.versions.version import Version

_KEY = ["segment", "parameter", "from_product", "to_product"]
_STD_ERRORS = 1.96


def differences(old: Version, new: Version) -> pl.DataFrame:
    """Return every λ and ρ of either version, the largest changes beyond their error bars first.

    The two errors are added as if independent. Windows that overlap make that cautious.
    """
    both = _parameters(old).join(
        _parameters(new), _KEY, "full", suffix="_new", nulls_equal=True, coalesce=True
    )
    change = pl.col("probability_new") - pl.col("probability")
    error = (pl.col("std_error") ** 2 + pl.col("std_error_new") ** 2).sqrt()
    is_identified = pl.col("is_identified") & pl.col("is_identified_new")
    rows = both.select(
        *_KEY,
        old="probability",
        new="probability_new",
        change=change,
        std_error=error,
        is_identified=is_identified,
        is_beyond_error=is_identified & (change.abs() > _STD_ERRORS * error),
    )
    size = -pl.col("change").abs()
    return rows.sort(~pl.col("is_beyond_error"), size, *_KEY, nulls_last=True)


def _parameters(version: Version) -> pl.DataFrame:
    arrivals = version.table("arrivals").rename({"product": "to_product"})
    parts = [
        arrivals.with_columns(parameter=pl.lit("arrival")),
        version.table("transitions").with_columns(parameter=pl.lit("transition")),
    ]
    return pl.concat(parts, how="diagonal").drop("version")
