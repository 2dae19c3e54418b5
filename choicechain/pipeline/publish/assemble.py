"""A version's tables: tonight's candidates, and the last good rows of the segments held back."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from choicechain.modelling.tables import METRICS, SOLVER_STATE, STORED_TABLES, Table
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.versions.manifest import WindowDays
from choicechain.versions.version import Version
from choicechain.versions.writing import Tables, state_rows

_ABOUT_TONIGHT = ("coverage", "checks")


def assemble(
    version: int,
    window: WindowDays,
    passed: Sequence[Candidate],
    given: Tables,
    previous: Version | None = None,
    held: Sequence[str] = (),
) -> dict[str, pl.DataFrame | pl.LazyFrame]:
    """Return every stored table in order of its key. The large ones are left to be streamed.

    `given` has the rows that were known before the fit, for held segments too.
    """
    is_fitted = pl.col("segment").is_in([candidate.segment for candidate in passed])
    metrics = [_metrics(candidate, version, window) for candidate in passed]
    parts: dict[str, list[pl.LazyFrame]] = {name: [] for name in STORED_TABLES}
    parts["metrics"].append(pl.LazyFrame(metrics, schema=METRICS.schema))
    for name, known in given.items():
        parts[name].append(
            known.lazy() if name in _ABOUT_TONIGHT else known.lazy().filter(is_fitted)
        )
    dormant = [(each.segment, product) for each in passed for product in each.dormant]
    retired = pl.LazyFrame(dormant, {"segment": str, "product": str}, orient="row")
    parts["current_range"] = [
        rows.join(retired, ["segment", "product"], "anti") for rows in parts["current_range"]
    ]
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
        whole = _stacked(table, parts[name], version)
        if packed := [each.packed[name].scan() for each in passed if name in each.packed]:
            whole = whole.merge_sorted(_stacked(table, packed, version), "segment")
        if previous is not None and held and name not in _ABOUT_TONIGHT:
            old = previous.scan(name).filter(pl.col("segment").is_in(held))
            kept = table.conform(old.with_columns(is_held=True), version)
            whole = (
                whole.merge_sorted(kept, "segment") if table.is_large else pl.concat([whole, kept])
            )
        # A large table's parts come sorted.
        tables[name] = whole if table.is_large else _in_order(table, whole.collect())
    return tables


def _in_order(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """A wide range's tables are hundreds of megabytes, and are not copied without need."""
    order = rows.select(pl.arg_sort_by("segment", *table.key)).to_series()
    return rows if order.is_sorted() else rows[order]


def _stacked(table: Table, parts: Sequence[pl.LazyFrame], version: int) -> pl.LazyFrame:
    conformed = [table.conform(part, version) for part in parts]
    return pl.concat([pl.LazyFrame(schema=table.schema), *conformed])


def _metrics(candidate: Candidate, version: int, window: WindowDays) -> dict[str, Any]:
    logit, live = candidate.holdout.refit_to_logit, candidate.holdout.refit_to_live
    return {
        "fitted_version": version,
        "is_held": False,
        "first_day": window.first_day,
        "last_day": window.last_day,
        "holdout_visits": logit and logit.visits,
        "holdout_loss": logit and logit.loss,
        "holdout_logit_loss": logit and logit.other_loss,
        "fresh_visits": live and live.visits,
        "fresh_loss": live and live.loss,
        "fresh_live_loss": live and live.other_loss,
        **candidate.metrics,
    }
