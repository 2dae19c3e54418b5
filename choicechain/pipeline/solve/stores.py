"""The job of fitting a segment's sales and stock by store and period."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from choicechain.modelling.attributes.matching import Attributes
from choicechain.modelling.model import FittedModel, MarkovChainModel, states_of
from choicechain.modelling.stores.audit import StoreAudit, audit_store_fit
from choicechain.modelling.stores.fit import StoreFit, fit_store_segment, why_not_by_store
from choicechain.modelling.stores.model import POOLED_LEAVING, StoreModel, store_model
from choicechain.modelling.transfer import demand_transfer
from choicechain.modelling.visits.holdout import Holdout
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.offer import Offer, Removals
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.stores.store_checks import Confounding
from choicechain.pipeline.solve.candidates import (
    Candidate,
    JobBatch,
    occasional_progress,
    with_plan,
)
from choicechain.pipeline.solve.packed import PackedRows
from choicechain.pipeline.solve.pooled import PooledJob
from choicechain.support.errors import InputError
from choicechain.warehouse.counts import split_segments
from choicechain.warehouse.panel_counts import whole_counts
from choicechain.warehouse.panels import PanelHandle, SegmentPanel

# A cell is worked on this many times for each pass of a pooled fit.
_WORK_A_CELL = 30
# A false transfer matters once it is as large as the margin that the report calls known.
_LEAST_CONFOUNDING = 0.1
_NOISE_IN_STD_ERRORS = 3


@dataclass(frozen=True, eq=False)
class StoreJob:
    """`live` was fitted on days up to `live_last_day`."""

    records: PanelHandle | SegmentPanel
    cells: int
    current_range: tuple[str, ...]
    live: MarkovChainModel | None = None
    live_last_day: date | None = None
    attributes: Attributes | None = None

    @property
    def data(self) -> SegmentPanel:
        return self.records.load() if isinstance(self.records, PanelHandle) else self.records

    def __getstate__(self) -> dict[str, Any]:
        """A worker may be on another machine, where the handle's file is not."""
        return vars(self) | {"records": self.data}

    def work(self) -> float:
        return 1e5 + _WORK_A_CELL * self.cells

    def solve(self, batch: JobBatch) -> Candidate:
        data, report = self.data, occasional_progress()
        if reason := why_not_by_store(data):
            [counts] = split_segments(whole_counts(data))
            job = PooledJob(
                counts, self.current_range, self.live, None, reason, None, self.attributes
            )
            return job.solve(batch)
        try:
            fit = fit_store_segment(
                data,
                current_range=self.current_range,
                start=self.live if batch.solver.warm_start else None,
                progress=lambda text: report(f'"{data.segment}": {text}'),
                attributes=self.attributes,
            )
        except InputError as error:
            return Candidate(data.segment, failure=str(error))
        candidate, model = store_candidate(fit, audit_store_fit(fit, self.live, self.live_last_day))
        return with_plan(candidate, model, batch.plan)


def store_candidate(fit: StoreFit, audit: StoreAudit) -> tuple[Candidate, StoreModel]:
    """Return all that a version keeps of the fit, and the model that it will answer with."""
    is_confounded = _is_clear(audit.confounding)
    demand = PackedRows(_doubted(fit.demand()) if is_confounded else fit.demand())
    model = store_model(fit.model, demand.scan)
    model = model.confounded() if is_confounded else model
    tables = dict(fit.tables)
    if is_confounded:
        tables["transitions"] = tables["transitions"].with_columns(is_identified=False)
    if model.learned:
        tables["attribute_effects"] = model.learned.effects(fit.segment)
    state = dict(fit.state)
    if model.evidence.current_range:
        tables["demand_transfer"] = demand_transfer(fit.segment, model)
        if audit.pooled is not None:
            state[POOLED_LEAVING] = _leaving(audit.pooled, model)
    pooled, plain = audit.refit_to_pooled, audit.refit_to_no_substitution
    metrics = fit.metrics | {
        "stores": len(fit.data.stores),
        "has_footfall": model.chain_evidence.has_footfall,
        "is_confounded": is_confounded,
        "identified_share": 0.0 if is_confounded else fit.metrics["identified_share"],
    }
    if plain:
        metrics |= {"holdout_visits": plain.visits, "holdout_loss": plain.loss}
        metrics["holdout_no_substitution_loss"] = plain.other_loss
    if pooled:
        metrics |= {"holdout_share_loss": pooled.loss, "holdout_pooled_loss": pooled.other_loss}
    candidate = Candidate(
        fit.segment,
        tables=tables,
        packed={"demand": demand},
        state=state,
        metrics=metrics,
        holdout=Holdout(None, audit.refit_to_live, audit.candidate_to_refit),
        convergence_warning=fit.convergence_warning,
        attributes_warning=" ".join(fit.attributes.warnings if fit.attributes else ()) or None,
        store_audit=audit,
        # The aggregate stage has said the notes.
        store_warnings=tuple(text for text in fit.warnings if text not in fit.data.notes),
    )
    return candidate, model


def _is_clear(found: Confounding | None) -> bool:
    if found is None:
        return False
    return abs(found.transfer) > max(_LEAST_CONFOUNDING, _NOISE_IN_STD_ERRORS * found.std_error)


def _doubted(demand: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    is_as_sold = pl.all_horizontal(pl.col("lost", "substituted_out", "substituted_in") == 0)
    return (rows.with_columns(pl.col("is_identified") & is_as_sold) for rows in demand)


def _leaving(chain: Chain, model: FittedModel) -> Floats:
    """Return the share lost when each product alone leaves the range; NaN for the retired."""
    offered = np.array(sorted(states_of(model, model.evidence.current_range)), dtype=np.int64)
    leaving = np.full(len(model.products), np.nan)
    leaving[offered - 1] = Removals(Offer(chain, offered)).transfers[:, 0]
    return leaving
