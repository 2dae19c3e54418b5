"""The job of fitting a segment's sales and stock by store and period."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from choicechain.modelling.attributes.matching import Attributes
from choicechain.modelling.model import FittedModel, MarkovChainModel, states_of, stores_of
from choicechain.modelling.stores import remarks
from choicechain.modelling.stores.audit import StoreAudit, audit_store_fit
from choicechain.modelling.stores.fit import Start, StoreFit, first_fit, fit_store_segment
from choicechain.modelling.stores.forecast import Forecaster
from choicechain.modelling.stores.model import POOLED_LEAVING, StoreModel, store_model
from choicechain.modelling.tables import START
from choicechain.modelling.transfer import demand_transfer
from choicechain.modelling.visits.holdout import Holdout
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.stores_offer import StoresRemovals, stores_offer
from choicechain.numerics.stores.checks import Confounding, leftover_confounding
from choicechain.numerics.stores.retention import ChainPrior, chain_priors
from choicechain.numerics.stores.start import saved
from choicechain.numerics.stores.tuning import CHECKS
from choicechain.pipeline.solve.candidates import (
    Candidate,
    Job,
    JobBatch,
    occasional_progress,
    with_plan,
)
from choicechain.pipeline.solve.packed import PackedRows
from choicechain.settings.answers import ForecastSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.window.panels import PanelHandle, SegmentPanel

# A cell is worked on this many times for each pass of a pooled fit.
_WORK_A_CELL = 30
# A false transfer matters once it is as large as the margin that the report calls known.
_LEAST_CONFOUNDING = 0.1
_NOISE_IN_STD_ERRORS = 3


@dataclass(frozen=True, eq=False)
class StoreJob:
    """`live` was fitted on days up to `live_last_day`. See `with_chain_prior` for `chain`.

    `plan` is the forecast's.
    """

    records: PanelHandle | SegmentPanel
    cells: int
    current_range: tuple[str, ...]
    live: MarkovChainModel | None = None
    live_last_day: date | None = None
    attributes: Attributes | None = None
    start: Start | None = None
    chain: ChainPrior | None = None
    forecast_days: int = ForecastSettings().days
    plan: pl.DataFrame | None = None

    @property
    def data(self) -> SegmentPanel:
        return self.records.load() if isinstance(self.records, PanelHandle) else self.records

    def __getstate__(self) -> dict[str, Any]:
        """A worker may be on another machine, where the handle's file is not."""
        return vars(self) | {"records": self.data}

    def work(self) -> float:
        return 1e5 + _WORK_A_CELL * self.cells

    def fit(self) -> StoreFit:
        return fit_store_segment(
            self.data,
            current_range=self.current_range,
            start=self.start,
            chain=self.chain,
            progress=self._progress(),
            attributes=self.attributes,
        )

    def solve(self, batch: JobBatch) -> Candidate:
        try:
            fit = self.fit()
        except InputError as error:
            return Candidate(self.records.segment, failure=str(error))
        candidate, model = store_candidate(
            fit, audit_store_fit(fit, self.live, self.live_last_day), self
        )
        return with_plan(candidate, model, batch.plan)

    def _progress(self) -> Callable[[str], None]:
        report = occasional_progress()
        return lambda text: report(f'"{self.records.segment}": {text}')


class _FirstJob(StoreJob):
    """A fit that knows nothing of the other segments. An unsound one gives no reading."""

    def solve(self, batch: JobBatch) -> Candidate:
        try:
            fit = first_fit(self.data, self.start, self._progress())
        except InputError as error:
            return Candidate(self.records.segment, failure=str(error))
        is_sound = fit.is_converged and fit.panel.emptied_share <= CHECKS.large_share
        is_sound = is_sound and not _is_clear(leftover_confounding(fit))
        return Candidate(
            self.records.segment,
            state=saved(fit),
            metrics={"iterations": fit.iterations},
            reading=fit.substitution.retention if fit.substitution and is_sound else None,
        )


