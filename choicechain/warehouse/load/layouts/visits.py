"""Reading the lists of products in files of the visits layout."""

import polars as pl

from choicechain.readers.lists import SEPARATOR, read_lists
from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, fetch, register, scalar
from choicechain.warehouse.load.limits import check_product_count

_LIST_BYTES_AT_ONCE = 16_000_000


def parse_lists(database: Database, settings: InputSettings) -> None:
    """Fill `parsed_lists`, a batch at a time, so that memory does not grow with the file."""
    found = scalar(database, "select getvariable('list_separator')")
    separator = settings.list_separator or found or SEPARATOR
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
