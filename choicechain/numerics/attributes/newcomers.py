"""Products that were never sold, placed in a fitted chain by their traits.

Those who would want a new product are in the log already, as buyers of its substitutes or of
nothing. So its λ is taken from the others in proportion to its row of ρ, and while it is missing
the chain behaves as it was fitted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtri

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.regression import regress
from choicechain.numerics.attributes.structure import LEVEL, POPULARITY, TRAITS, Structure
from choicechain.numerics.attributes.traits import Likeness, Trait, blank_variances, destinations
from choicechain.numerics.chain.absorption import walk_through
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.tuning import STRUCTURE

_TINY = 1e-300
_MOST_NUMBERS = 20_000_000


@dataclass(frozen=True, eq=False)
class Newcomers:
    """`chain` has the m new products as its last states.

    `sources`, shape (m, n + 1), is where each one's demand goes among the others. `drawn_sources`
    and `drawn_scales`, shape (draws, m), are other values that it and its λ may well have.
    """

    chain: Chain
    sources: Floats
    drawn_sources: Floats
    drawn_scales: Floats

    def deviations(self, uses: Floats, values: Floats) -> Floats | None:
        """Return by how much each draw moves a group of answers; None if none is a forecast."""
        old = self.sources.shape[1]
        deviations = np.zeros((len(self.drawn_scales), values.shape[2]))
        is_forecast = False
        for passes, ends in zip(uses, values, strict=True):
            is_offered = passes[old:] == 0
            inflows = (passes[0] * self.chain.arrivals + passes[1:] @ self.chain.transitions[1:])[
                old:
            ]
            scaled = self.drawn_scales * inflows * is_offered
            # A walk that starts at a new product owes nothing to how many want it.
            weights = passes[old:] * (passes[0] == 0)
            mean = (inflows * is_offered - weights) @ self.sources
            drawn = np.einsum("dm,dmj->dj", scaled - weights, self.drawn_sources)
            deviations += (scaled - inflows * is_offered) @ ends[old:] - (drawn - mean) @ ends[:old]
            is_forecast |= bool(is_offered.any() or weights.any())
        return deviations if is_forecast else None


def place_newcomers(
    chain: Chain, structure: Structure, traits: tuple[Trait, ...], count: int
) -> Newcomers:
    """`traits` are of the chain's products, and then of the `count` new ones."""
    old, rng = chain.products, np.random.default_rng(0)
    draws = int(np.clip(_MOST_NUMBERS // (count * old), STRUCTURE.draws // 5, STRUCTURE.draws))
    wanted = chain.arrivals[1:]
    logs = np.log(np.maximum(wanted, _TINY))
    precisions = (structure.sales + 1) * (wanted > 1e-12)
    padded = np.pad(logs, (0, count)), np.pad(precisions, (0, count))
    demand = regress(traits, *padded, STRUCTURE.usual_demand_spread)
    logs = np.append(logs, demand.means[old:])
    leaving, leaving_spread = _leaving(chain, structure, traits, count)

    coefficients = structure.coefficients * structure.is_informative
    affinities, slopes = Likeness(traits).affinities(coefficients[TRAITS])
    moves = destinations((1 + coefficients[POPULARITY]) * logs, affinities)
    rows = np.column_stack([leaving, (1 - leaving[:, None]) * moves[old:]])
    # The fitted λ holds the new products' demand, and so does a regression on it.
    arrivals = np.exp(logs[old:])
    arrivals /= 1 + arrivals @ (1 - leaving) / wanted.sum()
    arrivals, rows, sources = _within_reach(chain.arrivals, arrivals, rows)

    covariance = structure.covariance if structure.is_informative else structure.wide_covariance
    changes = _normal(covariance, draws, rng)
    entries = np.maximum(sources[:, 1:], 1e-12)
    doubts = np.broadcast_to(blank_variances(traits, coefficients[TRAITS]), moves.shape)
    spreads = np.log1p(structure.spread.variances(entries, doubts[old:, :old]) / entries**2)
    logits = np.sqrt(spreads) * rng.standard_normal((draws, count, old)) - spreads / 2
    for change, slope in zip(changes[:, TRAITS].T, slopes, strict=True):
        logits += change[:, None, None] * slope[old:, :old]
    drawn = entries * np.exp(np.clip(logits, -50, 50))
    odds = changes[:, [LEVEL]] + leaving_spread * rng.standard_normal((draws, count))
    left = expit(logit(sources[:, 0]) + odds)[:, :, None]
    return Newcomers(
        _joined(chain, arrivals, rows, sources, moves[:old, old:]),
        sources,
        np.concatenate([left, (1 - left) * drawn / drawn.sum(axis=2, keepdims=True)], axis=2),
        np.exp(_normal(demand.covariance[old:, old:], draws, rng)),
    )


def _leaving(
    chain: Chain, structure: Structure, traits: tuple[Trait, ...], count: int
) -> tuple[Floats, Floats]:
    """Return the new products' leaving, and the standard deviation of its log-odds."""
    old, fitted = chain.products, chain.transitions[1:, 0]
    if not fitted.any():
        return np.zeros(count), np.zeros(count)
    readings = structure.leaving
    padded = np.pad(readings.values, (0, count)), np.pad(readings.precisions, (0, count))
    used = traits if structure.leaving_offsets.any() else ()
    found = regress(used, *padded, STRUCTURE.usual_leaving_spread)
    level = logit(np.clip(fitted, 1e-6, 1 - 1e-6)).mean() - found.means[:old].mean()
    return expit(level + found.means[old:]), np.sqrt(found.covariance.diagonal()[old:])


def _within_reach(fitted: Floats, arrivals: Floats, rows: Floats) -> tuple[Floats, Floats, Floats]:
    """Turn the rows, and at last lower λ, until nobody gives more demand than they have.

    A fit with no footfall has no idle visitors, so there the new shoppers come on top.
    """
    room = STRUCTURE.largest_take * fitted
    room[0] = room[0] or np.inf
    for _ in range(12):
        sources = walk_through(rows[:, len(room) :], rows[:, : len(room)])
        ratios = np.minimum(room / np.maximum(arrivals @ sources, _TINY), 1)
        if ratios[room > 0].min() > 0.99 and not sources[:, room == 0].any():
            break
        rows = rows * np.append(ratios, np.ones(len(rows)))
        rows /= rows.sum(axis=1, keepdims=True)
    sources = walk_through(rows[:, len(room) :], rows[:, : len(room)])
    taken = np.maximum(arrivals @ sources, _TINY)
    return arrivals * min(1, (room / STRUCTURE.largest_take / taken)[room > 0].min()), rows, sources


def _joined(
    chain: Chain, arrivals: Floats, rows: Floats, sources: Floats, inflows: Floats
) -> Chain:
    """Undo the walk through the new products, as far as that leaves no entry below zero."""
    first = np.append(np.maximum(chain.arrivals - arrivals @ sources, 0), arrivals)
    inflows = inflows * (1 - chain.transitions[1:, :1])
    onward = inflows @ sources
    moves = np.maximum(chain.transitions[1:] * (1 - onward.diagonal(1)[:, None]) - onward, 0)
    joined = np.vstack([first, np.hstack([moves, inflows]), rows])
    return Chain.from_rows(joined / joined.sum(axis=1, keepdims=True))


def _normal(covariance: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """Return draws with mean 0. Evenly spaced quantiles of each factor steady the tails."""
    variances, vectors = np.linalg.eigh(covariance)
    quantiles = np.tile(ndtri((np.arange(draws) + 0.5) / draws)[:, None], len(variances))
    return np.asarray(
        rng.permuted(quantiles, axis=0) @ (vectors * np.sqrt(variances.clip(min=0))).T
    )
