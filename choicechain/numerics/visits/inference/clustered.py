"""Variances for visits that are weighted, come from repeat customers, or drift by day.

Weights and customers enter by the sandwich formula. With few customers that is noisy, so it never
counts for less than independent visits with the same weights would. Drift adds what is lost of the
information by fitting the shocks, as in two-way clustering (Cameron, Gelbach and Miller).
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import tee

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtrit

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.jacobian import gradients, gram
from choicechain.numerics.chain.parameters import MAX_STD_ERROR, Chain, free_entries
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.tuning import DRIFT, INFERENCE
from choicechain.numerics.visits.drift.likelihood import NetInformation
from choicechain.numerics.visits.drift.shocks import ShockPrior
from choicechain.numerics.visits.inference.block_information import BlockInformation
from choicechain.numerics.visits.inference.full_information import FullCovariance
from choicechain.numerics.visits.inference.information import interior
from choicechain.numerics.visits.inference.precision import invert
from choicechain.numerics.visits.inference.sampling import Sampling
from choicechain.numerics.visits.inference.variances import Variances
from choicechain.numerics.visits.inference.wide_covariance import quick_covariance
from choicechain.numerics.visits.sample import Sample, by_assortment


def sampled_variances(sampling: Sampling, chain: Chain, floors: Floats, excess: float) -> Variances:
    """`excess` is how many times more the counts vary than the sampling explains."""
    if chain.products <= INFERENCE.most_products_in_full:
        return _in_full(sampling, chain, floors, excess)
    return quick_covariance(
        _SampledBlocks(sampling, chain, floors, excess), sampling.effective.visits
    )


def design_effect(sampling: Sampling, chain: Chain) -> float:
    """Return how many times more a typical entry of ρ varies than with independent visits."""
    seen = sampling.effective
    centre = interior(chain, seen.can_leave, DRIFT.blend_for_design_effect)
    floors = 1 / np.maximum(seen.assortments.sum_where_offered(seen.visits), 1)
    independent = Sampling(Sample(seen, seen.counts, seen.counts), 1, seen)
    own, plain = (
        sampled_variances(each, centre, floors, 1).entry_variances[1:]
        for each in (sampling, independent)
    )
    is_told = (plain > 0) & (plain < INFERENCE.identified_error**2)
    return float(np.exp(np.log(own[is_told] / plain[is_told]).mean())) if is_told.any() else 1.0


def crowd_variances(sampling: Sampling) -> Floats:
    """Return what days and customers add to the variance of each state's log-weight in λ."""
    sample, assortments = sampling.sample, sampling.effective.assortments
    total = sample.weights.sum()
    shares = np.maximum(assortments.sum_by_state(sample.weights) / total, 1e-12)
    variances = np.zeros(len(shares))
    if sample.customers is not None:
        states = sparse.eye_array(len(shares), format="csr")[assortments.states]
        bought = (sample.customers @ states).toarray()
        scores = bought - np.outer(bought.sum(axis=1), shares)
        independent = shares * (1 - shares) / (total * sampling.worth)
        variances += np.maximum((scores**2).sum(axis=0) / total**2 - independent, 0) / shares**2
    if sampling.drift is not None:
        wanted = np.maximum(sampling.drift.arrivals.mean(axis=1), 1e-12)
        variances += (_daily_deviations(sampling) ** 2).sum(axis=1) / wanted**2
    return np.asarray(variances / np.maximum(1 - shares, 0.1) ** 2)


def _combined(plain: Floats, sampled: Sequence[Floats], drifting: Sequence[Floats]) -> Floats:
    return np.asarray(
        np.max(sampled or [plain], axis=0) + np.max([plain, *drifting], axis=0) - plain
    )


def _few_clusters(count: int) -> float:
    """Return the factor on a variance from so many clusters that makes ±1.96 a t interval."""
    return float(count / (count - 1) * (stdtrit(count - 1, 0.975) / ndtri(0.975)) ** 2)


