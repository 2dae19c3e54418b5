"""What the product file says of each product's life: its launch, its delisting and its old ids."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from choicechain.readers.day_columns import NO_VALUE, check_order, with_days
from choicechain.readers.ids import clean_ids
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, listed

DATE_COLUMNS = ("launch_date", "delist_date")
LIFECYCLE_COLUMNS = (*DATE_COLUMNS, "replaces")


@dataclass(frozen=True, eq=False)
class Lifecycle:
    """`rows` has `product` and the `LIFECYCLE_COLUMNS` as they were read, with one old id a row.

    `new_ids` gives each old id the last of the ids that came after it.
    """

    rows: pl.DataFrame
    new_ids: Mapping[str, str]

    @property
    def is_empty(self) -> bool:
        return not any(self.rows[column].count() for column in LIFECYCLE_COLUMNS)

    def first_ids(self) -> pl.DataFrame:
        """Return `product` and `new_id` for each old id that itself replaces none."""
        later = set(self.rows.drop_nulls("replaces")["product"])
        pairs = [(old, new) for old, new in self.new_ids.items() if old not in later]
        return pl.DataFrame(pairs, {"product": pl.String, "new_id": pl.String}, orient="row")

    def dates(self) -> pl.DataFrame:
        """Return `product`, `first_day` and `last_day`, with null for what the file leaves open.

        A renumbered product was launched under its first id, and is delisted under its last.
        """
        own = self.rows.group_by("product").agg(
            first_day=pl.min("launch_date"), last_day=pl.max("delist_date")
        )
        day = pl.col("first_day")
        launches = self.first_ids().join(own, on="product", how="left").group_by("new_id")
        launched = launches.agg(launched=pl.when(day.is_not_null().all()).then(day.min()))
        is_new = pl.col("product").is_in(list(self.new_ids.values()))
        return (
            own.filter(~pl.col("product").is_in(list(self.new_ids)))
            .join(launched, left_on="product", right_on="new_id", how="left")
            .select("product", pl.when(~is_new).then(day).otherwise("launched"), "last_day")
            .filter(day.is_not_null() | pl.col("last_day").is_not_null())
        )


def read_lifecycle(cells: pl.DataFrame, date_order: str | None, where: str) -> Lifecycle:
    """`cells` has `product` and the `LIFECYCLE_COLUMNS`, as text."""
    rows = with_days(cells, DATE_COLUMNS, date_order, where)
    for column in DATE_COLUMNS:
        days = rows.select("product", column).drop_nulls().unique(maintain_order=True)
        for product in days.filter(pl.col("product").is_duplicated())["product"].head(1):
            one, other = days.filter(product=product)[column].head(2)
            raise InputError(
                f'{where} gives "{product}" both {one} and {other} as its {column}. Keep one, or '
                "give its spells in input.ranges."
            )
    whole = rows.group_by("product", maintain_order=True).agg(pl.col(DATE_COLUMNS).max())
    remedy = "Correct one. If it was launched again, give its spells in input.ranges."
    check_order(whole, *DATE_COLUMNS, where, remedy)
    old = pl.col("replaces")
    rows = rows.with_columns(old.str.split("|")).explode("replaces", empty_as_null=True)
    rows = rows.with_columns(clean_ids(old).str.replace(NO_VALUE, "").replace("", None))
    return Lifecycle(rows, _new_ids(rows, where))


def _new_ids(rows: pl.DataFrame, where: str) -> dict[str, str]:
    following: dict[str, str] = {}
    for new, old in rows.select("product", "replaces").drop_nulls().iter_rows():
        if old == NO_PURCHASE:
            raise InputError(f'{where}: "{old}" means no purchase, so "{new}" cannot replace it.')
        if following.setdefault(old, new) != new:
            raise InputError(
                f'{where}: both "{following[old]}" and "{new}" replace "{old}", whose sales can '
                'be those of only one. Clear "replaces" in the other\'s row.'
            )
    new_ids = {}
    for old in following:
        chain = [old]
        while (new := following.get(chain[-1])) is not None:
            if new in chain:
                circle = chain[chain.index(new) :]
                fault = "replace one another" if len(circle) > 1 else "replaces itself"
                raise InputError(
                    f'{where}: {listed(circle)} {fault}. Clear "replaces" in the row of the id '
                    "that came first."
                )
            chain.append(new)
        new_ids[old] = chain[-1]
    return new_ids
