"""The impressions layout: one row per visit and product shown."""

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import (
    Database,
    run,
)
from choicechain.warehouse.layouts.layout import (
    Facts,
    Layout,
    store_assortments,
    summarise_rows,
)

_SQL = "layouts/impressions"


def _check(database: Database, _settings: InputSettings, _facts: Facts) -> None:
    run(database, _SQL, "rows")
    summarise_rows(database)


def _store(database: Database, facts: Facts) -> int:
    run(database, _SQL, "store", **facts)
    if facts["rejected_rows"]:
        run(database, _SQL, "mark", **facts)
    return int(facts["good_rows"])


def _settle(database: Database, settings: InputSettings, shares: int) -> None:
    run(database, _SQL, "share")
    for share in range(shares):
        gap = settings.visit_gap_hours
        run(database, _SQL, "shown", share=share, shares=shares, visit_gap_hours=gap)
        run(database, _SQL, "rivals", "corrected", "repeats", "kinds", "visits", "tallies")
        store_assortments(database, "impression_visits")


LAYOUT = Layout(
    name="impressions",
    required=("visit_id", "product", "purchased"),
    optional=("segment", "available", "visited_at", "updated_at"),
    check=_check,
    store=_store,
    settle=_settle,
    tables=("impression_rows",),
    rows_per_mb=1500,
    crosses_midnight=True,
)
