"""The commands that answer questions from a published version."""

import io
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from choicechain.cli.options import (
    DEFAULT_WORKSPACE,
    OutFile,
    Segment,
    VersionName,
    print_table,
    split_products,
    write_output,
)
from choicechain.support.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from choicechain.answers.wording import Text, Wording


class Grouping(StrEnum):
    PRODUCT = "product"
    STORE = "store"
    DAY = "day"
    WEEK = "week"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def file_option(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=text)


def _products(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="PRODUCT", help=f"{text}; repeat it, or join ids with |.")


Source = Annotated[
    Path,
    typer.Option("--workspace", "-w", metavar="DIR", help="A workspace, or one version's folder."),
]
Output = Annotated[
    Format | None,
    typer.Option("--format", help="By default a table, or what the name given to --out ends in."),
]
Store = Annotated[
    str | None, typer.Option("--store", help="Answer for this store; by default for them all.")
]
AnySegment = Annotated[str | None, typer.Option(help="One segment; by default them all.")]
Names = Annotated[
    Path | None,
    file_option("--names", "Columns product and name; by default those of the product file."),
]
_REVENUES = "Columns product and revenue (or margin): what one sale earns."


def predict(
    products: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PRODUCT]...", help="What is offered; by default the range."),
    ] = None,
    workspace: Source = DEFAULT_WORKSPACE,
    assortments: Annotated[
        Path | None,
        file_option("--assortments", "Many assortments instead, in a column `offered`."),
    ] = None,
    intervals: Annotated[
        bool | None, typer.Option(help="By default, given for up to 1,000 assortments.")
    ] = None,
    store: Store = None,
    segment: Segment = None,
    version: VersionName = None,
    names: Names = None,
    output: Output = None,
    out: OutFile = None,
) -> None:
    """Predict shares and lost sales for an assortment, or for a file of many."""
    from choicechain.answers.predict import predict

    if products and assortments:
        raise InputError("Give products or --assortments, not both.")
    offered = assortments or _split(products, workspace, version)
    answer = predict(
        workspace, offered, intervals=intervals, segment=segment, version=version, store=store
    )
    labels = labels_of(names, workspace, version)
    show(answer, answer.shares, lambda wording: wording.prediction(answer), labels, output, out)


def delist(
    products: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PRODUCT]...", help="What to remove; with none, all are ranked."),
    ] = None,
    workspace: Source = DEFAULT_WORKSPACE,
    add: Annotated[
        list[str] | None, _products("--add", "What to add, to every store that lacks it")
    ] = None,
    base: Annotated[
        list[str] | None, _products("--base", "The assortment to start from, if not the range")
    ] = None,
    revenues: Annotated[Path | None, file_option("--revenues", _REVENUES)] = None,
    store: Store = None,
    segment: Segment = None,
    version: VersionName = None,
    names: Names = None,
    output: Output = None,
    out: OutFile = None,
) -> None:
    """Show what removing, adding or swapping products would do, or rank all removals."""
    from choicechain.answers.delist import delist, rank_delistings

    removed, added, start = (_split(ids, workspace, version) for ids in (products, add, base))
    shared: dict[str, Any] = {"revenues": revenues, "store": store}
    shared |= {"segment": segment, "version": version}
    if removed or added:
        change = delist(workspace, removed or (), add=added or (), base=start, **shared)
        labels = labels_of(names, workspace, version)
        show(change, change.shares, lambda wording: wording.change(change), labels, output, out)
    else:
        ranked = rank_delistings(workspace, base=start, **shared)
        labels = labels_of(names, workspace, version)
        show(ranked, ranked.products, lambda wording: wording.ranking(ranked), labels, output, out)


