"""From stores' sales and stock to a fitted model: the one path of the flow, the CLI and Python."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
import polars as pl

from choicechain.modelling.attributes.learned import Learned
from choicechain.modelling.attributes.matching import Attributes
from choicechain.modelling.model import FittedModel, MarkovChainModel, states_among
from choicechain.modelling.parameter_tables import (
    evidence_of,
    model_from_tables,
    tables_from_blocks,
)
from choicechain.modelling.stores import rows
from choicechain.modelling.stores.evidence import stored_model
from choicechain.modelling.stores.gaps import gap_rows
from choicechain.modelling.stores.model import OUTLOOK, StoreModel
from choicechain.modelling.stores.trade import with_sound_trade
from choicechain.modelling.visits.fitting import SolverError
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.parameters import Blocks, Chain, free_parameters
from choicechain.numerics.stores.account import traceless_shares, unmet_errors
from choicechain.numerics.stores.cells import Cells
from choicechain.numerics.stores.compiled import threads_for_cells
from choicechain.numerics.stores.covariance import joined
from choicechain.numerics.stores.errors import transition_errors
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.outlook import outlook_of
from choicechain.numerics.stores.panel import Grain
from choicechain.numerics.stores.retention import ChainPrior
from choicechain.numerics.stores.start import MOVES, saved, start_from
from choicechain.numerics.stores.today import today
from choicechain.numerics.stores.tuning import CHECKS
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted
from choicechain.warehouse.window.panels import SegmentPanel

MIXED_LOG = "It has visits beside stores' sales and stock."

_Progress = Callable[[str], None] | None


@dataclass(frozen=True, eq=False)
class Start:
    """An earlier fit's parameters, and the `iterations` that tonight has spent on them."""

    products: Sequence[str]
    stores: Sequence[str]
    arrays: Mapping[str, Floats]
    iterations: int = 0

    @classmethod
    def of(cls, model: MarkovChainModel | None) -> Self | None:
        if model is None:
            return None
        arrays = {MOVES: model.transitions[1:, 1:].ravel()}
        if not isinstance(model, StoreModel):
            return cls(model.products, (), arrays)
        arrays |= {name: x for name, x in model.start().items() if not name.startswith(OUTLOOK)}
        return cls(model.products, model.chain_evidence.stores, arrays)


@dataclass(frozen=True, eq=False)
class StoreFit:
    """A version keeps `state` beside the tables to answer from, and `start` for the next night and
    for forecasts.

    `notes` says what in the log the fit could not use.
    """

    data: SegmentPanel
    estimator: StoreEstimator
    model: FittedModel
    tables: dict[str, pl.DataFrame]
    state: dict[str, Floats]
    start: Mapping[str, Floats]
    notes: tuple[str, ...]
    attributes: Attributes | None = None

    @property
    def segment(self) -> str:
        return self.data.segment

    def demand(self) -> rows.DemandRows:
        knows_leaving = self.model.errors.is_identified.transitions[1:, 0]
        return rows.DemandRows(self.data, self.estimator, knows_leaving)

    @cached_property
    def metrics(self) -> dict[str, Any]:
        panel, fit = self.estimator.panel, self.estimator
        free = free_parameters(panel.products, can_leave=True).transitions
        flags = self.model.errors.is_identified.transitions[free]
        visits = np.fmax(panel.footfall, fit.cells.sold.sum(axis=1)).sum()
        return {
            "segment": self.segment,
            "method": "auto",
            "visits": min(round(visits), np.iinfo(np.int64).max),
            "products": panel.products,
            "assortments": len({row.tobytes() for row in np.packbits(panel.is_offered, axis=1)}),
            "has_no_purchase": True,
            "is_lost_sales_identified": True,
            "identified_share": float(flags.mean()) if len(flags) else 1.0,
            "is_converged": fit.is_converged,
            "iterations": fit.iterations,
            "gradient_norm": fit.gradient_norm,
            "fallback": None,
            "fit_p_value": None,
        }

    @property
    def dormant(self) -> tuple[str, ...]:
        """The products that the records list, and that have stopped selling in every store."""
        lasts = self.data.panel.store_lasts
        was, now = (x.is_listed[lasts].any(axis=0) for x in (self.data.panel, self.estimator.panel))
        return tuple(compress(self.data.products, np.asarray(was & ~now & now.any())))

    @property
    def convergence_warning(self) -> str | None:
        if self.estimator.is_converged:
            return None
        return f"The solver did not converge in {counted(self.estimator.iterations, 'iteration')}."

    @property
    def warnings(self) -> list[str]:
        """What the log lacks, and what that costs."""
        panel, found = self.estimator.panel, list(self.notes)
        days = len(np.unique(panel.days))
        if days < CHECKS.least_days:
            noun = "day" if panel.grain in (Grain.HOUR, Grain.DAY) else "period"
            found.append(
                f"The log covers only {counted(days, noun)}, which says little of how demand "
                "varies. Load more history."
            )
        if np.nansum(panel.footfall) > 0 and not self.model.arrivals[0]:
            found.append(
                "Lately fewer visitors were counted than units were wanted, or none, so the share "
                "who want nothing is unknown. Footfall was used only to tell how busy a store was."
            )
        better = "" if panel.grain is Grain.HOUR else ", sales by the hour"
        if panel.emptied_share > CHECKS.large_share and panel.products > 1:
            found.append(
                f"Every product had run out by the end of {panel.emptied_share:.0%} of the "
                "periods, so their sales show only the stock. Demand, substitution and lost sales "
                "are guesses. Give sales by the hour, or receipts."
            )
        elif not self.model.errors.is_identified.transitions[1:, 0].any():
            found.append(
                "No product was missing often enough to tell how much of its demand is lost, so "
                f"lost sales rest largely on a guess. More days or stores{better}, or "
                f"{'footfall' if panel.has_records else 'stock counts'} would help."
            )
        return found


