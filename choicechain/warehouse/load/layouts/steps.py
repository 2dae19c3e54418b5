"""Running a folder of SQL: one statement a file, in the order of their numbers.

A comment `-- when: <condition>` makes a step depend on that SQL, and `-- mode: streaming` keeps its
plan as written. A folder among the steps is run once for each `$share` of the variable `shares`.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

from choicechain.warehouse.database import Database, bound, listing, query, scalar, streaming


def run_steps(
    database: Database,
    folder: str,
    values: Mapping[str, Any],
    after: Mapping[str, Callable[[], None]] | None = None,
) -> None:
    """Bind the values that a step names as `$name`. `after` holds what follows a step, by name."""
    for name in listing(folder):
        if not name.endswith(".sql"):
            shares = scalar(database, "select getvariable('shares')")
            for share in range(shares):
                run_steps(
                    database, f"{folder}/{name}", {**values, "share": share, "shares": shares}
                )
            continue
        sql = query(f"{folder}/{name.removesuffix('.sql')}")
        when = re.search("^-- when: (.*)", sql, re.MULTILINE)
        if when and not database.execute(*bound(f"select {when[1]}", values)).fetchall()[0][0]:
            continue
        with streaming(database) if "\n-- mode: streaming\n" in sql else nullcontext():
            database.execute(*bound(sql, values))
        if after and (follower := after.get(name.removesuffix(".sql").partition("_")[2])):
            follower()