def _daily_deviations(sampling: Sampling) -> Floats:
    """Return a root of the covariance of λ as the mean of a sample of days, shape (n + 1, days)."""
    if sampling.drift is None:
        return np.zeros((sampling.effective.products + 1, 0))
    daily, shares = sampling.drift.arrivals, sampling.days.totals / sampling.days.totals.sum()
    deviations = (daily - (daily @ shares)[:, None]) * shares
    return np.asarray(deviations * np.sqrt(_few_clusters(len(shares))))


@dataclass(frozen=True, eq=False)
class _Widest:
    plain: FullCovariance
    sampled: Sequence[FullCovariance]
    drifting: Sequence[FullCovariance]

    @cached_property
    def entry_variances(self) -> Floats:
        parts = (self.sampled, self.drifting)
        sampled, drifting = ([each.entry_variances for each in part] for part in parts)
        return _combined(self.plain.entry_variances, sampled, drifting)

    def split(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        sources = [self.plain, *self.sampled, *self.drifting]
        streams = zip(sources, tee(values, len(sources)), strict=True)
        for parts in zip(*(each.split(weights, own) for each, own in streams), strict=True):
            plain, *others = (variances for variances, _ in parts)
            count = len(self.sampled)
            variances = _combined(plain, others[:count], others[count:])
            # A sandwich is no inverse information, so the prior's share comes from one that is.
            whole, from_prior = parts[count + 1 if self.drifting else 0]
            yield variances, variances * from_prior / np.maximum(whole, np.finfo(float).tiny)


def _in_full(sampling: Sampling, chain: Chain, floors: Floats, excess: float) -> _Widest:
    sample, seen, rows = sampling.sample, sampling.effective, chain.rows
    assortments, basis = seen.assortments, _basis(chain, seen.can_leave)
    probabilities = choice_probabilities(chain, assortments)
    lifted = probabilities + floors[assortments.states]

    def information(visits: Floats, factors: Floats | float = 1) -> Floats:
        return gram(rows, assortments, visits[assortments.owners] * factors / lifted)

    def inverse(matrix: Floats) -> Floats:
        whole = matrix + np.eye(len(matrix)) / MAX_STD_ERROR**2
        return np.asarray(basis @ (basis @ invert(basis.T @ (basis.T @ whole).T)).T)

    plain = inverse(information(seen.visits) / excess)
    meats, drifting = [], []
    if not sample.is_plain:
        factors = sample.typical_weights * sampling.worth
        meats.append(information(seen.visits, factors) / excess)
    if sample.customers is not None:
        scores = gradients(rows, assortments, sample.customers.multiply(1 / lifted).tocsr())
        sizes = sample.customers.sum(axis=1)
        scores -= np.outer(sizes / sizes.sum(), scores.sum(axis=0))
        meat = _few_clusters(len(sizes)) * sampling.worth**2 * scores.T @ scores
        if sample.anonymous.max() > 1e-9 * sizes.sum():
            meat += information(sample.anonymous * sampling.worth, factors)
        meats.append(meat / excess**2)
    if sampling.drift:
        days = sampling.days
        counts = sampling.drift.counts(days, chain, probabilities)
        noise = counts.expected + days.exposures * floors[days.states]
        precisions = 1 / (noise + sampling.drift.diverted_variances(counts))
        net = NetInformation(counts, ShockPrior(days, sampling.drift.variances), precisions)
        left = gram(rows, days.extended, net.diagonal) - net.overstated(rows)
        deviations, of_days = _daily_deviations(sampling), plain.copy()
        of_days[: len(rows), : len(rows)] += deviations @ deviations.T
        drifting = [inverse(left / excess), of_days]
    sampled = [plain @ (meat @ plain + plain / MAX_STD_ERROR**2) for meat in meats]
    return _Widest(
        FullCovariance(plain), [*map(FullCovariance, sampled)], [*map(FullCovariance, drifting)]
    )


def _basis(chain: Chain, can_leave: bool) -> sparse.csr_array:
    """Return the moves from each row's largest entry to another, as columns."""
    free = free_entries(chain.products, can_leave)
    largest = np.arange(len(free)) * len(free) + np.where(free, chain.rows, -1).argmax(axis=1)
    moved = np.setdiff1d(np.flatnonzero(free), largest)
    entries = sparse.eye_array(free.size, format="csc")
    return sparse.csr_array(entries[:, moved] - entries[:, largest[moved // len(free)]])


class _SampledBlocks(BlockInformation):
    """Each block is a regression, in which a day's shock is a random intercept.

    It keeps its correlations, and is scaled so that its inverse has the combined variances.
    """

    def __init__(self, sampling: Sampling, chain: Chain, floors: Floats, excess: float) -> None:
        seen, sample = sampling.effective, sampling.sample
        super().__init__(chain, seen.assortments, seen.can_leave, floors)
        self._sampling, self._excess, self._arrivals = sampling, excess, chain.arrivals
        self._shares = choice_probabilities(chain, seen.assortments)
        self._factors = sample.variance_factors(self._shares) * sampling.worth
        self._floors, self._deviations = floors, _daily_deviations(sampling)
        self._customers = None
        if sample.customers is not None:
            counts = sample.customers * sampling.worth
            self._customers = counts.tocsc(), by_assortment(counts, seen.assortments).tocsc()

    def block(self, column: int, visits: Floats) -> Floats:
        sampling, assortments = self._sampling, self._sampling.effective.assortments
        cells = np.zeros(len(assortments), dtype=np.int64)
        own = np.flatnonzero(assortments.states == column)
        cells[assortments.owners[own]] = own
        prior = np.eye(len(self._arrivals)) / MAX_STD_ERROR**2
        matrix = self._whole(column, visits) / self._excess
        plain = invert(matrix + prior)
        meats, drifting = [], []
        if not sampling.sample.is_plain:
            meats.append(self._whole(column, visits * self._factors[cells]) / self._excess)
        if self._customers is not None:
            anonymous = sampling.sample.anonymous * sampling.worth * self._factors[cells]
            meat = self._of_customers(column, cells, *self._customers)
            meats.append((meat + self._whole(column, anonymous)) / self._excess**2)
        sampled = [np.einsum("ij,ij->i", plain @ (meat + prior), plain) for meat in meats]
        shape = plain
        if sampling.drift:
            matrix = matrix - self._absorbed(column, sampling.drift.variances) / self._excess
            shape, of_days = invert(matrix + prior), plain.diagonal().copy()
            of_days[0] += self._deviations[column] @ self._deviations[column]
            drifting = [shape.diagonal(), of_days]
        scales = np.sqrt(shape.diagonal() / _combined(plain.diagonal(), sampled, drifting))
        return np.asarray((matrix + prior) * scales * scales[:, None] - prior)

    def _whole(self, column: int, visits: Floats) -> Floats:
        upper = np.triu(super().block(column, visits))
        return np.asarray(upper + np.triu(upper, 1).T)

    def _of_customers(
        self, column: int, cells: np.ndarray, counts: sparse.csc_array, visits: sparse.csc_array
    ) -> Floats:
        scores = np.zeros((counts.shape[0], len(self._arrivals)))
        for members, weights, passes in self._offering(column, np.ones(len(cells), dtype=bool)):
            shares = self._shares[cells[members]]
            residuals = counts[:, cells[members]] - visits[:, members].multiply(shares)
            variances = shares * (1 - shares) + self._floors[column]
            scores += residuals @ (passes * np.sqrt(weights / variances)[:, None])
        sizes = visits.sum(axis=1)
        scores -= np.outer(sizes / sizes.sum(), scores.sum(axis=0))
        return _few_clusters(len(sizes)) * scores.T @ scores

    def _absorbed(self, column: int, variances: Floats) -> Floats:
        days, share = self._sampling.days, self._arrivals[column]
        sums = np.zeros((days.shape[1], len(self._arrivals)))
        everything = np.ones(len(days.assortments), dtype=bool)
        for members, weights, passes in self._offering(column, everything):
            sums += days.visits[:, members] @ (passes * weights[:, None])
        shocks = ShockPrior(days, variances).covariance(column) * (share * (1 - share)) ** 2
        # Every visit uses λ once, so column 0 is the information on each day's intercept.
        posterior = np.linalg.solve(np.eye(len(sums)) + shocks * sums[:, 0], shocks)
        return np.asarray(sums.T @ posterior @ sums)