def with_chain_prior(
    jobs: Sequence[StoreJob], solve: Callable[[Sequence[Job]], Iterable[Candidate]]
) -> list[StoreJob]:
    """Fit each segment alone, and return jobs that go on from there with what the others say.

    Only tonight's sales enter the prior, so it is the same in a fresh workspace.
    """
    teaching = {job.records.segment: job for job in jobs if len(job.records.products) > 1}
    if len(teaching) < 2:
        return list(jobs)
    firsts = [_FirstJob(job.records, job.cells, (), start=job.start) for job in teaching.values()]
    fitted = sorted((x for x in solve(firsts) if x.state), key=lambda each: each.segment)
    priors = chain_priors([each.reading for each in fitted])
    for first, prior in zip(fitted, priors, strict=True):
        job = teaching[first.segment]
        names = job.records.products, job.records.stores
        start = Start(*names, first.state, first.metrics["iterations"])
        teaching[first.segment] = replace(job, start=start, chain=prior)
    return [teaching.get(job.records.segment, job) for job in jobs]


def store_candidate(
    fit: StoreFit, audit: StoreAudit, job: StoreJob
) -> tuple[Candidate, StoreModel]:
    """Return all that a version keeps of the fit, and the model that it will answer with."""
    is_confounded = _is_clear(audit.confounding)
    rows = fit.demand()
    demand = PackedRows(_doubted(rows) if is_confounded else rows)
    model = store_model(fit.model, demand.scan)
    model.start = partial(dict, fit.start)
    model.gaps = fit.tables["gaps"].clone
    model = model.confounded() if is_confounded else model
    tables, packed = fit.tables | {"lost_by_hour": rows.lost_by_hour}, {"demand": demand}
    if is_confounded:
        tables["transitions"] = tables["transitions"].with_columns(is_identified=False)
    if job.forecast_days and (outlook := model.outlook()):
        known = fit.segment, fit.data.products, fit.data.stores, outlook, model.transitions[1:, 1:]
        packed["forecast"] = PackedRows(Forecaster(*known, job.plan).rows(job.forecast_days))
    if model.learned:
        tables["attribute_effects"] = model.learned.effects(fit.segment)
    state = fit.state | {START + name: values for name, values in fit.start.items()}
    if model.evidence.current_range:
        packed["demand_transfer"] = PackedRows([demand_transfer(fit.segment, model)])
        if audit.pooled is not None:
            state[POOLED_LEAVING] = _leaving(audit.pooled, model)
    pooled, plain = audit.refit_to_pooled, audit.refit_to_no_substitution
    metrics = fit.metrics | {
        "stores": len(fit.data.stores),
        "has_footfall": model.chain_evidence.has_footfall,
        "is_confounded": is_confounded,
        "inferred_share": rows.inferred / fit.data.panel.units.sum(),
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
        packed=packed,
        state=state,
        metrics=metrics,
        holdout=Holdout(None, audit.refit_to_live, audit.candidate_to_refit),
        convergence_warning=fit.convergence_warning,
        attributes_warning=" ".join(fit.attributes.warnings if fit.attributes else ()) or None,
        store_audit=audit,
        store_warnings=tuple(fit.warnings),
        bulk_warning=remarks.bulk_warning(fit.data, fit.estimator),
        out_of_range=remarks.out_of_range(fit.data, fit.estimator),
        dormant=fit.dormant,
    )
    return candidate, model


def _is_clear(found: Confounding | None) -> bool:
    if found is None:
        return False
    return abs(found.transfer) > max(_LEAST_CONFOUNDING, _NOISE_IN_STD_ERRORS * found.std_error)


def _doubted(demand: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    is_as_sold = pl.all_horizontal(pl.col("lost", "substituted_out", "substituted_in") == 0)
    return (rows.with_columns(pl.col("is_identified") & is_as_sold) for rows in demand)


def _leaving(chain: Chain, model: FittedModel) -> Floats:
    """Return the share lost when each product alone leaves the range; NaN for the retired."""
    offered = np.array(sorted(states_of(model, model.evidence.current_range)), dtype=np.int64)
    leaving = np.full(len(model.products), np.nan)
    stores = replace(stores_of(model), transitions=chain.transitions)
    leaving[offered - 1] = StoresRemovals(stores_offer(stores, offered)).transfers[:, 0]
    return leaving
