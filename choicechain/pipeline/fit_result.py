"""`cc.fit`: the solver without a workspace, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, get_args

import polars as pl

from choicechain.modelling.attributes.matching import match_attributes
from choicechain.modelling.model import MarkovChainModel, range_of
from choicechain.modelling.stores.fit import MIXED_LOG, Start
from choicechain.modelling.tables import (
    ARRIVALS,
    ATTRIBUTE_EFFECTS,
    DEMAND,
    EFFECTS,
    METRICS,
    STORE_ARRIVALS,
    TRANSITIONS,
    Table,
)
from choicechain.modelling.visits.fitting import SegmentFit, SolverError, fit_segment
from choicechain.numerics.visits.estimators.registry import ESTIMATORS
from choicechain.pipeline.solve.candidates import JobBatch
from choicechain.pipeline.solve.pooled import POOLING_ASKED, pooled_candidate
from choicechain.pipeline.solve.stores import StoreJob, with_chain_prior
from choicechain.pipeline.store_result import StoreResult
from choicechain.readers.product_file import given_product_file
from choicechain.settings.modelling import Effects, Method
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed, suggestion
from choicechain.warehouse.window.counts import SegmentCounts, split_segments
from choicechain.warehouse.window.read_log import Log, as_log


class FitResult:
    """The fitted model of each segment, its tables, and how the solver fared.

    Standard errors are worked out when a table or an answer first needs them.
    """

    def __init__(self, fits: Sequence[SegmentFit | StoreResult], source: Log) -> None:
        self._fits = fits
        self._source = source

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
        return _stacked(ARRIVALS, [each.tables[0] for each in self._fits])

    @cached_property
    def transitions(self) -> pl.DataFrame:
        """ρ, with the columns of the published table; `version` is null."""
        return _stacked(TRANSITIONS, [each.tables[1] for each in self._fits])

    @cached_property
    def demand(self) -> pl.DataFrame:
        """Sales corrected for stock-outs. Like the next two, it is empty for a pooled fit."""
        return _stacked(DEMAND, [each.model.demand().collect() for each in self._by_store])

    @cached_property
    def effects(self) -> pl.DataFrame:
        """What shifts first-choice demand."""
        return _stacked(EFFECTS, [each.candidate.tables[EFFECTS.name] for each in self._by_store])

    @cached_property
    def store_arrivals(self) -> pl.DataFrame:
        """Each store's own λ."""
        parts = [each.candidate.tables[STORE_ARRIVALS.name] for each in self._by_store]
        return _stacked(STORE_ARRIVALS, parts)

    @property
    def _by_store(self) -> list[StoreResult]:
        return [each for each in self._fits if isinstance(each, StoreResult)]

    @cached_property
    def attribute_effects(self) -> pl.DataFrame:
        """How strongly shoppers keep to each attribute, with the published table's columns."""
        learned = [(each.segment, each.model.learned) for each in self._fits]
        return _stacked(ATTRIBUTE_EFFECTS, [own.effects(name) for name, own in learned if own])

    @cached_property
    def metrics(self) -> pl.DataFrame:
        """The columns of the published table that need no audit."""
        rows = [each.metrics for each in self._fits]
        names = dict.fromkeys(name for row in rows for name in row)
        return pl.DataFrame(rows, schema={name: METRICS.schema[name] for name in names})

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
            for warning in each.warnings
        ]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a version's folder, which `load`, the answers and the commands open."""
        from choicechain.pipeline.saving import save_version
        from choicechain.versions.remote import written_at

        candidates = [
            each.candidate if isinstance(each, StoreResult) else pooled_candidate(each)
            for each in self._fits
        ]
        on_sale = [(each.segment, name) for each in self._fits for name in range_of(each.model)]
        current_range = pl.DataFrame(on_sale, ["segment", "product"], orient="row")
        with written_at(folder, "save") as local:
            save_version(local, candidates, self._source, current_range)

    def __repr__(self) -> str:
        return (
            f"<FitResult: {self._fits[0].estimate.method}, "
            f"{counted(len(self._fits), 'segment')}, "
            f"{'converged' if self.is_converged else 'not converged'}>"
        )


def _stacked(table: Table, parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([table.schema.to_frame(), *(table.conform(part, None) for part in parts)])


def fit(
    counts: Any,
    method: Method = "auto",
    *,
    start: MarkovChainModel | Mapping[str, MarkovChainModel] | None = None,
    trust_no_purchase: bool = False,
    effects: Effects = "auto",
    products: Any = None,
    attributes: Sequence[str] = (),
) -> FitResult:
    """Fit a model to each segment of `counts`, which is a `Log` or anything `read_log` takes.

    Stores' sales and stock are fitted by store, unless `method` or `effects="none"` pools them;
    ρ is then not identified. What `read_counts` makes of them is refused unless pooling is asked.
    `start` is an earlier model, or one for each segment, to start from. `trust_no_purchase`
    believes the no-purchase visits even where they look like blank cells or made up.
    `products` is a product file or frame, and `attributes` picks among its columns.
    """
    methods = list(ESTIMATORS)
    if method not in methods:
        raise InputError(
            f'There is no method "{method}", only {listed(methods)}.'
            + suggestion(str(method), methods)
        )
    if effects not in get_args(Effects):
        raise InputError(f'effects is "{effects}". Give one of {listed(get_args(Effects))}.')
    file = given_product_file(products, attributes)
    source = as_log(counts, file, by_store=method == effects == "auto", by_day=effects == "auto")
    segments = {
        each.segment: each for each in split_segments(source.counts, samples=source.samples)
    }
    logged = {name: each.products for name, each in segments.items()}
    logged |= {name: each.products for name, each in source.panels.items()}
    described = match_attributes(source.product_file, logged)

    def pooled(segment: SegmentCounts, warm: MarkovChainModel | None) -> SegmentFit:
        is_ranged = source.current_range is not None
        found = fit_segment(
            segment,
            method,
            trusts_no_purchase=trust_no_purchase,
            current_range=source.range_of(segment.segment) if is_ranged else segment.products,
            start=warm,
            attributes=described.get(segment.segment),
        )
        if segment.segment in source.mixed:
            return found.confounded(MIXED_LOG)
        return found.confounded(POOLING_ASKED) if segment.is_from_stores else found

    def earlier(name: str) -> MarkovChainModel | None:
        return start.get(name) if isinstance(start, Mapping) else start

    alone = [
        StoreJob(
            x,
            x.cells,
            source.range_of(name),
            attributes=described.get(name),
            start=Start.of(earlier(name)),
        )
        for name, x in source.panels.items()
    ]
    batch = JobBatch([], Settings())
    jobs = with_chain_prior(alone, lambda firsts: (job.solve(batch) for job in firsts))
    by_store = dict(zip(source.panels, jobs, strict=True))
    fits: list[SegmentFit | StoreResult] = []
    for name in source.segments:
        try:
            fits.append(
                pooled(segments[name], earlier(name))
                if name in segments
                else StoreResult.of(by_store[name])
            )
        except SolverError as error:
            raise InputError(f'Segment "{name}": {error}') from None
    result = FitResult(fits, source)
    for warning in result.warnings:
        log.warning(warning)
    return result
