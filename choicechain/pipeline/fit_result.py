"""`cc.fit`: the solver without a workspace, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from choicechain.modelling.fitting import SegmentFit, SolverError, fit_segment
from choicechain.modelling.model import MarkovChainModel, range_of
from choicechain.modelling.tables import ARRIVALS, METRICS, TRANSITIONS
from choicechain.numerics.estimators.registry import ESTIMATORS
from choicechain.settings.modelling import Method
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed, suggestion
from choicechain.warehouse.counts import COUNTS_SCHEMA, split_segments


class FitResult:
    """The fitted model of each segment, its tables, and how the solver fared.

    Standard errors are worked out when a table or an answer first needs them.
    """

    def __init__(self, fits: Sequence[SegmentFit], counts: pl.DataFrame | None = None) -> None:
        self._fits = fits
        self._counts = pl.DataFrame(schema=COUNTS_SCHEMA) if counts is None else counts

    @property
    def model(self) -> MarkovChainModel:
        """The model, where there is one segment."""
        if len(self._fits) > 1:
            raise InputError(
                f"The counts have the segments {listed(list(self.models))}, and each has its own "
                "model. Use .models[segment]."
            )
        return self._fits[0].model

    @property
    def models(self) -> dict[str, MarkovChainModel]:
        return {each.segment: each.model for each in self._fits}

    @cached_property
    def arrivals(self) -> pl.DataFrame:
        """λ, with the columns of the published table; `version` is null."""
        return ARRIVALS.conform(pl.concat(each.tables[0] for each in self._fits), None)

    @cached_property
    def transitions(self) -> pl.DataFrame:
        """ρ, with the columns of the published table; `version` is null."""
        return TRANSITIONS.conform(pl.concat(each.tables[1] for each in self._fits), None)

    @cached_property
    def metrics(self) -> pl.DataFrame:
        """The columns of the published table that need no audit."""
        rows = [each.metrics for each in self._fits]
        return pl.DataFrame(rows, schema={name: METRICS.schema[name] for name in rows[0]})

    @cached_property
    def systems(self) -> pl.DataFrame:
        """Under `linear`, one row a system. `product` is `NO_PURCHASE` for that of λ."""
        rows = [
            (
                each.segment,
                (NO_PURCHASE, *each.model.products)[system.state],
                *(system.unknowns, system.rank, system.condition, system.residual),
            )
            for each in self._fits
            for system in each.estimate.systems
        ]
        names = ("segment", "product", "unknowns", "rank", "condition", "residual")
        kinds = (str, str, int, int, float, float)
        return pl.DataFrame(rows, schema=dict(zip(names, kinds, strict=True)), orient="row")

    @property
    def is_converged(self) -> bool:
        return all(each.estimate.is_converged for each in self._fits)

    @property
    def iterations(self) -> int:
        """The most that any segment took."""
        return max(each.estimate.iterations for each in self._fits)

    @property
    def gradient_norm(self) -> float:
        """The largest of any segment."""
        return max(each.estimate.gradient_norm for each in self._fits)

    @property
    def fallback(self) -> str | None:
        taken = dict.fromkeys(each.estimate.fallback for each in self._fits)
        return "; ".join(filter(None, taken)) or None

    @property
    def warnings(self) -> list[str]:
        return [
            f'Segment "{each.segment}": {warning}' if len(self._fits) > 1 else warning
            for each in self._fits
            for warning in (each.convergence_warning, each.lost_sales_warning, each.misfit_warning)
            if warning
        ]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a version's folder, which `load`, the answers and the commands open."""
        from choicechain.pipeline.saving import save_version
        from choicechain.pipeline.solve.pooled import pooled_candidate
        from choicechain.versions.manifest import WindowDays

        candidates = [pooled_candidate(each) for each in self._fits]
        on_sale = [(each.segment, name) for each in self._fits for name in range_of(each.model)]
        current_range = pl.DataFrame(on_sale, ["segment", "product"], orient="row")
        window = WindowDays(first_day=None, last_day=None)
        save_version(Path(folder), candidates, self._counts, current_range, window)

    def __repr__(self) -> str:
        return (
            f"<FitResult: {self._fits[0].estimate.method}, "
            f"{counted(len(self._fits), 'segment')}, "
            f"{'converged' if self.is_converged else 'not converged'}>"
        )


def fit(
    counts: Any,
    method: Method = "auto",
    *,
    start: MarkovChainModel | Mapping[str, MarkovChainModel] | None = None,
    trust_no_purchase: bool = False,
) -> FitResult:
    """Fit a model to each segment of `counts`, which is anything that `read_counts` takes.

    `start` is an earlier model, or one for each segment, to start from. `trust_no_purchase`
    believes the no-purchase visits even where they look like blank cells or made up.
    """
    from choicechain.warehouse.read_counts import read_counts

    methods = list(ESTIMATORS)
    if method not in methods:
        raise InputError(
            f'There is no method "{method}", only {listed(methods)}.'
            + suggestion(str(method), methods)
        )
    fits = []
    for segment in split_segments(counts := read_counts(counts)):
        warm = start.get(segment.segment) if isinstance(start, Mapping) else start
        try:
            fitted = fit_segment(segment, method, trusts_no_purchase=trust_no_purchase, start=warm)
        except SolverError as error:
            raise InputError(f'Segment "{segment.segment}": {error}') from None
        fits.append(fitted)
    result = FitResult(fits, counts)
    for warning in result.warnings:
        log.warning(warning)
    return result
