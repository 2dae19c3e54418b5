"""The top of the page: what was published, how far to trust it, and what to do next."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from choicechain.modelling.stores.model import (
    ALL_LOST,
    INFERRED_STOCK,
    ONE_PRODUCT,
)
from choicechain.report.labels import Labels
from choicechain.report.notes import RunNotes
from choicechain.report.trust import Standing
from choicechain.support.vocabulary import counted, listed
from choicechain.versions.version import Version

_MOST_FAILURES = 3
# The verdict has its own words for these, or they matter only to the method linear.
_SPOKEN_FOR = ("design_coverage", "goodness_of_fit", "lost_sales_measured", "every_product_missing")


def describe_publication(
    segments: Sequence[Standing], version: int | None, previous: Version | None, run: RunNotes
) -> list[str]:
    fresh = [each for each in segments if each.grade != "held"]
    held = [each for each in segments if each.grade == "held"]
    if version is None:
        lines = [
            "Nothing. No version is live yet."
            if previous is None
            else f"Nothing. Version {previous.manifest.version} stays live, unchanged."
        ]
    else:
        products = counted(sum(max(x.products, x.is_lone_product) for x in fresh), "product")
        visits = counted(sum(each.visits for each in fresh), "visit")
        stores = max((each.metrics["stores"] or 0 for each in fresh if each.metrics), default=0)
        if stores and all(_metric(each, "stores") or each.is_lone_product for each in fresh):
            records = "sales" if all(each.is_inferred for each in fresh) else "sales and stock"
            visits = f"the {records} of {counted(stores, 'store')}"
        where = f" in {counted(len(fresh), 'segment')}" if len(segments) > 1 else ""
        lines = [f"Where demand goes when a product is missing: {products}{where}, from {visits}."]
        if stale := [each.segment for each in held if each.metrics]:
            lines.append(f"Held back, with the last good numbers kept: {listed(stale)}.")
        if absent := [each.segment for each in held if not each.metrics]:
            lines.append(f"Held back, with no earlier numbers to keep: {listed(absent)}.")
    if run.ingest and run.ingest.is_held:
        lines.append("A log file was refused, and its visits are not counted.")
    elif run.ingest and (rejected := sum(file.rows_rejected for file in run.ingest.files)):
        lines.append(f"{counted(rejected, 'row')} of the log could not be used.")
    return lines


def describe_trust(segments: Sequence[Standing]) -> list[str]:
    fitted = [each for each in segments if each.metrics and not each.is_lone_product]
    by_store = [each for each in fitted if _metric(each, "stores")]
    alone = [each.segment for each in by_store if each.metrics and each.metrics["products"] == 1]
    firm, rough, unknown = (
        sum(len(getattr(each, grade)) for each in fitted if each.segment not in alone)
        for grade in ("firm", "rough", "unknown")
    )
    points = math.ceil(100 * max((each.firm_margin for each in fitted), default=0))
    parts = {
        f"known to within {counted(max(points, 1), 'percentage point')} for": firm,
        "only roughly known for": rough,
        "unknown for": unknown,
    }
    total = counted(firm + rough + unknown, "product")
    counts = [f"{words} {count:,}" for words, count in parts.items() if count]
    lines = []
    if len(counts) == 1:
        every = f"all {total}" if firm + rough + unknown > 1 else "the one product"
        lines.append(f"Where demand goes is {max(parts, key=parts.__getitem__)} {every}.")
    elif counts:
        counts[0] += f" of {total}"
        lines.append(f"Where demand goes is {', '.join(counts[:-1])}, and {counts[-1]}.")
    if inferred := sum(each.inferred for each in fitted):
        lines.append(f"For {inferred:,}, the estimate rests mostly on how similar products fared.")

    def caveat(applies: Callable[[Standing], bool], sentence: str) -> None:
        count = sum(map(applies, fitted))
        if count and len(segments) > 1:
            lines.append(f"In {counted(count, 'segment')}: {sentence[0].lower()}{sentence[1:]}")
        elif count:
            lines.append(sentence)

    caveat(lambda each: each.is_inferred, INFERRED_STOCK)
    caveat(
        lambda each: not _metric(each, "has_no_purchase"),
        "The log holds purchases only, so it cannot show how many sales are lost.",
    )
    caveat(
        lambda each: (
            _metric(each, "has_no_purchase") and not _metric(each, "is_lost_sales_identified")
        ),
        "The visits that bought nothing look made up or incomplete, so do not rely on lost sales.",
    )
    caveat(
        lambda each: _metric(each, "is_confounded"),
        "Busy times cannot be told from substitution in this log. The checks below say why.",
    )
    caveat(
        lambda each: each.is_misfit,
        "Visitors do not follow the model exactly, so the true errors are larger than those shown.",
    )
    caveat(
        lambda each: any(check["outcome"] == "overridden" for check in each.checks),
        "A failed check was overridden in order to publish.",
    )
    if alone:
        lines.append(f"{listed(alone)}: {ALL_LOST}" if len(segments) > 1 else ALL_LOST)
    if lone := [each.segment for each in segments if each.is_lone_product]:
        lines.append(f"{listed(lone)}: {ONE_PRODUCT}" if len(segments) > 1 else ONE_PRODUCT)
    return lines


def describe_failures(segments: Sequence[Standing]) -> list[str]:
    """Return why segments were held back. Each message also says what to do."""
    failures = [
        (f"{each.segment}: " if len(segments) > 1 else "") + brief(check)
        for each in segments
        for check in each.failures
    ]
    more = len(failures) - _MOST_FAILURES
    return failures[:_MOST_FAILURES] + ([f"And {more:,} more, by segment below."] * (more > 0))


def brief(check: Mapping[str, Any]) -> str:
    """Return a check's message less any list, which the page shows as a table."""
    return str(check.get("brief") or check["message"])


