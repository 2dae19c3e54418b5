"""From stores' sales and stock to a fitted model: the one path of the flow, the CLI and Python."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from choicechain.modelling.attributes.learned import Learned
from choicechain.modelling.attributes.matching import Attributes
from choicechain.modelling.model import FittedModel, MarkovChainModel, states_among
from choicechain.modelling.parameter_tables import evidence_of, tables_from_blocks
from choicechain.modelling.stores import rows
from choicechain.modelling.stores.evidence import StoreEvidence, stored_model
from choicechain.modelling.stores.trade import without_echoes
from choicechain.modelling.visits.fitting import SolverError
from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.belief import described
from choicechain.numerics.chain.parameters import Chain, free_parameters
from choicechain.numerics.stores.covariance import joined, transition_errors
from choicechain.numerics.stores.panel import Grain
from choicechain.numerics.stores.store_arrivals import store_arrivals
from choicechain.numerics.stores.store_demand import is_in_range
from choicechain.numerics.stores.store_estimator import StoreEstimator
from choicechain.numerics.stores.store_origins import store_origins
from choicechain.numerics.stores.store_tuning import STORE_FIT
from choicechain.numerics.threads import threads_for_blocks
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted
from choicechain.warehouse.panels import SegmentPanel


@dataclass(frozen=True, eq=False)
class StoreFit:
    """`state` is what a version must keep beside the tables, to answer and to start from."""

    data: SegmentPanel
    estimator: StoreEstimator
    model: FittedModel
    parameter_tables: dict[str, pl.DataFrame]
    state: dict[str, Floats]
    attributes: Attributes | None = None

    @property
    def segment(self) -> str:
        return self.data.segment

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        return self.parameter_tables | {
            "effects": rows.effect_rows(self.data, self.estimator),
            "lost_by_hour": rows.lost_by_hour_rows(self.data, self.estimator),
        }

    def demand(self) -> Iterator[pl.DataFrame]:
        knows_leaving = self.model.errors.is_identified.transitions[1:, 0]
        return rows.demand_rows(self.data, self.estimator, knows_leaving)

    @cached_property
    def metrics(self) -> dict[str, Any]:
        panel, fit = self.data.panel, self.estimator
        free = free_parameters(panel.products, can_leave=True).transitions
        visits = np.fmax(panel.footfall, panel.units.sum(axis=1)).sum()
        return {
            "segment": self.segment,
            "method": "auto",
            "visits": min(round(visits), np.iinfo(np.int64).max),
            "products": panel.products,
            "assortments": len({row.tobytes() for row in np.packbits(panel.is_offered, axis=1)}),
            "has_no_purchase": True,
            "is_lost_sales_identified": True,
            "identified_share": float(self.model.errors.is_identified.transitions[free].mean()),
            "is_converged": fit.is_converged,
            "iterations": fit.iterations,
            "gradient_norm": fit.change * STORE_FIT.settled_demand,
            "fallback": None,
            "fit_p_value": None,
        }

    @property
    def convergence_warning(self) -> str | None:
        if self.estimator.is_converged:
            return None
        return f"The solver did not converge in {counted(self.estimator.iterations, 'iteration')}."

    @property
    def warnings(self) -> list[str]:
        """What the log lacks, and what that costs."""
        panel, found = self.data.panel, list(self.data.notes)
        days = len(np.unique(panel.days))
        if days < STORE_FIT.least_days:
            noun = "day" if panel.grain in (Grain.HOUR, Grain.DAY) else "period"
            found.append(
                f"The log covers only {counted(days, noun)}, which says little of how demand "
                "varies. Load more history."
            )
        if np.nansum(panel.footfall) > 0 and not self.model.arrivals[0]:
            found.append(
                "More units were wanted than visitors were counted, so the share of visitors who "
                "want nothing is unknown. Footfall was used only to tell how busy a store was."
            )
        if panel.emptied_share > STORE_FIT.most_emptied:
            found.append(
                f"Every product had run out by the end of {panel.emptied_share:.0%} of the "
                "periods, so their sales show only the stock. Demand, substitution and lost sales "
                "are guesses. Give sales by the hour, or receipts."
            )
        elif not self.model.errors.is_identified.transitions[1:, 0].any():
            better = "" if panel.grain is Grain.HOUR else ", sales by the hour"
            found.append(
                "No product was missing often enough to tell how much of its demand is lost, so "
                f"lost sales rest largely on a guess. More days or stores{better}, or footfall "
                "would help."
            )
        return found


MIXED_LOG = "It has visits beside stores' sales and stock."


def why_not_by_store(data: SegmentPanel) -> str | None:
    if not data.panel.units.any():
        return "Nothing was sold."
    if data.panel.products < 2:
        return "It has one product, whose shoppers have nowhere else to go."
    return None


def fit_store_segment(
    data: SegmentPanel,
    *,
    current_range: Sequence[str] | None = None,
    start: MarkovChainModel | None = None,
    progress: Callable[[str], None] | None = None,
    attributes: Attributes | None = None,
) -> StoreFit:
    data = without_echoes(data)
    try:
        with threads_for_blocks(len(data.products)):
            estimator = StoreEstimator(data.panel, attributes.of_fitted() if attributes else None)
            if isinstance(start, FittedModel) and isinstance(start.evidence, StoreEvidence):
                estimator.start_from(moves_among(start, data.products), start.evidence.state)
            estimator.fit(progress)
            return _labelled(
                data,
                estimator,
                data.products if current_range is None else current_range,
                attributes,
            )
    except (InputError, ArithmeticError, RuntimeError, np.linalg.LinAlgError) as error:
        raise SolverError(
            f"The store model could not be fitted ({error}). Look for absurd units, prices or "
            "covariates in the log, or pool the stores with solver.effects=none."
        ) from None


def moves_among(model: MarkovChainModel, products: Sequence[str]) -> Floats:
    """Return the model's Q among these products, with zeros for those that it lacks."""
    states = states_among(products, model.products)[1:]
    return np.asarray(model.transitions[np.ix_(states, states)] * np.outer(states > 0, states > 0))


