"""Finding the few keys that repeat among very many."""

import numpy as np
import polars as pl

from choicechain.warehouse.database import Database, fetch, register


def find_repeated_hashes(database: Database, source: str, shares: int) -> None:
    """Make `repeated_hashes` from the `key_hash` of a table or view.

    Sorting the hashes outside DuckDB is several times faster than grouping them in it.
    """
    database.execute("create or replace temp table repeated_hashes (key_hash ubigint)")
    for share in range(shares):
        sql = f"select key_hash from {source} where key_hash % {shares} = {share}"
        hashes = np.sort(fetch(database, sql)["key_hash"].to_numpy())
        repeated = pl.DataFrame({"key_hash": hashes[1:][hashes[1:] == hashes[:-1]]})
        register(database, "found_hashes", repeated)
        database.execute("insert into repeated_hashes from found_hashes")
