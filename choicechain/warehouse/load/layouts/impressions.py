"""The impressions layout: one row per visit and product shown.

A visit's rows are stored as one, with a list of items. Nearly every visit is then whole in that
row, and is counted with its like; only the rest are taken apart again and settled by product.
"""

from collections.abc import Hashable

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, run, scalar, set_variables, streaming
from choicechain.warehouse.load.layouts.layout import Facts, Layout, store_assortments
from choicechain.warehouse.load.layouts.repeated_keys import find_repeated_hashes
from choicechain.warehouse.load.layouts.weights import SAMPLE_COLUMNS, inspect_weights, weight_ways

_SQL = "layouts/impressions"
_TANGLED_ROWS_PER_MB = 1200


def _check(database: Database, settings: InputSettings, facts: Facts) -> None:
    inspect_weights(database, settings, facts, is_by_product=True)
    names = settings.no_purchase_names
    set_variables(
        database,
        no_purchase_names=None if names is None else [name.lower() for name in names],
        visit_gap_hours=settings.visit_gap_hours,
    )
    run(database, _SQL, "spelled", "spellings")
    is_named = scalar(database, "select exists (from raw_spellings where is_nothing(product))")
    database.execute("create or replace temp table nothing_loads (load_id integer)")
    if is_named and names is None:
        run(database, _SQL, "nothing_loads")
    set_variables(database, is_nothing_none=scalar(database, "select exists (from nothing_loads)"))
    run(database, _SQL, "understood", "understand", "totals", "rows")
    run(database, "loading", "row_summary", "row_products")


def _tell_apart(database: Database) -> dict[int, Hashable]:
    weights = weight_ways(database)
    nothing = {load_id for (load_id,) in database.execute("from nothing_loads").fetchall()}
    return {x: (weights.get(x), x in nothing) for x in {*weights, *nothing}}


def _store(database: Database, facts: Facts) -> int:
    run(database, _SQL, "store_items", "items")
    with streaming(database):
        run(database, _SQL, "store")
    if facts["rejected_rows"]:
        run(database, _SQL, "mark", **facts)
    return int(facts["good_rows"])


def _settle(database: Database, settings: InputSettings, shares: int) -> None:
    gap = settings.visit_gap_hours
    run(database, _SQL, "nearby")
    find_repeated_hashes(database, "nearby_impressions", shares)
    run(database, _SQL, "tangled", visit_gap_hours=gap)
    run(database, _SQL, "whole_kinds", "whole_lists", "whole", "whole_repeats", "visits", "tallies")
    store_assortments(database, "whole_lists")
    rows = scalar(
        database,
        "select coalesce(sum(coalesce(len(items), 1)), 0) from nearby_impressions "
        "semi join tangled_visits using (visit_id)",
    )
    shares = -(-rows // (_TANGLED_ROWS_PER_MB * settings.memory_mb))
    for share in range(shares):
        run(database, _SQL, "share", "shown", share=share, shares=shares, visit_gap_hours=gap)
        steps = ("rivals", "corrected", "repeats", "weights", "kinds", "visits", "tallies")
        run(database, _SQL, *steps)
        store_assortments(database, "impression_visits")


LAYOUT = Layout(
    name="impressions",
    required=("visit_id", "product", "purchased"),
    optional=("segment", "available", "visited_at", "updated_at", *SAMPLE_COLUMNS),
    check=_check,
    tell_apart=_tell_apart,
    store=_store,
    settle=_settle,
    tables=("impression_rows",),
    rows_per_mb=2000,
    crosses_midnight=True,
)