def _labelled(
    data: SegmentPanel,
    fit: StoreEstimator,
    current_range: Sequence[str],
    attributes: Attributes | None,
) -> StoreFit:
    found, moves = fit.substitution, fit.retention[:, None] * fit.destinations
    leaving = np.column_stack([1 - fit.retention, moves])
    chain = Chain.from_rows(np.vstack([np.zeros(len(moves) + 1), leaving]))
    of_transitions = transition_errors(
        chain,
        found.retention.covariance,
        found.destinations.variances,
        found.reading.information,
        found.move_precisions,
        described(fit.target.informative, len(moves)),
    )
    arrivals = store_arrivals(fit, of_transitions[0][1:, 1:] ** 2)
    chain = Chain(arrivals.shares[-1], chain.transitions)
    errors = joined((arrivals.std_errors[-1], arrivals.is_identified[-1]), of_transitions)
    both = tables_from_blocks(
        data.segment,
        data.products,
        probability=chain,
        std_error=errors.std_errors,
        is_identified=errors.is_identified,
    )
    tables = dict(zip(("arrivals", "transitions"), both, strict=True))
    tables["transitions"] = tables["transitions"].with_columns(_evidence(fit))
    tables["store_arrivals"] = rows.store_arrival_rows(data, arrivals)
    model = MarkovChainModel(data.products, chain.arrivals, chain.transitions)
    state = _state(fit) | ({} if data.prices is None else {"prices": data.prices})
    if attributes and fit.target.structure:
        state |= Learned(attributes, fit.target.structure).state()
    stored = stored_model(model, tables, state, current_range)
    return StoreFit(data, fit, stored, tables, state, attributes)


def _evidence(fit: StoreEstimator) -> pl.Series:
    found, target = fit.substitution, fit.target.destinations(fit.parameters().demand.sum(axis=0))
    precisions = np.column_stack([found.reading.information.diagonal(), found.move_precisions])
    origins = store_origins(
        found.retention, found.destinations, target, precisions, fit.target.informative
    )
    return evidence_of(origins[~np.eye(len(target) + 1, dtype=bool)[1:]])


def _state(fit: StoreEstimator) -> dict[str, Floats]:
    panel, found, excess = fit.panel, fit.substitution, fit.scores.excess
    ranges = np.zeros(fit.is_carried.shape)
    for store in np.unique(panel.stores):
        own = panel.select(slice(*np.searchsorted(panel.stores, [store, store + 1])))
        ranges[store] = is_in_range(own)[-1]
    # What a cell's demand is unknown by, for each unit that went unmet there.
    clumps = (fit.noise.variance(excess)).sum(axis=0) / np.maximum(excess.sum(axis=0), 1e-300)
    return fit.learned() | {
        "retention_covariance": found.retention.covariance.ravel(),
        "destination_variances": found.destinations.variances.ravel(),
        "store_ranges": ranges.ravel(),
        "unmet_clumps": clumps * STORE_FIT.unmet_clumping,
        "unmet_doubts": np.array(STORE_FIT.unmet_doubts),
    }