def next_steps(segments: Sequence[Standing], run: RunNotes, label: Labels) -> list[str]:
    steps = []
    failed = {check["check"] for each in segments for check in each.failures}
    if "design_coverage" in failed:
        steps.append(
            "The settings require a set list of assortments, the design. Show the missing ones "
            "and run again, or set coverage.require_design=false to fit the log as it is."
        )
    if failed - {"design_coverage"}:
        steps.append("Mend what held it back, and run again. The checks below have the details.")
    if run.ingest and run.ingest.is_held:
        steps.append("Mend the refused file (see Log files, below), and run again.")
    fitted = [each for each in segments if each.metrics and not each.is_lone_product]
    unknown = list(dict.fromkeys(product for each in fitted for product in each.unknown))
    if unknown:
        steps.append(f"Do not delist {label.listed(unknown)} on this evidence.")
    if any(each.is_inferred for each in fitted):
        steps.append("To learn more, count the stock after closing, and load that with the sales.")
    elif unknown or any(each.rough for each in fitted):
        steps.append("To learn more, show the assortments that `choicechain plan` lists.")
    if any(not _metric(each, "is_lost_sales_identified") for each in fitted):
        steps.append("To measure lost sales, log the real visits that buy nothing.")
    warnings = sum(
        check["outcome"] == "warned" and check["check"] not in _SPOKEN_FOR
        for each in segments
        for check in each.checks
    )
    if warnings:
        steps.append(f"Read {counted(warnings, 'more warning')} under Checks, below.")
    if any(each.firm and _metric(each, "is_lost_sales_identified") for each in fitted):
        steps.append("To see what removing each product would cost, run `choicechain delist`.")
    if any(_metric(each, "stores") for each in fitted):
        steps.append(
            "For what stock-outs cost by store, day or week, run `choicechain lost-sales`."
        )
    return steps or ["Pick a product below to see where its demand goes."]


def _metric(segment: Standing, name: str) -> bool:
    return bool(segment.metrics and segment.metrics[name])
