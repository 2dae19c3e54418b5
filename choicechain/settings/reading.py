"""The settings of reading logs and selecting days from them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, SecretStr, field_validator

from choicechain.settings.section import (
    Filters,
    Names,
    Paths,
    Queries,
    Section,
    SideFile,
    Zone,
    parse_list,
)

LayoutName = Literal["visits", "impressions", "wide", "shelf", "receipts"]
PresetName = Literal[
    "amazon",
    "erpnext",
    "freshretailnet",
    "loyverse",
    "odoo",
    "sap",
    "shopify",
    "square",
    "woocommerce",
]
FeedCheck = Literal["feed_fresh", "feed_volume", "feed_no_purchase"]


def _column(meaning: str) -> Any:
    return Field(None, description=f"The log's own name for {meaning}.")


class ColumnSettings(Section):
    segment: str | None = _column("the segment")
    offered: str | None = _column("the list of products offered")
    chosen: str | None = _column("the product bought")
    visits: str | None = _column("a row's number of visits, or a period's footfall")
    visit_id: str | None = _column("the visit's id")
    visited_at: str | None = _column("the visit's date or time")
    product: str | None = _column("the product")
    purchased: str | None = _column("whether the product shown was bought")
    available: str | None = _column("whether the product shown could be bought")
    store: str | None = _column("the store")
    period: str | None = _column("the period")
    in_stock: str | None = _column("the stock flag or quantity")
    units: str | None = _column("the units sold")
    out_of_stock: str | None = _column("a flag that is yes where the product was missing")
    price: str | None = _column("the price of a unit")
    promoted: str | None = _column("whether the product was promoted")
    sold_at: str | None = _column("the time of a sale")
    receipt_id: str | None = _column("the id of the receipt or order")
    kind: str | None = _column("what a line is: a sale, a return, waste, a transfer or void")
    counted_at: str | None = _column("the date or time of a stock count")
    on_hand: str | None = _column("the quantity counted")
    moved_at: str | None = _column("the date or time of a stock movement")
    quantity: str | None = _column("the quantity moved: positive onto the shelf")
    batch: str | None = _column("the batch, lot or bin, over which a product's stock is summed")
    product_key: str | None = _column("a product's lasting id, which outranks its name")
    weight: str | None = _column("how many visits each visit of the row stands for")
    customer_id: str | None = _column("the customer's id, by which errors are clustered")
    is_from_stores: str | None = _column("whether counts were pooled from stores' sales and stock")
    updated_at: str | None = _column("when the row last changed, which settles corrections")


class InputSettings(Section):
    paths: Names = Field(
        (), description="Files, folders or globs, here or in buckets, for a run that names none."
    )
    postgres: SecretStr | None = Field(
        None, description="The connection string of the PostgreSQL database that has the logs."
    )
    queries: Queries = Field(
        default_factory=dict,
        description="Queries whose rows are logs, by name. They may use $first_day and $last_day.",
    )
    reread_days: NonNegativeInt = Field(
        7, description="How many days before a query's latest are read again, for late rows."
    )
    layout: LayoutName | None = Field(None, description="Unset, detected from the column names.")
    preset: PresetName | None = Field(
        None, description="The system whose exports these are; unset, detected from the columns."
    )
    columns: ColumnSettings = ColumnSettings()
    readings: Paths = Field(
        default_factory=dict,
        description='Your own selects, by file pattern, such as {"sales*.csv" = "sales.sql"}.',
    )
    lookups: Paths = Field(
        default_factory=dict,
        description='Small files that a reading may join, such as {calendar = "calendar.csv"}.',
    )
    sales: Names = Field((), description="Separate files, folders or globs of sales or receipts.")
    stock: Names = Field((), description="Separate files of stock or stock counts.")
    movements: Names = Field((), description="Files of stock movements, beside receipts.")
    footfall: Names = Field((), description="A shelf log's separate footfall files.")
    products: SideFile = Field(
        None, description="A file with a row for each product: segment, name and attributes."
    )
    ranges: SideFile = Field(
        None,
        description="A file of when stores list products: product, store, first_day, last_day.",
    )
    plan: SideFile = Field(
        None,
        description="A file of what the forecast should assume: day, product, store, price, "
        "promoted, listed and covariates.",
    )
    longest_outage_days: PositiveInt = Field(
        56, description="A product that has been absent so long, and is not back, was delisted."
    )
    attributes: Names = Field(
        (), description="The product file's columns to learn from; unset, all that can serve."
    )
    covariates: Names = Field(
        (), description="Further numeric or yes/no columns of stores' logs that shift demand."
    )
    stock_at: Literal["auto", "start", "end"] = Field(
        "auto", description="When in its period stock was read; `auto` tells from the sales."
    )
    weeks_dated_by: Literal["auto", "first", "last"] = Field(
        "auto", description="Which of its days a week's sales carry, beside stock of other days."
    )
    missing_stock: Literal["auto", "zero", "unchanged", "uncounted"] = Field(
        "auto", description="What it means that a product has no stock row where others have one."
    )
    repeated_rows: Literal["auto", "sales", "corrections"] = Field(
        "auto", description="What a shelf file's rows with one store, period and product are."
    )
    period: Literal["auto", "hour", "day", "week"] = Field(
        "auto", description="The grain at which stores are fitted, if coarser than their sales."
    )
    store_columns: Names = Field(
        (), description="The columns that are stores, in files that have one for each."
    )
    where: Filters = Field(
        default_factory=dict,
        description='Read only the rows with these values, such as {status = ["paid"]}.',
    )
    no_purchase: Literal["auto", "recorded", "absent"] = Field(
        "auto", description="Whether the log records visits that bought nothing."
    )
    no_purchase_names: Names | None = Field(
        None,
        description="Products that stand for buying nothing; unset, `none` and the like in "
        "impressions and wide logs.",
    )
    availability: str | None = Field(
        None,
        pattern=r"^[^*]*\*[^*]*$",
        description="The names of a wide log's yes/no columns, with * for the product, such as "
        "*_AV; unset, detected.",
    )
    weights: bool = Field(True, description="Weight the visits by a column called weight.")
    timezone: Zone | None = Field(
        None, description="The time zone of the business day; unset, each time's own clock."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="How to read a date such as 01/02/2026; unset, it is never guessed."
    )
    decimal_mark: Literal[".", ","] | None = Field(
        None, description="How to read a number such as 1.000; unset, it is never guessed."
    )
    encoding: str | None = Field(
        None, description="The encoding of text files; unset, UTF-8, UTF-16 or Windows-1252."
    )
    list_separator: str | None = Field(
        None,
        min_length=1,
        description="What stands between a list's products, and never in an id; unset, detected.",
    )
    sheet: str | None = Field(None, description="The sheet to read, where a workbook has several.")
    visit_gap_hours: float = Field(
        4, ge=0, lt=24, description="The longest pause over midnight within one impressions visit."
    )
    on_overwrite: Literal["refuse", "append", "replace"] = Field(
        "refuse", description="What to do when a file with no key is overwritten for the same days."
    )
    max_rejected: float = Field(
        0.01, ge=0, le=1, description="Refuse a file with a larger share of bad rows."
    )
    max_products: PositiveInt = Field(2000, description="The most products in a segment.")
    max_line_bytes: int = Field(
        2_000_000, ge=100, le=100_000_000, description="The longest line in a text file."
    )
    max_workbook_mb: PositiveInt = Field(200, description="The largest workbook, decompressed.")
    memory_mb: int = Field(
        1200, ge=256, description="DuckDB's memory while loading. Larger work spills to disk."
    )

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("name an encoding, such as utf-8, cp1250 or shift_jis") from None
        return name


class WindowSettings(Section):
    days: PositiveInt | None = Field(None, description="Business days to fit; unset, all.")


class RangeSettings(Section):
    days: PositiveInt = Field(
        28,
        description="The current range is what was offered in the window's last so many days; in "
        "a fit by store, what the stores that were open in them list.",
    )
    products: Names = Field((), description="The current range as a list, instead.")


class FeedSettings(Section):
    max_stale_days: NonNegativeInt = Field(
        2, description="A segment is stale when its last visit lies more days before the as-of day."
    )
    recent_days: int = Field(
        3, ge=1, le=366, description="How many last days the volume and no-purchase checks judge."
    )
    min_volume: float = Field(
        0.5, ge=0, le=1, description="The least share of its usual visits that a day should have."
    )
    max_no_purchase_jump: float = Field(
        0.15, ge=0, le=1, description="The most that a day's no-purchase share should move."
    )
    gates: Annotated[tuple[FeedCheck, ...], BeforeValidator(parse_list)] = Field(
        (), description="Which of feed_fresh, feed_volume and feed_no_purchase hold a segment back."
    )
