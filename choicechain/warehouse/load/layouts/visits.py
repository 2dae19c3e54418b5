"""The visits layout: one row per visit, or group of visits, with the list of products offered."""

from collections.abc import Hashable

import polars as pl

from choicechain.readers.lists import SEPARATOR, read_lists
from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import (
    Database,
    fetch,
    query,
    register,
    run,
    scalar,
    set_variables,
    streaming,
)
from choicechain.warehouse.load.layouts.layout import (
    Facts,
    Layout,
    store_assortments,
)
from choicechain.warehouse.load.layouts.repeated_keys import find_repeated_hashes
from choicechain.warehouse.load.layouts.weights import SAMPLE_COLUMNS, inspect_weights, weight_ways
from choicechain.warehouse.load.limits import check_product_count
from choicechain.warehouse.window.pooled_counts import FROM_STORES

_SQL = "layouts/visits"
_LIST_BYTES_AT_ONCE = 16_000_000
_ABOUT_THE_SAMPLE = (*SAMPLE_COLUMNS, FROM_STORES)


def _check(database: Database, settings: InputSettings, facts: Facts) -> None:
    inspect_weights(database, settings, facts)
    run(database, _SQL, "raw_days", "raw_groups", "with_group")
    is_unique = scalar(database, "select count(distinct spelling_hash) = count(*) from raw_groups")
    set_variables(database, is_hash_unique=is_unique)
    _parse_lists(database, settings)
    steps = ("file_products", "lists", "choices", "groups", "days", "rows", "summary", "products")
    run(database, _SQL, *steps, is_separator_given=settings.list_separator is not None, **facts)


def _parse_lists(database: Database, settings: InputSettings) -> None:
    """Fill `parsed_lists`, a batch at a time, so that memory does not grow with the file."""
    found = database.execute(query(f"{_SQL}/separator")).fetchall()
    separator = settings.list_separator or (found[0][0] if found else SEPARATOR)
    run(database, _SQL, "list_texts")
    database.execute(
        "create or replace temp table parsed_lists "
        "(text varchar, products varchar[], is_bracketed boolean, problem varchar)"
    )
    size = scalar(database, "select coalesce(sum(strlen(text)), 0) from list_texts")
    batches = size // _LIST_BYTES_AT_ONCE + 1
    for batch in range(batches):
        texts = fetch(database, f"select text from list_texts where rowid % {batches} = {batch}")
        parsed = texts.hstack(read_lists(texts["text"], separator))
        if settings.no_purchase_names:
            names = [name.lower() for name in settings.no_purchase_names]
            is_product = ~pl.element().str.to_lowercase().is_in(names)
            parsed = parsed.with_columns(pl.col("products").list.filter(is_product))
        longest = parsed.filter(pl.col("products").list.len() > settings.max_products)
        check_product_count(longest.head(1).select(product=pl.col("products").explode()), settings)
        register(database, "parsed_batch", parsed)
        database.execute("insert into parsed_lists from parsed_batch")
        database.unregister("parsed_batch")


def _tell_apart(database: Database) -> dict[int, Hashable]:
    weights = weight_ways(database)
    if not scalar(database, query(f"{_SQL}/may_differ")):
        return {**weights}
    ways = database.execute(query(f"{_SQL}/ways")).fetchall()
    return {load_id: (separator, words, weights.get(load_id)) for load_id, separator, words in ways}


def _store(database: Database, facts: Facts) -> int:
    run(database, _SQL, "good_lists", "store_groups", **facts)
    store_assortments(database, "good_lists")
    if facts[f"has_{FROM_STORES}"]:
        run(database, _SQL, "store_pooled")
    if not facts["keyed_rows"]:
        return 0
    with streaming(database):
        run(database, _SQL, "store_keys", **facts)
        return int(database.fetchall()[0][0])


def _settle(database: Database, _settings: InputSettings, shares: int) -> None:
    run(database, _SQL, "settling_keys")
    find_repeated_hashes(database, "settling_keys", shares)
    run(database, _SQL, "contested", "repeats", "visits")


LAYOUT = Layout(
    name="visits",
    required=("offered", "chosen"),
    optional=("segment", "visits", "visit_id", "visited_at", "updated_at", *_ABOUT_THE_SAMPLE),
    check=_check,
    usual_names={
        "visits": ("(n|num|total)visits|visitcount|visitors", "counts?|n|freq|frequency"),
        # One session may hold several choices, which would then be taken for corrections.
        "visit_id": ("visit(no|nr|num|number|key)",),
    },
    tell_apart=_tell_apart,
    store=_store,
    settle=_settle,
    tables=("visit_groups", "pooled_segments", "visit_keys"),
    rows_per_mb=10_000,
    size="sum(row_count)",
)
