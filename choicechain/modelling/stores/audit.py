"""The store model against its rivals on days set aside, and the confounding that it leaves."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from choicechain.modelling.model import FittedModel, MarkovChainModel, states_among
from choicechain.modelling.stores.evidence import StoreEvidence
from choicechain.modelling.stores.fit import StoreFit
from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.scoring import Comparison
from choicechain.numerics.stores import checks
from choicechain.numerics.stores.checks import Confounding
from choicechain.numerics.stores.compiled import sum_by, threads_for_cells
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.numerics.stores.today import usual_demand
from choicechain.numerics.stores.tuning import CHECKS, STORES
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
    """The fit gives up its scores to make room for the refits, so it can be audited only once."""
    estimator = fit.estimator
    panel = replace(fit.data.panel, units=estimator.cells.sold)
    days = np.unique(panel.days)
    with threads_for_cells(panel.products):
        confounding = checks.leftover_confounding(estimator)
        estimator.keep_only_flows()
        # A lone product has no rival, as all models agree that its shoppers leave.
        if len(days) < CHECKS.one_day_in or panel.products == 1:
            return StoreAudit(confounding=confounding, pooled=pooled_chain(panel))
        is_hidden = np.isin(panel.days, days[:: -CHECKS.one_day_in])
        pooled = pooled_chain(panel.select(~is_hidden))
        plain = checks.hidden_day_losses(refit(estimator, is_hidden, substitutes=False), is_hidden)
        hidden, again = panel.select(is_hidden), refit(estimator, is_hidden)
        units = sum_by(hidden.store_days, hidden.units.sum(axis=1))
        rivals = _Rivals(hidden, again, is_hidden)
        return StoreAudit(
            checks.compare_days(checks.hidden_day_losses(again, is_hidden), plain, units),
            refit_to_pooled=rivals.against_pooled(pooled) if pooled else None,
            refit_to_live=rivals.against_live(fit, live, live_last_day) if live else None,
            candidate_to_refit=rivals.of_candidate(estimator),
            confounding=confounding,
            pooled=pooled,
        )


def refit(fit: StoreEstimator, is_hidden: Bools, *, substitutes: bool = True) -> StoreEstimator:
    return fit.without(is_hidden, substitutes=substitutes).fit(tolerance=CHECKS.refit_tolerance)


def pooled_chain(panel: Panel) -> Chain | None:
    """Fit the periods as one crowd, as `solver.effects = none` does."""
    if not 1 < panel.products <= CHECKS.most_pooled_products:
        return None
    is_counted = ~np.isnan(panel.footfall)
    panel = panel.select(panel.is_offered.any(axis=1) & (is_counted | ~is_counted.any()))
    idle = np.nan_to_num(panel.footfall - panel.units.sum(axis=1)).clip(0)
    if not panel.units.any():
        return None
    codes = panel.is_offered @ (1 << np.arange(panel.products))
    _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    offered = panel.is_offered[firsts]
    counts = sum_by(places, np.column_stack([idle, panel.units]))
    is_outcome = np.column_stack([np.ones(len(offered), dtype=bool), offered])
    assortments = Assortments.of(panel.products, (np.flatnonzero(row) + 1 for row in offered))
    seen = Observations(assortments, counts[is_outcome], bool(idle.any()))
    return estimate(seen.with_counts(seen.counts), "auto").chain


class _Rivals:
    """Models as they are published, by each store's λ and by ρ, on the hidden periods."""

    def __init__(self, hidden: Panel, refit: StoreEstimator, is_hidden: Bools) -> None:
        self._panel, self._refit, self._is_hidden = hidden, refit, is_hidden
        self._moves, self._demand = refit.parameters.moves, refit.demand[is_hidden]
        shelf = refit.shelf.select(is_hidden)
        self._has_lasted = shelf.empty + shelf.mute < 0.5

    def against_pooled(self, pooled: Chain) -> Comparison | None:
        shares = np.tile(pooled.arrivals[1:], (len(self._panel), 1))
        # Without footfall nobody leaves, and so nobody would ever leave an empty shelf.
        moves = pooled.transitions[1:, 1:] * STORES.most_retention
        own = self._arrivals(self._demand, self._moves)
        return self._compare(own, self._at_level(shares, moves), self._has_lasted)

    def of_candidate(self, fit: StoreEstimator) -> Comparison | None:
        """The hidden days lie all over the window, so its mean mixes are compared."""
        own, others = (
            self._sales(sum_by(each.panel.stores, each.demand), each.parameters.moves)
            for each in (fit, self._refit)
        )
        return self._compare(own, others, self._has_lasted)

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
        usual = usual_demand(self._refit)
        mixes, is_shared = usual.copy(), np.zeros(usual.shape, dtype=bool)
        for mix, is_known, store in zip(mixes, is_shared, fit.data.stores, strict=True):
            theirs = by_store.get(store, live.arrivals)[states] * (states > 0)
            is_known[:] = theirs > 0
            mix[is_known] = theirs[is_known] * mix[is_known].sum() / (theirs.sum() + 1e-300)
        is_new = (self._panel.days > last_day.toordinal())[:, None]
        is_scored = self._has_lasted & is_shared[self._panel.stores] & is_new
        moves = live.transitions[np.ix_(states, states)] * np.outer(states > 0, states > 0)
        own = self._sales(usual, self._moves)
        return self._compare(own, self._sales(mixes, moves), is_scored)

    def _sales(self, mixes: Floats, moves: Floats) -> Floats:
        return self._at_level(mixes[self._panel.stores] * (self._demand > 0), moves)

    def _at_level(self, shares: Floats, moves: Floats) -> Floats:
        scales = self._demand.sum(axis=1) / (shares.sum(axis=1) + 1e-300)
        return self._arrivals(shares * scales[:, None], moves)

    def _arrivals(self, demand: Floats, moves: Floats) -> Floats:
        noise = self._refit.parameters.noise(self._refit.cells)
        flows = checks.predicted_flows(self._refit, self._is_hidden, demand, moves, noise)
        return np.asarray(flows.arrivals)

    def _compare(self, own: Floats, others: Floats, is_scored: Bools) -> Comparison | None:
        panel = self._panel
        units = sum_by(panel.store_days, (panel.units * is_scored).sum(axis=1))
        if units.sum() < CHECKS.least_units:
            return None
        return checks.compare_days(
            checks.share_losses(panel, own, is_scored),
            checks.share_losses(panel, others, is_scored),
            units,
        )
