"""The differences between two versions, as text."""

import polars as pl

from choicechain.cli.options import print_table
from choicechain.support.messages import printable
from choicechain.support.vocabulary import counted, listed


def print_changes(old: int, new: int, changes: pl.DataFrame, top: int) -> None:
    shared = changes.drop_nulls("change")
    identified = shared.filter("is_identified")
    print(
        f"From version {old} to {new}: {identified['is_beyond_error'].sum():,} of "
        f"{counted(len(identified), 'identified parameter')} moved beyond their 95% error bars. "
        "Chance alone moves up to 1 in 20."
    )
    has_segments = changes["segment"].n_unique() > 1
    name = pl.concat_str(["segment", "to_product"][not has_segments :], separator="/")
    for label, absent in (("New", "old"), ("Gone", "new")):
        products = changes.filter(pl.col(absent).is_null(), parameter="arrival").select(name)
        if len(products):
            print(printable(f"{label}: {listed(products.to_series().to_list(), 10)}"))
    rows = [
        (
            row["segment"],
            row["from_product"] or "(wanted first)",
            row["to_product"],
            *(f"{row[column]:.3f}" for column in ("old", "new")),
            f"{row['change']:+.3f}",
            f"{row['std_error']:.3f}",
            "yes" if row["is_beyond_error"] else "no" if row["is_identified"] else "not identified",
        )
        for row in shared.filter(pl.col("change") != 0).head(top).iter_rows(named=True)
    ]
    if rows:
        header = ("segment", "from", "to", "old", "new", "change", "std error", "beyond error")
        first = 0 if has_segments else 1
        print()
        print_table(header[first:], [row[first:] for row in rows], "lllrrrrl"[first:])
