"""Each segment's job: its counts, the live model, and the visits which that model never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from choicechain.modelling.attributes.learned import is_prior_state
from choicechain.modelling.attributes.matching import Attributes, match_attributes
from choicechain.modelling.model import FittedModel, MarkovChainModel, states_among
from choicechain.modelling.stores.fit import MIXED_LOG, Start
from choicechain.modelling.stores.forecast import read_plan
from choicechain.modelling.tables import SOLVER_STATE
from choicechain.numerics.arrays import Floats
from choicechain.pipeline.night import Night
from choicechain.pipeline.solve.candidates import Job
from choicechain.pipeline.solve.pooled import PooledJob
from choicechain.pipeline.solve.stores import StoreJob
from choicechain.pipeline.validate.stage import Validation, ranges
from choicechain.readers.product_file import configured_product_file
from choicechain.versions.version import Version
from choicechain.warehouse.stock.covariates import own_covariates
from choicechain.warehouse.window.aggregate import Aggregates, fits_by_store
from choicechain.warehouse.window.counts import SegmentCounts, split_segments


def make_jobs(night: Night, validation: Validation) -> list[Job]:
    """Return a job for each segment that passed validation."""
    aggregates, live = night.aggregates, night.place.previous
    on_sale = ranges(aggregates)
    fitted_until: dict[str, date | None] = {}
    # The visits since each last day that the live model has, and under None those that it saw.
    since: dict[date | None, dict[str, SegmentCounts]] = {}
    if live is not None:
        fitted_until = dict(live.table("metrics").select("segment", "last_day").iter_rows())
        since = {day: _by_segment(counts) for day, counts in night.counts_after.items()}
        if None in fitted_until.values():
            is_pooled = ~pl.col("segment").is_in(list(aggregates.panels))
            since[None] = _by_segment(live.scan("counts").filter(is_pooled).collect())
    mixed = {each.segment for each in aggregates.pooled_panels if fits_by_store(night.settings)}
    jobs: list[Job] = []
    passed = _passed(aggregates, validation.held)
    states = _prior_states(live) if live else {}
    attributes = _attributes(night, {each.segment: each.products for each in passed})
    for counts in passed:
        name = counts.segment
        model = fresh = None
        if live is not None and name in fitted_until:
            model, last_day = live.model(name), fitted_until[name]
            if other := since.get(last_day, {}).get(name):
                fresh = _by_outcome(counts, other) if last_day else _added_visits(counts, other)
        ranged = tuple(on_sale.get(name, ()))
        why = MIXED_LOG if name in mixed else None
        jobs.append(
            PooledJob(counts, ranged, model, fresh, why, states.get(name), attributes.get(name))
        )
    is_warm, plan = night.settings.solver.warm_start, _plan(night)
    for name, handle in aggregates.panels.items():
        if name not in validation.held:
            model, start = (
                _live_by_store(live, name) if live and name in fitted_until else (None, None)
            )
            ranged = tuple(on_sale.get(name, ()))
            known = fitted_until.get(name), attributes.get(name)
            job = StoreJob(handle, handle.cells, ranged, model, *known, start if is_warm else None)
            own = None if plan is None else plan.filter(pl.col("product").is_in(handle.products))
            jobs.append(replace(job, forecast_days=night.settings.forecast.days, plan=own))
    return jobs


def _plan(night: Night) -> pl.DataFrame | None:
    settings, window = night.settings.input, night.aggregates
    if not (settings.plan and window.panels and window.last_day):
        return None
    products = {name for panel in window.panels.values() for name in panel.products}
    stores = {name for panel in window.panels.values() for name in panel.stores}
    # A plan that is kept from night to night is bound to have days that are over.
    return read_plan(
        settings.plan, settings, own_covariates(settings), (products, stores), date.min
    )


def _live_by_store(live: Version, segment: str) -> tuple[MarkovChainModel, Start | None]:
    """A `StoreModel` would take its whole version along to the worker."""
    if not live.table("metrics", segment)["stores"].item():
        return live.model(segment), None
    model = live.fitted_model(segment)
    return FittedModel(model, model.evidence), Start.of(model)


def _attributes(night: Night, fitted: Mapping[str, Sequence[str]]) -> dict[str, Attributes]:
    """Return each segment's attributes. The products of a held segment are not new either."""
    file, panels = configured_product_file(night.settings.input), night.aggregates.panels
    by_store = {name: panel.products for name, panel in panels.items()}
    return match_attributes(file, {**ranges(night.aggregates), **by_store, **fitted})


def _prior_states(live: Version) -> dict[str, dict[str, Floats]]:
    states: dict[str, dict[str, Floats]] = {}
    rows = live.scan(SOLVER_STATE.name).filter(is_prior_state(pl.col("name"))).collect()
    for segment, name, values in zip(rows["segment"], rows["name"], rows["values"], strict=True):
        states.setdefault(segment, {})[name] = values.to_numpy(writable=True)
    return states


def _passed(aggregates: Aggregates, held: set[str]) -> list[SegmentCounts]:
    """The rows of a held segment may be unsound, so they are dropped before any are coded."""
    if held:
        passed = aggregates.counts.filter(~pl.col("segment").is_in(sorted(held)))
        return split_segments(passed, samples=aggregates.samples)
    return split_segments(aggregates.counts, aggregates.assortments, aggregates.samples)


def _by_segment(counts: pl.DataFrame) -> dict[str, SegmentCounts]:
    return {each.segment: each for each in split_segments(counts)}


def _added_visits(counts: SegmentCounts, earlier: SegmentCounts) -> Floats | None:
    """Without dates, new visits can be told from old ones only while the log merely grows."""
    old = _by_outcome(counts, earlier)
    added = counts.observations.counts - old
    has_grown = added.min() >= 0 and np.count_nonzero(old) == np.count_nonzero(
        earlier.observations.counts
    )
    return added if has_grown else None


def _by_outcome(counts: SegmentCounts, other: SegmentCounts) -> Floats:
    """Lay other counts out like the segment's. Assortments that it lacks are left out."""
    own, given = counts.observations.assortments, other.observations.assortments
    index_of = {offered: index for index, offered in enumerate(own)}
    renumbered = given.renumbered(states_among(other.products, counts.products), own.products)
    matches = np.array([index_of.get(offered, -1) for offered in renumbered])[given.owners]
    cells = own.starts[matches] + np.arange(len(matches)) - given.starts[given.owners]
    laid_out = np.zeros(len(own.states))
    laid_out[cells[matches >= 0]] = other.observations.counts[matches >= 0]
    return laid_out
