"""Counts that were pooled from stores' sales and stock, and the column that says so.

They take busy times for substitution, and look like any log of visits. The column goes wherever
the rows go, so that no fit takes them for one.
"""

from collections.abc import Collection

import polars as pl

from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.database import Database, fetch, query, run, scalar

FROM_STORES = "is_from_stores"


def marked(counts: pl.DataFrame, segments: Collection[str]) -> pl.DataFrame:
    """Return the counts with the column, if any segment is from stores."""
    is_from_stores = pl.col("segment").is_in(list(segments)).alias(FROM_STORES)
    return counts.with_columns(is_from_stores) if segments else counts


def unmarked(counts: pl.DataFrame) -> pl.DataFrame:
    return counts.drop(FROM_STORES, strict=False)


def marked_segments(counts: pl.DataFrame) -> set[str]:
    if FROM_STORES not in counts.columns:
        return set()
    return set(counts.select("segment", FROM_STORES).filter(FROM_STORES)["segment"].unique())


def loaded_as_pooled(database: Database, *, by_store: bool) -> list[str]:
    """Return the window's segments whose logs had the column. They cannot be fitted `by_store`."""
    if not scalar(database, "select count(*) from pooled_segments"):
        return []
    run(database, "loading", "live_days")
    segments: list[str] = fetch(database, query("window/pooled_segments"))["segment"].to_list()
    if segments and by_store:
        raise InputError(
            f"The counts of {listed(segments, 3)} were pooled from stores' sales and stock (column "
            f"{FROM_STORES}), so a fit would take busy times for substitution. Fit the sales and "
            "stock themselves: give their files to the command, or use read_log in place of "
            'read_counts. To fit the counts anyway, with ρ not identified, give effects="none" '
            "or set solver.effects=none."
        )
    return segments
