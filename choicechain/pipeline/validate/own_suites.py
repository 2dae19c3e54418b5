"""Running the user's own suites, segment by segment, since a gate holds back a segment."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from choicechain.pipeline.validate.suite_files import OwnRule, read_suites
from choicechain.pipeline.validate.suite_tables import LABELS, store_tables, visit_tables
from choicechain.pipeline.validate.suites import frame_validator, import_great_expectations
from choicechain.settings.checking import CheckSettings
from choicechain.support.checks import Check, CheckOutcome, judge
from choicechain.support.errors import InputError
from choicechain.support.messages import printable
from choicechain.support.vocabulary import counted, suggestion
from choicechain.warehouse.window.aggregate import Aggregates

_ROWS_SHOWN = 5
_LONGEST_TEXT = 500
# The whole result of a mean, or the like, of nothing.
_NO_FIGURE = {"observed_value": None}


def own_checks(
    aggregates: Aggregates, on_sale: Mapping[str, Sequence[str]], settings: CheckSettings
) -> list[Check]:
    rules = read_suites(settings)
    if not rules:
        return []
    expectations = {rule: _expectation(rule) for rule in rules}
    validate = frame_validator()
    checks = []
    for segment, tables in _segments(aggregates, on_sale, {rule.table for rule in rules}):
        own = [rule for rule in rules if segment in (rule.segments or [segment])]
        results: dict[str, Any] = {}
        for name in tables.keys() & {rule.table for rule in own}:
            suite = [expectations[rule] for rule in own if rule.table == name]
            with warnings.catch_warnings(action="ignore"):
                found = validate(tables[name], suite, "SUMMARY")
            results |= {result.expectation_config.meta["check"]: result for result in found}
        for rule in rules:
            if rule not in own:
                verdict = _skipped("not among meta.segments")
            elif rule.table not in tables:
                verdict = _skipped(f"no table {rule.table} for this kind of log")
            else:
                verdict = _verdict(rule, results[rule.check], tables[rule.table])
            outcome, observed, message = verdict
            texts = _short(rule.expected), _short(observed), _short(message)
            checks.append(Check(segment, rule.check, outcome, *texts))
    return _idle_rules_warned(checks, rules)


def _segments(
    aggregates: Aggregates, on_sale: Mapping[str, Sequence[str]], wanted: Collection[str]
) -> Iterator[tuple[str, dict[str, pl.DataFrame]]]:
    start, pooled = 0, {handle.segment: handle for handle in aggregates.pooled_panels}
    for length, segment in aggregates.counts["segment"].rle().struct.unnest().iter_rows():
        products = on_sale.get(segment, ())
        tables = visit_tables(aggregates.counts.slice(start, length), products, wanted)
        if segment in pooled and not tables.keys() >= set(wanted):
            tables = store_tables(pooled[segment].load(), products) | tables
        yield segment, tables
        start += length
    for segment, handle in aggregates.panels.items():
        yield segment, store_tables(handle.load(), on_sale.get(segment, ()))


def _expectation(rule: OwnRule) -> Any:
    """Built one by one, as a suite that is read whole drops an invalid one and goes on."""
    import_great_expectations()
    from great_expectations.expectations import registry

    known = registry.list_registered_expectation_implementations()
    if rule.type not in known:
        raise InputError(
            f'{rule.place}: Great Expectations has no "{rule.type}".{suggestion(rule.type, known)}'
        )
    try:
        kind = registry.get_expectation_impl(rule.type)
        with warnings.catch_warnings(action="ignore"):
            return kind(**{**rule.arguments, "meta": {"check": rule.check}})
    except Exception as error:
        raise InputError(
            f"{rule.place}: {' '.join(str(error).split())}. Mend its kwargs."
        ) from None


def _skipped(reason: str) -> tuple[CheckOutcome, str, str]:
    return "skipped", reason, ""


def _verdict(rule: OwnRule, result: Any, rows: pl.DataFrame) -> tuple[CheckOutcome, str, str]:
    """Return the outcome, what was observed, and the message. A gate that crashes stays shut."""
    unmet, found = judge(False, is_gate=rule.is_gate), result.result
    if crash := _crash(result.exception_info or {}):
        return (
            unmet,
            "the check crashed",
            f"{rule.place} crashed, which says nothing about the data. Mend the suite: {crash}",
        )
    # Row checks pass on no rows, and on a column with no values.
    if result.success and found.get("element_count") == 0:
        return _skipped("no row meets its condition")
    if (result.success and found.get("missing_percent") == 100) or found == _NO_FIGURE:
        return _skipped("no values")
    observed = _observed(rule, found, rows)
    if result.success:
        return "passed", observed, ""
    return unmet, observed, f"{rule.place} is not met. Found {observed}; expected {rule.expected}."


def _crash(info: Mapping[str, Any]) -> str | None:
    """The library gives one such record, or one for each metric that failed."""
    records = [info] if "raised_exception" in info else info.values()
    return next((str(r["exception_message"]) for r in records if r["raised_exception"]), None)


def _observed(rule: OwnRule, found: Mapping[str, Any], rows: pl.DataFrame) -> str:
    if not found.keys() >= {"unexpected_count", "element_count"}:
        sets = [
            f"{kind} {values}"
            for kind in ("missing", "unexpected")
            if (values := found.get(f"partial_{kind}_list"))
        ]
        figure = found.get("observed_value")
        return ", ".join(sets) or ("nothing to show" if figure is None else _shown(figure))
    tally = f"{found['unexpected_count']:,} of {counted(found['element_count'], 'row')} unexpected"
    places = (found.get("partial_unexpected_index_list") or [])[:_ROWS_SHOWN]
    labels, column = LABELS[rule.table], rule.arguments.get("column")
    examples = [
        " ".join(
            [f'"{row[label]}"' for label in labels]
            + ([f"({_shown(row[column])})"] if column and column not in labels else [])
        )
        for row in rows[places].iter_rows(named=True)
    ]
    return f"{tally}: {', '.join(examples)}" if any(examples) else tally


def _shown(value: object) -> str:
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def _short(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "...")


def _idle_rules_warned(checks: list[Check], rules: Sequence[OwnRule]) -> list[Check]:
    """A rule that judged no segment at all is more likely mistyped than met."""
    places = {rule.check: rule.place for rule in rules}
    idle = places.keys() - {check.check for check in checks if check.outcome != "skipped"}
    return [
        replace(
            check,
            outcome="warned",
            message=_short(f"{places[check.check]} judged nothing: {check.observed}."),
        )
        if check.check in idle
        else check
        for check in checks
    ]
