"""The store model against its rivals on days set aside, and the confounding that it leaves."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from choicechain.modelling.model import FittedModel, MarkovChainModel, states_among
from choicechain.modelling.stores.evidence import StoreEvidence
from choicechain.modelling.stores.fit import StoreFit, moves_among
from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.scoring import Comparison
from choicechain.numerics.stores import store_checks as checks
from choicechain.numerics.stores.panel import Grain, Panel, Stock
from choicechain.numerics.stores.store_checks import Confounding
from choicechain.numerics.stores.store_estimator import StoreEstimator
from choicechain.numerics.stores.store_terms import sum_by
from choicechain.numerics.stores.store_tuning import STORE_AUDIT, SUBSTITUTION
from choicechain.numerics.threads import threads_for_blocks
from choicechain.numerics.visits.estimators.estimate import estimate


@dataclass(frozen=True, eq=False)
class StoreAudit:
    """A comparison is None if the log is too short for it. Its `visits` are units sold.

    Against no substitution, the loss is of all sales. The others are of how a period's sales fell
    among the products that lasted, since a pooled or a published model says nothing of its total.
    `pooled` is the fit to the same log as one crowd, if the range is small enough to make it.
    """

    refit_to_no_substitution: Comparison | None = None
    refit_to_pooled: Comparison | None = None
    refit_to_live: Comparison | None = None
    candidate_to_refit: Comparison | None = None
    confounding: Confounding | None = None
    pooled: Chain | None = None


def audit_store_fit(
    fit: StoreFit, live: MarkovChainModel | None = None, live_last_day: date | None = None
) -> StoreAudit:
    panel = fit.data.panel
    days = np.unique(panel.days)
    with threads_for_blocks(panel.products):
        confounding = checks.leftover_confounding(fit.estimator)
        if len(days) < STORE_AUDIT.one_day_in:
            return StoreAudit(confounding=confounding, pooled=pooled_chain(panel))
        is_hidden = np.isin(panel.days, days[:: -STORE_AUDIT.one_day_in])
        refit, plain = refits(fit.estimator, is_hidden)
        hidden, pooled = panel.select(is_hidden), pooled_chain(panel.select(~is_hidden))
        units = sum_by(hidden.store_days, hidden.units.sum(axis=1))
        losses = (checks.hidden_day_losses(each, is_hidden) for each in (refit, plain))
        rivals = _Rivals(hidden, refit, is_hidden)
        return StoreAudit(
            refit_to_no_substitution=checks.compare_days(next(losses), next(losses), units),
            refit_to_pooled=rivals.against_pooled(pooled) if pooled else None,
            refit_to_live=rivals.against_live(fit, live, live_last_day) if live else None,
            candidate_to_refit=rivals.of_candidate(fit.estimator),
            confounding=confounding,
            pooled=pooled,
        )


def refits(fit: StoreEstimator, is_hidden: Bools) -> tuple[StoreEstimator, StoreEstimator]:
    """Return the model fitted without the hidden periods, and the same with no substitution."""
    refit = fit.without(is_hidden)
    refit.fit(slack=STORE_AUDIT.slack)
    plain = refit.without(is_hidden)
    plain.retention = np.zeros(fit.panel.products)
    plain.fit(moves_substitution=False, slack=STORE_AUDIT.slack)
    return refit, plain


def pooled_chain(panel: Panel) -> Chain | None:
    """Fit the periods as one crowd, as `solver.effects = none` does."""
    if panel.products > STORE_AUDIT.most_pooled_products:
        return None
    is_counted = ~np.isnan(panel.footfall)
    panel = panel.select(panel.is_offered.any(axis=1) & (is_counted | ~is_counted.any()))
    idle = np.nan_to_num(panel.footfall - panel.units.sum(axis=1)).clip(0)
    if not panel.units.any():
        return None
    offered, places = np.unique(panel.is_offered, axis=0, return_inverse=True)
    counts = sum_by(places.ravel(), np.column_stack([idle, panel.units]))
    is_outcome = np.column_stack([np.ones(len(offered), dtype=bool), offered])
    assortments = Assortments.of(panel.products, (np.flatnonzero(row) + 1 for row in offered))
    seen = Observations(assortments, counts[is_outcome], bool(idle.any()))
    return estimate(seen.with_counts(seen.counts), "auto").chain


class _Rivals:
    """Models as they are published, by each store's λ and by ρ, on the hidden periods."""

    def __init__(self, hidden: Panel, refit: StoreEstimator, is_hidden: Bools) -> None:
        parameters = refit.parameters()
        self._panel, self._noise, self._moves = hidden, refit.noise, parameters.moves
        self._demand = parameters.demand[is_hidden]
        self._mixes = sum_by(refit.panel.stores, parameters.demand)
        self._has_lasted = hidden.stock == Stock.AVAILABLE

    def against_pooled(self, pooled: Chain) -> Comparison | None:
        mixes = np.tile(pooled.arrivals[1:], (len(self._mixes), 1))
        own = checks.predicted_flows(self._panel, self._demand, self._moves, self._noise)[1].cavity
        # Without footfall nobody leaves, and so nobody would ever leave an empty shelf.
        moves = pooled.transitions[1:, 1:] * SUBSTITUTION.most_retention
        return self._compare(own, self._sales(mixes, moves), self._has_lasted)

    def of_candidate(self, fit: StoreEstimator) -> Comparison | None:
        parameters = fit.parameters()
        own = self._sales(sum_by(fit.panel.stores, parameters.demand), parameters.moves)
        return self._compare(own, self._sales(self._mixes, self._moves), self._has_lasted)

    def against_live(
        self, fit: StoreFit, live: MarkovChainModel, last_day: date | None
    ) -> Comparison | None:
        """Compare on the days and the products that are new to it and known to it."""
        if last_day is None or self._panel.grain is Grain.LABEL:
            return None
        states = states_among(fit.data.products, live.products)[1:]
        evidence = live.evidence if isinstance(live, FittedModel) else None
        by_store: dict[str, Floats] = {}
        if isinstance(evidence, StoreEvidence):
            by_store = dict(zip(evidence.stores, evidence.arrivals_by_store, strict=True))
        mixes = self._mixes.copy()
        for mix, store in zip(mixes, fit.data.stores, strict=True):
            theirs = by_store.get(store, live.arrivals)[states[states > 0]] * (mix[states > 0] > 0)
            mix[states > 0] = theirs * mix[states > 0].sum() / max(theirs.sum(), 1e-300)
        is_scored = (
            self._has_lasted & (states > 0) & (self._panel.days > last_day.toordinal())[:, None]
        )
        others = self._sales(mixes, moves_among(live, fit.data.products))
        return self._compare(self._sales(self._mixes, self._moves), others, is_scored)

    def _sales(self, mixes: Floats, moves: Floats) -> Floats:
        shares = (mixes / np.maximum(mixes.sum(axis=1, keepdims=True), 1e-300))[self._panel.stores]
        demand = shares * self._demand.sum(axis=1, keepdims=True)
        return checks.predicted_flows(self._panel, demand, moves, self._noise)[1].cavity

    def _compare(self, own: Floats, others: Floats, is_scored: Bools) -> Comparison | None:
        panel = self._panel
        units = sum_by(panel.store_days, (panel.units * is_scored).sum(axis=1))
        if units.sum() < STORE_AUDIT.least_units:
            return None
        return checks.compare_days(
            checks.share_losses(panel, own, is_scored),
            checks.share_losses(panel, others, is_scored),
            units,
        )
