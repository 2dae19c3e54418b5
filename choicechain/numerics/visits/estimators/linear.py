"""Lemma 1 and Algorithm 1 of Gupta and Hsu: a chain from linear equations in its frequencies."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, free_entries
from choicechain.numerics.subsets import as_bits, extensions
from choicechain.numerics.tuning import FITS
from choicechain.numerics.visits.estimators.problem import Estimate, Problem, System


class UnsolvableError(Exception):
    """The systems of `states` (0 is λ) have no single solution."""

    def __init__(self, states: list[int], zero_divisors: int) -> None:
        super().__init__(states, zero_divisors)
        self.states = states
        self.zero_divisors = zero_divisors


@dataclass(frozen=True, eq=False)
class _Equations:
    """One row for each outcome j of each usable assortment S: π(j, S | ·), then π(j, S)."""

    matrix: Floats
    owners: Ints
    offers: Bools


def fit_linear(problem: Problem) -> Estimate:
    """Recover a chain from every usable assortment, of whatever size, by least squares.

    An assortment is usable if each one-product extension was seen and sold the added product.
    """
    observations = problem.observations
    usable, zero_divisors = _usable_assortments(observations)
    free = free_entries(observations.products, observations.can_leave)
    if not usable:
        raise UnsolvableError(list(range(len(free))), zero_divisors)
    equations = _conditional_probabilities(observations, usable)
    ranks = _structural_ranks(equations.offers, observations.can_leave)
    short = np.flatnonzero((ranks < free.sum(axis=1)) & (free.sum(axis=1) > 1))
    if len(short):
        raise UnsolvableError(short.tolist(), zero_divisors)

    rows = np.zeros(free.shape)
    systems = []
    nothing = np.zeros((0, len(free) + 1))
    everything = np.arange(len(equations.matrix))
    for state, factor in _factors(equations, np.arange(len(free)), nothing, everything):
        coefficients = factor[:, :-1][:, free[state]]
        target = factor[:, state if state else -1]
        solution, rank, condition = _solve_on_simplex(coefficients, target)
        rows[state, free[state]] = solution
        count = int(np.count_nonzero(~equations.offers[equations.owners, state]))
        residual = float(np.linalg.norm(coefficients @ solution - target) / np.sqrt(max(count, 1)))
        systems.append(System(state, len(solution), rank, condition, residual))
    singular = [system.state for system in systems if system.rank < system.unknowns]
    if singular:
        raise UnsolvableError(singular, zero_divisors)
    return Estimate(Chain.from_rows(rows), systems=tuple(systems))


def _usable_assortments(observations: Observations) -> tuple[dict[int, dict[int, int]], int]:
    """Return each usable assortment's extensions by added product, and how many lacked a sale."""
    assortments, products = observations.assortments, observations.products
    of_size = np.bincount(assortments.sizes, minlength=products + 2)
    could_be_usable = (of_size[:-1] > 0) & (of_size[1:] >= products - np.arange(products + 1))
    matters = (could_be_usable | np.roll(could_be_usable, 1))[assortments.sizes]
    indices = np.flatnonzero(matters).tolist()
    index_of = dict(zip(map(as_bits, assortments.select(matters)), indices, strict=True))
    is_sold = observations.counts > 0
    sold = set((assortments.owners * (products + 1) + assortments.states)[is_sold].tolist())
    usable, zero_divisors = {}, 0
    for bits, added in extensions(index_of).items():
        if len(added) == products - bits.bit_count():
            larger = {product: index_of[bits | 1 << product] for product in added}
            if all(index * (products + 1) + product in sold for product, index in larger.items()):
                usable[index_of[bits]] = larger
            else:
                zero_divisors += 1
    return usable, zero_divisors


