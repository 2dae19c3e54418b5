"""A segment's fit by store, in the form that `FitResult` holds."""

from dataclasses import dataclass
from typing import Any, Self

import polars as pl

from choicechain.modelling.model import chain_of
from choicechain.modelling.stores.audit import StoreAudit
from choicechain.modelling.stores.model import INFERRED_STOCK, StoreModel, is_mostly_inferred
from choicechain.numerics.stores.checks import leftover_confounding
from choicechain.numerics.visits.estimators.problem import Estimate
from choicechain.pipeline.audit.checks import confounding_warning
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.solve.stores import StoreJob, store_candidate


@dataclass(frozen=True, eq=False)
class StoreResult:
    """It keeps the tables, and lets the solver's far larger arrays go."""

    candidate: Candidate
    model: StoreModel
    warnings: list[str]

    @classmethod
    def of(cls, job: StoreJob) -> Self:
        """Of the audit, only the check for confounding is run, as it decides what is identified."""
        fit = job.fit()
        confounding = leftover_confounding(fit.estimator)
        candidate, model = store_candidate(fit, StoreAudit(confounding=confounding), job)
        said = (
            *(fit.convergence_warning, *candidate.store_warnings, confounding_warning(candidate)),
            INFERRED_STOCK if is_mostly_inferred(candidate.metrics) else None,
            *(candidate.bulk_warning, candidate.attributes_warning),
            candidate.out_of_range and candidate.out_of_range.sentence,
        )
        return cls(candidate, model, [text for text in said if text])

    @property
    def segment(self) -> str:
        return self.candidate.segment

    @property
    def metrics(self) -> dict[str, Any]:
        return self.candidate.metrics

    @property
    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        return self.candidate.tables["arrivals"], self.candidate.tables["transitions"]

    @property
    def estimate(self) -> Estimate:
        names = ("is_converged", "iterations", "gradient_norm", "fallback", "method")
        return Estimate(chain_of(self.model), **{name: self.metrics[name] for name in names})
