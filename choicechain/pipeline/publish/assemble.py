"""A version's tables: tonight's candidates, and the last good rows of the segments held back."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from choicechain.modelling.tables import METRICS, SOLVER_STATE, STORED_TABLES
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.stage import Validation
from choicechain.versions.version import Version
from choicechain.versions.writing import state_rows
from choicechain.warehouse.aggregate import Aggregates


def assemble(
    version: int,
    aggregates: Aggregates,
    validation: Validation,
    passed: Sequence[Candidate],
    checks: pl.DataFrame,
    previous: Version | None,
) -> dict[str, pl.DataFrame | pl.LazyFrame]:
    """Return every stored table in order of its key. The large ones are left to be streamed."""
    fitted = [candidate.segment for candidate in passed]
    held = sorted(set(validation.segments) - set(fitted))
    metrics = [_metrics(candidate, version, aggregates) for candidate in passed]
    about_tonight = {"coverage": validation.coverage, "checks": checks}
    is_fitted = pl.col("segment").is_in(fitted)
    parts: dict[str, list[pl.LazyFrame]] = {name: [] for name in STORED_TABLES}
    parts["metrics"].append(pl.LazyFrame(metrics, schema=METRICS.schema))
    parts["counts"].append(aggregates.counts.lazy().filter(is_fitted))
    parts["current_range"].append(aggregates.current_range.lazy().filter(is_fitted))
    for name, rows in about_tonight.items():
        parts[name].append(rows.lazy())
    if states := [state_rows(each.segment, each.state) for each in passed if each.state]:
        parts[SOLVER_STATE.name].append(pl.concat(states).lazy())

    tables: dict[str, pl.DataFrame | pl.LazyFrame] = {}
    for name, table in STORED_TABLES.items():
        if own := [each.tables[name] for each in passed if name in each.tables]:
            alike: dict[tuple[str, ...], list[pl.DataFrame]] = {}
            for rows in own:
                alike.setdefault(tuple(rows.columns), []).append(rows)
            parts[name] += [
                pl.concat(each, how="vertical_relaxed").lazy() for each in alike.values()
            ]
        for candidate in passed:
            parts[name] += candidate.packed[name].scans() if name in candidate.packed else []
        conformed = [table.conform(part, version) for part in parts[name]]
        whole = pl.concat([pl.LazyFrame(schema=table.schema), *conformed])
        if previous is not None and held and name not in about_tonight:
            old = previous.scan(name).filter(pl.col("segment").is_in(held))
            kept = table.conform(old.with_columns(is_held=True), version)
            whole = (
                whole.merge_sorted(kept, "segment") if table.is_large else pl.concat([whole, kept])
            )
        # A large table's parts come sorted.
        tables[name] = whole if table.is_large else whole.sort("segment", *table.key).collect()
    return tables


def _metrics(candidate: Candidate, version: int, aggregates: Aggregates) -> dict[str, Any]:
    logit, live = candidate.holdout.refit_to_logit, candidate.holdout.refit_to_live
    return {
        **candidate.metrics,
        "fitted_version": version,
        "is_held": False,
        "first_day": aggregates.first_day,
        "last_day": aggregates.last_day,
        "holdout_visits": logit and logit.visits,
        "holdout_loss": logit and logit.loss,
        "holdout_logit_loss": logit and logit.other_loss,
        "fresh_visits": live and live.visits,
        "fresh_loss": live and live.loss,
        "fresh_live_loss": live and live.other_loss,
    }