def _conditional_probabilities(
    observations: Observations, usable: dict[int, dict[int, int]]
) -> _Equations:
    assortments, width = observations.assortments, observations.products + 1
    shares = observations.counts / observations.visits[assortments.owners]
    blocks, weights = [], []
    offers = np.zeros((len(usable), width), dtype=bool)
    for position, (index, larger) in enumerate(usable.items()):
        cells = np.arange(assortments.starts[index], assortments.starts[index + 1])
        outcomes = assortments.states[cells]
        added, extended = (np.fromiter(part, np.int64) for part in (larger, larger.values()))
        larger_cells = assortments.starts[extended, None] + np.arange(len(cells) + 1)
        is_added = assortments.states[larger_cells] == added[:, None]
        remaining = shares[larger_cells[~is_added]].reshape(len(added), len(cells))
        block = np.zeros((len(cells), width + 1))
        block[np.arange(len(cells)), outcomes] = 1
        block[:, added] = (shares[cells] - remaining).T / shares[larger_cells[is_added]]
        block[:, -1] = shares[cells]
        blocks.append(block if observations.can_leave else block[1:])
        # An equation is as noisy as the thinner of the assortments behind it.
        weights.append(np.mean(1 / observations.visits[[index, *extended]]) ** -0.5)
        offers[position, outcomes[1:]] = True
    owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    scales = np.array(weights) / max(weights)
    return _Equations(np.vstack(blocks) * scales[owners, None], owners, offers)


def _structural_ranks(offers: Bools, can_leave: bool) -> Ints:
    """Return each system's rank on exact frequencies; sampling noise would hide a deficiency.

    The equations of S span the functions that are harmonic outside S. Together they have one
    dimension for each product offered, and one more. With nobody leaving, each group of
    assortments that shares no product with the others loses one.
    """
    from scipy.sparse.csgraph import connected_components

    ranks = np.zeros(offers.shape[1], dtype=np.int64)
    incidence = offers.astype(np.float64)
    together = incidence.T @ incidence
    for state in range(len(ranks)):
        excluded = incidence[offers[:, state]]
        links = together - excluded.T @ excluded > 0
        offered = int(links.diagonal().sum())
        groups = 0 if can_leave else connected_components(links)[0] - (len(ranks) - offered)
        ranks[state] = offered + 1 - groups
    return ranks


def _factors(
    equations: _Equations, states: Ints, factor: Floats, pending: Ints
) -> Iterator[tuple[int, Floats]]:
    """Yield, for each state, the QR factor of the equations whose assortment does not offer it.

    The states are halved again and again, and an equation that all of a half share is factored
    once for them. Unlike a downdate of one common factor, this loses no accuracy.
    """
    is_shared = (equations.offers[:, states].sum(axis=1) == 0)[equations.owners[pending]]
    if is_shared.any():
        stacked = np.vstack([factor, equations.matrix[pending[is_shared]]])
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    if len(states) == 1:
        yield int(states[0]), factor
        return
    for half in np.array_split(states, 2):
        yield from _factors(equations, half, factor, pending[~is_shared])


def _solve_on_simplex(coefficients: Floats, target: Floats) -> tuple[Floats, int, float]:
    """Return the distribution that fits best, and the system's rank and condition number."""
    from scipy.optimize import nnls

    unknowns = coefficients.shape[1]
    if unknowns == 1:
        return np.ones(1), 1, 1.0
    solution, _, rank, singular = np.linalg.lstsq(coefficients, target, 1 / FITS.largest_condition)
    if rank < unknowns:
        return np.zeros(unknowns), int(rank), np.inf
    if solution.min() < -1e-11 or abs(solution.sum() - 1) > 1e-11:
        # On the simplex Ax − b = (A − b1ᵀ)x, whose smallest norm NNLS finds up to scale.
        centred = np.vstack([coefficients - target[:, None], np.ones(unknowns)])
        solution = nnls(centred, np.eye(len(centred))[-1], maxiter=50 * unknowns)[0]
    solution = np.maximum(solution, 0)
    return solution / solution.sum(), int(rank), float(singular[0] / singular[-1])