def first_fit(data: SegmentPanel, start: Start | None, progress: _Progress) -> StoreEstimator:
    """Fit the segment with no help from attributes or from the chain's other segments."""
    with _solving(data):
        return _estimator(data, start)[0].fit(progress)


def fit_store_segment(
    data: SegmentPanel,
    *,
    current_range: Sequence[str] | None = None,
    start: Start | None = None,
    chain: ChainPrior | None = None,
    progress: _Progress = None,
    attributes: Attributes | None = None,
) -> StoreFit:
    """With a `chain`, `start` is the segment's `first_fit`."""
    with _solving(data):
        fit, notes = _estimator(data, start)
        traits = attributes.of_fitted() if attributes and len(data.products) > 1 else None
        if chain is None or traits is not None:
            fit.fit(progress)
        first = start.arrays if chain and start else saved(fit)
        if traits is not None and fit.substitution:
            sales = fit.demand.sum(axis=0), fit.cells.sold.sum(axis=0) / fit.cells.least_sales
            fit.prior = fit.prior.taught(traits, fit.substitution, fit.retention.mean, *sales)
        fit.prior = replace(fit.prior, chain=chain or fit.prior.chain)
        if chain or fit.prior.informative:
            fit.fit(progress)
        tables, state = _tables_and_state(data, fit)
        if data.panel.grain is not Grain.LABEL:
            arrays = outlook_of(fit, state["store_visits"] > 0).arrays()
            first = {**first, **{OUTLOOK + name: values for name, values in arrays.items()}}
    if attributes and fit.prior.structure:
        state |= Learned(attributes, fit.prior.structure).state()
    plain = model_from_tables(tables["arrivals"], tables["transitions"])
    on_sale = data.products if current_range is None else current_range
    model = stored_model(plain, tables, state, on_sale)
    return StoreFit(data, fit, model, tables, state, first, notes, attributes)


@contextmanager
def _solving(data: SegmentPanel) -> Iterator[None]:
    if not data.panel.units.any():
        raise SolverError("Nothing was sold. Give the sales beside the stock.")
    try:
        with threads_for_cells(len(data.products)):
            yield
    except (InputError, ArithmeticError, RuntimeError, np.linalg.LinAlgError) as error:
        raise SolverError(
            f"The store model could not be fitted ({error}). Look for absurd units, prices or "
            "covariates in the log, or pool the stores with solver.effects=none."
        ) from None


def _estimator(data: SegmentPanel, start: Start | None) -> tuple[StoreEstimator, tuple[str, ...]]:
    cells = Cells.of(data.panel)
    used = with_sound_trade(replace(data, notes=()), cells)
    fit = StoreEstimator(used.panel, cells)
    if start is not None:
        products, stores = (
            np.maximum(states_among(own, known)[1:] - 1, -1)
            for own, known in ((data.products, start.products), (data.stores, start.stores))
        )
        start_from(fit, start.arrays, products, stores)
        fit.iterations = start.iterations
    return fit, used.notes


def _tables_and_state(
    data: SegmentPanel, fit: StoreEstimator
) -> tuple[dict[str, pl.DataFrame], dict[str, Floats]]:
    found, of_moves = fit.parameters, transition_errors(fit)
    now = today(fit, of_moves.std_errors[1:, 1:] ** 2)
    moves = np.column_stack([1 - found.retention, found.moves])
    chain = Chain.from_rows(np.vstack([now.shares[-1], moves]))
    errors = joined(
        (now.std_errors[-1], now.is_identified[-1]), (of_moves.std_errors, of_moves.is_identified)
    )
    arrivals, transitions = tables_from_blocks(
        data.segment,
        data.products,
        probability=chain,
        std_error=errors.std_errors,
        is_identified=errors.is_identified,
        evidence=Blocks.from_rows(of_moves.origins),
    )
    tables = {
        "arrivals": arrivals.drop("evidence"),
        "transitions": transitions.with_columns(evidence_of(transitions["evidence"].to_numpy())),
        "store_arrivals": rows.store_arrival_rows(data, now),
        "effects": rows.effect_rows(data, fit),
        "gaps": gap_rows(data, fit, now),
    }
    unmet = unmet_errors(fit)
    state = {
        "retention_covariance": fit.retention.covariance,
        "destination_variances": of_moves.of_destinations,
        "store_ranges": now.is_listed,
        "store_visits": now.visits,
        "store_guesses": now.guesses,
        "store_guess_std": now.guess_std,
        "unmet_clumps": unmet.clumps,
        "on_hand": np.full(now.is_listed.shape, np.nan) if data.on_hand is None else data.on_hand,
        "traceless": traceless_shares(fit),
        "unmet_doubts": (unmet.own, unmet.shared),
    } | ({} if data.prices is None else {"prices": data.prices})
    return tables, {name: np.asarray(x, np.float64).ravel() for name, x in state.items()}
