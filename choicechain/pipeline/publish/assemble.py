"""A version's tables: tonight's candidates, and the last good rows of the segments held back."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from choicechain.modelling.tables import METRICS, TABLES
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.stage import Validation
from choicechain.versions.version import Version
from choicechain.warehouse.aggregate import Aggregates


def assemble(
    version: int,
    aggregates: Aggregates,
    validation: Validation,
    passed: Sequence[Candidate],
    checks: pl.DataFrame,
    previous: Version | None,
) -> dict[str, pl.DataFrame]:
    fitted = [candidate.segment for candidate in passed]
    held = sorted(set(validation.segments) - set(fitted))
    metrics = [_metrics(candidate, version, aggregates) for candidate in passed]
    about_tonight = {"coverage": validation.coverage, "checks": checks}
    parts: dict[str, list[pl.DataFrame]] = {name: [] for name in TABLES}
    parts["metrics"].append(pl.DataFrame(metrics, schema=METRICS.schema))
    parts["counts"].append(aggregates.counts.filter(pl.col("segment").is_in(fitted)))
    parts["current_range"].append(aggregates.current_range.filter(pl.col("segment").is_in(fitted)))
    for name, rows in about_tonight.items():
        parts[name].append(rows)

    tables = {}
    for name, table in TABLES.items():
        own = [candidate.tables[name] for candidate in passed if name in candidate.tables]
        if own:
            parts[name].append(pl.concat(own, how="vertical_relaxed"))
        if previous is not None and held and name not in about_tonight:
            kept = previous.table(name).filter(pl.col("segment").is_in(held))
            parts[name].append(kept.with_columns(is_held=True))
        conformed = [table.conform(part, version) for part in parts[name]]
        whole = pl.concat([pl.DataFrame(schema=table.schema), *conformed])
        # Tonight's counts come sorted, and they are by far the largest table.
        is_sorted = name == "counts" and not held
        tables[name] = whole if is_sorted else whole.sort("segment", *table.key)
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
