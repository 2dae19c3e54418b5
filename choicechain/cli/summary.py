"""The few lines that say what a run published."""

from pathlib import Path

import polars as pl
import typer

from choicechain.cli.options import print_table
from choicechain.modelling.stores.model import INFERRED_STOCK, is_mostly_inferred
from choicechain.pipeline.runs.outcome import Outcome
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import CURRENT_DATABASE, REPORT, folder_name, live_version
from choicechain.versions.version import Version

_SHOWN = 5


def finish_run(workspace: Path, outcome: Outcome) -> None:
    """Print the result of `run`, and exit 3 if anything was held back."""
    published = Workspace(workspace).published
    live = live_version(published)
    if outcome.version is None:
        print("Nothing was published." + (f" Version {live} stays live." if live else ""))
    elif outcome.is_new_version:
        print(f"Published version {outcome.version}. Query it in {published / CURRENT_DATABASE}")
        print_summary(Version(published / folder_name(outcome.version)))
    else:
        print(f"Already up to date with version {outcome.version}: nothing was published.")
        if live != outcome.version:
            print(f"Version {live} stays live; `choicechain rollback` chooses another.")
    if outcome.held_report:
        print(f"What was held back, and why: {outcome.held_report}")
    if outcome.problems:
        raise typer.Exit(3)


def print_summary(version: Version) -> None:
    metrics, transitions = version.table("metrics"), version.table("transitions")
    entries = metrics["products"] * (metrics["products"] - 1 + metrics["has_no_purchase"])
    identified = float(metrics["identified_share"].dot(entries) or 0) / max(int(entries.sum()), 1)
    several = f" in {counted(len(metrics), 'segment')}" if len(metrics) > 1 else ""
    print(f"Report: {version.folder / REPORT}")
    visits = counted(int(metrics["visits"].cast(pl.Int128).sum()), "visit")
    inferred = [row["segment"] for row in metrics.to_dicts() if is_mostly_inferred(row)]
    basis = f"{visits}. The assortments seen"
    if stores := max(metrics["stores"].fill_null(0)):
        pooled = metrics["stores"].null_count()
        others = f" ({counted(pooled, 'segment')} pooled)" if pooled else ""
        records = "sales" if len(inferred) == len(metrics) else "sales and stock"
        basis = f"the {records} of {counted(stores, 'store')}{others}. They"
    print(
        f"{counted(int(metrics['products'].sum()), 'product')}{several}, fitted on {basis} "
        f"identify {int(100 * identified + 1e-9)}% of ρ."
    )
    if inferred:
        print(f"In {listed(inferred, 3)}: " * (len(inferred) < len(metrics)) + INFERRED_STOCK)
    if stores:
        print("For what stock-outs cost, run `choicechain lost-sales`.")
    if missing := len(version.table("gaps")):
        print(f"For {counted(missing, 'gap')} on the shelves now, run `choicechain gaps`.")
    least = pl.col("probability") - 2 * pl.col("std_error")
    strongest = (
        transitions.filter("is_identified", pl.col("to_product") != NO_PURCHASE, least > 0)
        .sort(least, descending=True, maintain_order=True)
        .head(_SHOWN)
        .select("segment", "from_product", "to_product", "probability", "std_error")
    )
    if strongest.is_empty():
        print(
            "No substitution stands clear of its error yet. `choicechain plan` says what to show."
        )
        return
    print("\nStrongest substitutions that stand clear of their error:")
    skipped, names = 0 if several else 1, version.manifest.names
    rows = [
        (segment, *(names.get(each, each) for each in pair), f"{share:.0%}", f"{100 * error:.1f}")
        for segment, *pair, share, error in strongest.iter_rows()
    ]
    header = ("segment", "when missing", "visitors try", "share", "std error")
    print_table(header[skipped:], [row[skipped:] for row in rows], "lllrr"[skipped:])