def optimize(
    revenues: Annotated[Path, file_option("--revenues", _REVENUES)],
    workspace: Source = DEFAULT_WORKSPACE,
    max_size: Annotated[int | None, typer.Option(help="The most products to offer.")] = None,
    max_space: Annotated[
        float | None, typer.Option(help="The shelf's space; --revenues then needs a column space.")
    ] = None,
    keep: Annotated[list[str] | None, _products("--keep", "What must stay")] = None,
    drop: Annotated[list[str] | None, _products("--drop", "What must go")] = None,
    candidates: Annotated[
        list[str] | None, _products("--candidates", "What to choose from, if not the range")
    ] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds to search for at most.")] = 60,
    store: Store = None,
    segment: Segment = None,
    version: VersionName = None,
    names: Names = None,
    output: Output = None,
    out: OutFile = None,
) -> None:
    """Find the assortment that earns most, and its gain over the current range."""
    from choicechain.answers.optimize import optimize

    with _solver_output_hidden():
        best = optimize(
            workspace,
            revenues,
            max_size,
            space=None if max_space is None else revenues,
            max_space=max_space,
            keep=_split(keep, workspace, version) or (),
            drop=_split(drop, workspace, version) or (),
            candidates=_split(candidates, workspace, version),
            time_limit=time_limit,
            segment=segment,
            version=version,
            store=store,
        )
    table = best.shares.with_columns(is_offered=best.shares["product"].is_in(best.offered))
    labels = labels_of(names, workspace, version)
    show(best, table, lambda wording: wording.best(best), labels, output, out)


def lost_sales(
    workspace: Source = DEFAULT_WORKSPACE,
    by: Annotated[Grouping, typer.Option(help="What each row is.")] = Grouping.PRODUCT,
    revenues: Annotated[
        Path | None, file_option("--revenues", f"{_REVENUES} By default the log's prices.")
    ] = None,
    store: Store = None,
    segment: AnySegment = None,
    version: VersionName = None,
    names: Names = None,
    output: Output = None,
    out: OutFile = None,
) -> None:
    """Show what stock-outs cost, in units and money, the dearest first."""
    from choicechain.answers.lost_sales import lost_sales

    cost = lost_sales(
        workspace, by.value, revenues=revenues, segment=segment, version=version, store=store
    )
    labels = labels_of(names, workspace, version)
    show(cost, cost.rows, lambda wording: wording.lost_sales(cost), labels, output, out)


def gaps(
    workspace: Source = DEFAULT_WORKSPACE,
    store: Store = None,
    segment: AnySegment = None,
    version: VersionName = None,
    names: Names = None,
    output: Output = None,
    out: OutFile = None,
) -> None:
    """List what is probably not on the shelf now, the dearest first."""
    from choicechain.answers.gaps import gaps

    rows = gaps(workspace, segment=segment, version=version, store=store)
    labels = labels_of(names, workspace, version)
    show(rows, rows, lambda wording: wording.gaps(rows), labels, output, out)


def _split(given: list[str] | None, workspace: Path, version: str | None) -> list[str] | None:
    """Return the products named. The version is opened only if an id may hold a separator."""
    if not given or not any("|" in text or "," in text for text in given):
        return given or None
    from choicechain.answers.basis import catalogue_of
    from choicechain.versions.version import open_version

    return split_products(given, catalogue_of(open_version(workspace, version)))


def labels_of(names_file: Path | None, workspace: Path, version: str | None) -> dict[str, str]:
    from choicechain.answers.product_files import read_names
    from choicechain.versions.version import open_version

    return read_names(names_file) if names_file else open_version(workspace, version).manifest.names


def show(
    answer: object,
    table: "pl.DataFrame",
    worded: Callable[["Wording"], "Text"],
    names: Mapping[str, str],
    output: Format | None,
    out: Path | None,
) -> None:
    from choicechain.answers.export import as_csv, as_json, with_names
    from choicechain.answers.wording import Wording
    from choicechain.support.messages import printable

    chosen = output or (out and out.suffix.lower().lstrip("."))
    if chosen == Format.CSV:
        write_output(as_csv(with_names(table, names)), out)
    elif chosen == Format.JSON:
        write_output(as_json(answer, names), out)
    else:
        text = worded(wording := Wording(names))
        with redirect_stdout(io.StringIO()) as page:
            if text.above:
                print(*map(printable, text.above), "", sep="\n")
            if text.rows or not text.above:
                print_table(text.header, text.rows, text.align)
            if wording.footnotes:
                print("", *wording.footnotes, sep="\n")
        write_output(page.getvalue(), out)


@contextmanager
def _solver_output_hidden() -> Iterator[None]:
    """HiGHS prints a debugging line to standard output now and then, which would break JSON."""
    import ctypes

    sys.stdout.flush()
    original = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        # The line may still be in C's own buffer, which would otherwise be written at exit.
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
