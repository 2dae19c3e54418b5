"""Settling: from the stored rows of some days to their counts, whatever the order of loading."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, fetch, query, register, set_variables

# Rows to settle at once, for each megabyte allowed. List aggregates do not spill to disk, so
# those layouts take fewer, and a day with more is split by the hash of its keys.
_ROWS_PER_MB = {"visits": 10_000, "impressions": 1500, "shelf": 1500}


def settle(
    database: Database, load_ids: Sequence[int], settings: InputSettings
) -> dict[int, tuple[int, int]]:
    """Recount the days of these loads. Return the duplicates and corrections of each load there."""
    database.execute(
        "create or replace temp table settled_repeats "
        "(load_id integer, day date, segment varchar, duplicates bigint, corrections bigint)"
    )
    set_variables(database, visit_gap_hours=settings.visit_gap_hours)
    stale = database.execute(query("marts/stale_days"), {"load_ids": load_ids}).fetchall()
    sizes = [(day, Counter(dict(zip(layouts, rows, strict=True)))) for day, layouts, rows in stale]
    for days, rows in _batches(sizes, settings):
        database.execute(
            "create or replace temp table stale_days as select unnest(?::date[]) as day", [days]
        )
        database.execute(query("marts/settle_begin"))
        for layout, count in rows.items():
            shares = count // _most_rows(layout, settings) + 1
            if layout == "visits":
                _find_repeated_hashes(database, shares)
                shares = 1
            for share in range(shares):
                set_variables(database, shares=shares, share=share)
                database.execute(query(f"marts/settle_{layout}"))
        database.execute(query("marts/settle_end"))
    repeats = database.execute(
        "select load_id, sum(duplicates), sum(corrections) from settled_repeats group by all"
    ).fetchall()
    return {load_id: (duplicates, corrections) for load_id, duplicates, corrections in repeats}


def _find_repeated_hashes(database: Database, shares: int) -> None:
    """Sorting the hashes outside DuckDB is several times faster than grouping them in it."""
    database.execute("create or replace temp table repeated_hashes (key_hash ubigint)")
    for share in range(shares):
        sql = f"select key_hash from settling_keys where key_hash % {shares} = {share}"
        hashes = np.sort(fetch(database, sql)["key_hash"].to_numpy())
        repeated = pl.DataFrame({"key_hash": hashes[1:][hashes[1:] == hashes[:-1]]})
        register(database, "found_hashes", repeated)
        database.execute("insert into repeated_hashes from found_hashes")


def _most_rows(layout: str, settings: InputSettings) -> int:
    return _ROWS_PER_MB[layout] * settings.memory_mb


def _batches(
    sizes: Sequence[tuple[date, Counter[str]]], settings: InputSettings
) -> Iterator[tuple[list[date], Counter[str]]]:
    days: list[date] = []
    total: Counter[str] = Counter()
    for day, rows in sizes:
        if days and any(total[name] + rows[name] > _most_rows(name, settings) for name in rows):
            yield days, total
            days, total = [], Counter()
        days.append(day)
        total += rows
    yield days, total
