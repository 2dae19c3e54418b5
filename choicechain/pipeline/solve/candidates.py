"""What a solver is given, and what it gives back."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import polars as pl

from choicechain.modelling.model import FittedModel, visits_seen
from choicechain.modelling.stores.audit import StoreAudit
from choicechain.modelling.stores.remarks import OutOfRange
from choicechain.modelling.visits.holdout import Holdout
from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.retention import RetentionReading
from choicechain.pipeline.solve.packed import PackedRows
from choicechain.settings.planning import PlanSettings
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.machine import reuse_freed_memory
from choicechain.support.messages import log

_SECONDS_BETWEEN_REPORTS = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    """A segment's rows of the tables, by name; or the reason that it has none.

    `packed` has the large tables. `state` is stored with the version, for `Version.state`.
    """

    segment: str
    failure: str | None = None
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    packed: dict[str, PackedRows] = field(default_factory=dict)
    state: dict[str, Floats] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)
    holdout: Holdout = field(default_factory=Holdout)
    convergence_warning: str | None = None
    lost_sales_warning: str | None = None
    misfit_warning: str | None = None
    plan_warning: str | None = None
    attributes_warning: str | None = None
    store_audit: StoreAudit | None = None  # Of a fit by store, with what its log lacked.
    store_warnings: tuple[str, ...] = ()
    bulk_warning: str | None = None
    out_of_range: OutOfRange | None = None
    dormant: tuple[str, ...] = ()  # They are taken out of the current range.
    reading: RetentionReading | None = None  # Of a first fit, which is only for the chain's prior.
    why_pooled: str | None = None  # Of stores' records that could not be fitted by store.


class Job(Protocol):
    """One segment's fit. It holds all its data, so that it can run in any process."""

    def work(self) -> float:
        """Return about the operations of one likelihood pass, its fixed cost included."""

    def solve(self, batch: "JobBatch") -> Candidate: ...


class JobBatch:
    """Holds no secret. Not a dataclass, which Prefect would walk and copy."""

    def __init__(self, jobs: Sequence[Job], settings: Settings) -> None:
        self.jobs = jobs
        self.solver = settings.solver
        self.plan = settings.plan
        self.trusts_no_purchase = settings.input.no_purchase == "recorded"


def solve_batch(batch: JobBatch) -> list[Candidate]:
    reuse_freed_memory()
    return [job.solve(batch) for job in batch.jobs]


def with_plan(candidate: Candidate, model: FittedModel, settings: PlanSettings) -> Candidate:
    on_sale = model.evidence.current_range
    if not (on_sale and settings.visits):
        return candidate
    from choicechain.planning.plan import next_assortments

    try:
        plan = next_assortments(model, visits_seen(model), on_sale, settings)
    except InputError as error:
        return replace(candidate, plan_warning=f"No plan was made. {error}")
    rows = plan.with_columns(segment=pl.lit(candidate.segment))
    return replace(candidate, tables=candidate.tables | {"next_assortments": rows})


def occasional_progress() -> Callable[[str], None]:
    """Return a reporter that speaks only once the work has proved long, and then seldom."""
    last = time.monotonic()

    def report(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            log.info(f"solve      {text}")

    return report
