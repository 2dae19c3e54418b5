"""The prior's side of an error, and which side decides a value.

A shrunk estimate gives the log the weight w = assumed / (assumed + own), where `own` is the
variance from the log alone and `assumed` that of the prior which it used. So it errs by
w² · own + (1 − w)² · measured, where `measured` is how far rows really stray from the target.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Codes, Floats
from choicechain.numerics.attributes.structure import BROWSING, LEVEL, POPULARITY, TRAITS, Structure
from choicechain.numerics.attributes.traits import (
    Likeness,
    Similarities,
    blank_variances,
    destinations,
)
from choicechain.numerics.chain.parameters import Blocks, Chain, Errors, Origin
from choicechain.numerics.chain.stores_offer import StoresRemovals
from choicechain.numerics.chain.strengths import Strengths
from choicechain.numerics.tuning import STRUCTURE

_TINY = 1e-300


class Belief:
    """Variances are laid out as ρ less its row 0: leaving, then the destinations of the rest.

    With no informative `structure`, errors stay the log's. With no `strengths` there was no prior,
    or the errors hold it already; answers then follow the rows' `origins`, if those are known.
    `crowd` is what days and customers add to the variance of each log-weight of λ.
    """

    def __init__(
        self,
        chain: Chain,
        strengths: Strengths | None,
        structure: Structure | None,
        origins: Blocks[np.int8] | None = None,
        crowd: Floats | float = 0.0,
    ) -> None:
        self._crowd = crowd
        self._chain, self._strengths, self._origins = chain, strengths, origins
        self._structure = structure if structure and structure.is_informative else None
        self._leaving = chain.transitions[1:, 0]
        self._staying = np.maximum(1 - self._leaving, _TINY)[:, None]
        self._destinations = chain.transitions[1:, 1:] / self._staying
        self._logs = np.log(np.maximum(chain.arrivals[1:], _TINY))

    def errors(self, own: Errors, knows_leaving: bool) -> Errors:
        """Return the errors with their origins, and narrowed by what attributes say."""
        std_errors, entries = own.std_errors.rows, self._chain.transitions[1:]
        variances = std_errors[1:] ** 2
        is_observed, is_described = own.is_identified.rows, np.zeros(std_errors.shape, dtype=bool)
        if self._strengths is not None:
            is_observed[1:] = decides(variances, self._assumed, entries)
        if (structure := self._structure) is not None:
            narrowed = _shrunk_variances(variances, self._assumed, self._by_entry(structure))
            exceptions = structure.exceptions.rows, structure.exceptions.columns
            narrowed[exceptions], is_observed[1:][exceptions] = variances[exceptions], True
            first = 0 if knows_leaving else 1
            std_errors[1:, first:] = np.sqrt(narrowed)[:, first:]
            is_described[1:, first:] = self._is_described[:, None]
        is_observed[:, 0] &= knows_leaving
        origins = Blocks.from_rows(origins_from(is_observed, is_described))
        return replace(own, std_errors=Blocks.from_rows(std_errors), origins=origins)

    def answers(
        self, estimates: Floats, own: tuple[Floats, Bools], uses: Floats, values: Floats
    ) -> tuple[Floats, Codes]:
        """Return the variances and origins of one group of `Covariance.spreads`."""
        variances, is_identified = own
        rows = np.flatnonzero(uses[:, 1:].any(axis=0))
        if self._strengths is None and self._origins and len(rows):
            weights = np.abs(uses[:, 1:].sum(axis=0))[:, None] * self._chain.transitions[1:]
            usual = np.bincount(self._origins.transitions[1:].ravel(), weights.ravel()).argmax()
            is_close = decides(variances, np.zeros_like(variances), estimates)
            return variances, np.where(is_close, Origin.OBSERVED, usual).astype(np.int8)
        if self._strengths is None or not len(rows):
            return variances, origins_from(is_identified, np.zeros_like(is_identified))
        assumed = self._through_rows(self._assumed, uses, values)
        is_observed = decides(variances, assumed, estimates)
        if self._structure is None:
            return variances, origins_from(is_observed, np.zeros_like(is_observed))
        measured = self._through_rows(self.measured, uses, values, self._structure)
        used = np.append(0, rows + 1)
        for direction in self._kept_directions:
            measured += np.einsum("tj,tjk->k", uses[:, used] @ direction[used], values) ** 2
        wanted, first = self._chain.arrivals, np.tensordot(uses[:, 0], values, axes=1)
        among_products = (first[1:] - wanted[1:] @ first[1:] / wanted[1:].sum()) ** 2
        # λⱼ is measured by j's sales, which include what other rows send it.
        measured += self._inflow_variances @ among_products
        # No prior narrows what chance, days and customers leave open of those sales.
        counted = wanted[1:] ** 2 / (self._structure.sales + 1) @ among_products
        counted += wanted**2 * self._crowd @ (first - wanted @ first) ** 2
        counted = np.minimum(counted, variances)
        weights = np.abs(uses[:, 1:]).sum(axis=0)
        is_described = np.full(len(variances), 2 * weights @ self._is_described > weights.sum())
        narrowed = counted + _shrunk_variances(variances - counted, assumed, measured)
        return narrowed, origins_from(is_observed, is_described)

    def transfers(
        self, removals: StoresRemovals, own: Floats, is_identified: Bools
    ) -> tuple[Floats, Codes]:
        """Do as `answers` for all of `removals.transfers`, taking each entry of ρ by itself."""
        offered, passes = removals.base.offered, removals.uses[:, 1:] ** 2
        is_described = np.zeros(own.shape, dtype=bool)
        if self._strengths is None and self._origins:
            return own, self._origins.transitions[np.ix_(offered, np.append(0, offered))]
        if self._strengths is None:
            return own, origins_from(is_identified, is_described)
        ends = removals.base.mean_term[1] ** 2
        assumed = passes @ self._assumed @ ends
        is_observed = decides(own, assumed, removals.transfers)
        if (structure := self._structure) is not None:
            narrowed = _shrunk_variances(own, assumed, passes @ self._by_entry(structure) @ ends)
            is_exception = np.zeros(self._assumed.shape, dtype=bool)
            is_exception[structure.exceptions.rows, structure.exceptions.columns] = True
            is_exception = is_exception[np.ix_(offered - 1, np.append(0, offered))]
            own, is_observed = np.where(is_exception, own, narrowed), is_observed | is_exception
            is_described |= self._is_described[offered - 1, None]
        return own, origins_from(is_observed, is_described)

    def _by_entry(self, structure: Structure) -> Floats:
        """Return how far each entry of the target may be off, for all reasons."""
        measured = self.measured.copy()
        measured[:, 1:] += self._destinations**2 * measured[:, :1]
        for direction in self.directions(structure):
            measured += direction[1:] ** 2
        return measured

    def _through_rows(
        self, variances: Floats, uses: Floats, values: Floats, structure: Structure | None = None
    ) -> Floats:
        """Return the answers' variances if rows stray, each keeping its sum.

        They stray independently, but for leaving under a `structure`: a whole brand's shoppers may
        be more loyal than the log has shown, and that does not average out when the brand goes.
        """
        rows = np.flatnonzero(uses[:, 1:].any(axis=0))
        passes, onward, moving = uses[:, rows + 1], values[:, 1:], variances[rows, 1:]
        means = np.einsum("tu,tuk->uk", passes, self._destinations[rows] @ onward)
        by_leaving = np.sqrt(variances[rows, :1]) * (passes.T @ values[:, 0] - means)
        together = by_leaving
        if structure is not None:
            covariance = structure.leaving_covariance[np.ix_(rows, rows)]
            scales = np.sqrt(np.maximum(covariance.diagonal(), _TINY))[:, None]
            together = covariance @ (by_leaving / scales) / scales
        total = np.einsum("uk,uk->k", by_leaving, together)
        total += np.einsum("tsj,tjk,sjk->k", (passes[:, None] * passes) @ moving, onward, onward)
        total -= 2 * np.einsum("uk,tu,tuk->k", means, passes, moving @ onward)
        return np.asarray(np.maximum(total + moving.sum(axis=1) @ means**2, 0))

    @cached_property
    def _inflow_variances(self) -> Floats:
        return np.asarray(self._chain.arrivals[1:] ** 2 @ self.measured[:, 1:])

    @cached_property
    def _target(self) -> tuple[Floats, list[Similarities]]:
        if len(self._logs) == 1:
            return np.zeros((1, 1)), []
        if self._structure is None:
            return destinations(self._logs, 0.0), []
        coefficients = self._structure.coefficients
        affinities, slopes = Likeness(self._structure.traits).affinities(coefficients[TRAITS])
        return destinations((1 + coefficients[POPULARITY]) * self._logs, affinities), slopes

    @cached_property
    def _assumed(self) -> Floats:
        on_leaving, on_destinations = self._strengths or (0, 0)
        shares = np.maximum(self._destinations, self._target[0])
        moving = self._staying**2 * shares * (1 - shares) / (on_destinations + 1)
        leaving = self._leaving * (1 - self._leaving)
        return np.column_stack([np.maximum(leaving, leaving.mean()) / (on_leaving + 1), moving])

    @cached_property
    def measured(self) -> Floats:
        """How far each entry may stray from the target."""
        if (structure := self._structure) is None:
            return self._assumed
        entries = self._staying * (self._destinations + self._target[0]) / 2
        slopes = self._leaving * (1 - self._leaving)
        leaving = np.minimum(structure.leaving_covariance.diagonal() * slopes, 1) * slopes
        doubts = blank_variances(structure.traits, structure.coefficients[TRAITS])
        return np.column_stack([leaving, structure.spread.variances(entries, doubts)])

    @cached_property
    def _is_described(self) -> Bools:
        return described(self._structure, len(self._logs))

    @cached_property
    def _kept_directions(self) -> list[Floats]:
        return list(self.directions(self._structure)) if self._structure else []

    def directions(self, structure: Structure) -> Iterator[Floats]:
        """Yield independent changes in the rows, each one standard error of the coefficients."""
        rows = self._chain.rows
        variances, vectors = np.linalg.eigh(structure.covariance)
        for change in (vectors * np.sqrt(np.maximum(variances, 0))).T:
            weights = structure.giving_way @ change
            logits = np.tile(weights, (len(rows), 1))
            logits[1:] += change[POPULARITY] * self._logs
            for size, slope in zip(change[TRAITS], self._target[1], strict=True):
                logits[1:] += size * slope
            staying = np.maximum(1 - rows[:, 0], _TINY)
            logits -= (np.einsum("ij,ij->i", logits, rows[:, 1:]) / staying)[:, None]
            leaving = rows[:, 0] * np.where(np.arange(len(rows)), change[LEVEL], change[BROWSING])
            yield np.column_stack([leaving * staying, rows[:, 1:] * (logits - leaving[:, None])])


def described(structure: Structure | None, products: int) -> Bools:
    """Return which products have an attribute that the structure can go by."""
    known = [trait.is_known for trait in structure.traits] if structure else []
    return np.asarray(np.any([np.zeros(products, dtype=bool), *known], axis=0))


def decides(own: Floats, assumed: Floats, values: Floats) -> Bools:
    """The log decides a value if it outweighs the prior, or gives it closely by itself."""
    sizes = np.minimum(np.abs(values), np.abs(1 - values))
    return (own < assumed) | (own <= (STRUCTURE.observed_error * sizes) ** 2)


def _shrunk_variances(own: Floats, assumed: Floats, measured: Floats) -> Floats:
    weights = assumed / np.maximum(assumed + own, _TINY)
    return np.asarray(np.minimum(weights**2 * own + (1 - weights) ** 2 * measured, own))


def origins_from(is_observed: Bools, is_described: Bools) -> Codes:
    others = np.where(is_described, np.int8(Origin.ATTRIBUTES), np.int8(Origin.PRIOR))
    return np.where(is_observed, np.int8(Origin.OBSERVED), others)
