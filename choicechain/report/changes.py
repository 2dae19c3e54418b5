"""What changed since the version before, in sentences."""

from collections.abc import Mapping

import polars as pl

from choicechain.report.labels import Labels
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed
from choicechain.versions.version import Version

# Stricter than a 95% interval, as thousands of entries are compared at once.
_NOISE_IN_STD_ERRORS = 3
_LEAST_MOVE = 0.02
_MOST_MOVES = 3


def describe_changes(
    tables: Mapping[str, pl.DataFrame], previous: Version | None, label: Labels
) -> list[str]:
    if previous is None:
        return ["This is the first version, so there is nothing to compare it with."]
    since = f"version {previous.manifest.version}"
    try:
        old = {name: previous.table(name) for name in ("metrics", "current_range", "transitions")}
    except InputError:
        return [f"The files of {since} are damaged, so there is nothing to compare with."]
    visits = [sum(each["metrics"]["visits"]) for each in (tables, old)]
    lines = [f"{counted(visits[0], 'visit')} were fitted, against {visits[1]:,} in {since}."]
    for verb, (one, other) in {"New": (tables, old), "Gone": (old, tables)}.items():
        segments = sorted(set(one["metrics"]["segment"]) - set(other["metrics"]["segment"]))
        products = (
            one["current_range"]
            .filter(~pl.col("segment").is_in(segments))
            .join(other["current_range"], on=["segment", "product"], how="anti")["product"]
        )
        if segments:
            lines.append(f"{verb} segments: {listed(segments)}.")
        if len(products):
            place = "in" if verb == "New" else "from"
            lines.append(f"{verb} {place} the range: {label.listed(sorted(set(products)), 5)}.")
    return lines + _moves(tables, old["transitions"], label)


def _moves(tables: Mapping[str, pl.DataFrame], old: pl.DataFrame, label: Labels) -> list[str]:
    move = (pl.col("probability") - pl.col("probability_old")).abs()
    noise = _NOISE_IN_STD_ERRORS * (pl.col("std_error") ** 2 + pl.col("std_error_old") ** 2).sqrt()
    moved = (
        tables["transitions"]
        .join(old, on=["segment", "from_product", "to_product"], suffix="_old")
        .filter("is_identified", "is_identified_old", move > _LEAST_MOVE, move > noise)
        .sort(-move, "segment", "from_product", "to_product")
    )
    if moved.is_empty():
        return ["No substitution moved by more than its margin of error."]
    has_segments = len(tables["metrics"]) > 1
    return [
        f"{counted(len(moved), 'substitution')} moved by more than chance explains. The most:",
        *(
            (f"{row['segment']}: " if has_segments else "")
            + f"{label(row['from_product'])} → {label(row['to_product'])}, "
            f"from {row['probability_old']:.0%} to {row['probability']:.0%}."
            for row in moved.head(_MOST_MOVES).iter_rows(named=True)
        ),
    ]
