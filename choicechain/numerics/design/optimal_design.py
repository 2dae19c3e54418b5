"""A-optimal designs: the assortments and visits with the least total variance of ρ.

The variance is convex in the visits. They are split by the multiplicative algorithm, over a pool
of assortments that a local search keeps adding to (column generation).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.design.candidates import SizeLimits, assortments_of, first_of_each
from choicechain.numerics.design.forecast import Forecaster
from choicechain.numerics.tuning import DESIGN, INFERENCE
from choicechain.numerics.visits.inference.block_information import BlockCovariance
from choicechain.numerics.visits.inference.full_information import FullCovariance
from choicechain.numerics.visits.inference.information import Information


@dataclass(frozen=True, eq=False)
class Design:
    masks: Bools
    shares: Floats
    variance: float


@dataclass(frozen=True)
class Effort:
    """Counts, not seconds, so that a plan does not depend on the machine's speed."""

    rounds: int
    steps: int
    climbs: int
    climbers: int
    prunings: int = 100

    @classmethod
    def at(cls, products: int, max_size: int) -> "Effort":
        climbers = max(500, 9 * products**2 // max(3, min(max_size, 6)))
        if products > 150:
            return cls(rounds=2, steps=3, climbs=2, climbers=climbers // 3, prunings=1)
        return cls(rounds=10 if products <= 25 else 6, steps=5, climbs=5, climbers=climbers)


class _Trial:
    """One split of the budget among a pool of assortments."""

    def __init__(self, search: "Search", source: Information, shares: Floats) -> None:
        self._wanted, self.shares = search.forecaster.wanted, shares / shares.sum()
        self._covariance: FullCovariance | BlockCovariance = source.covariance(
            search.budget * self.shares, search.forecaster.earlier
        )
        self.variance = float(self._covariance.entry_variances[self._wanted].sum())

    @cached_property
    def sensitivity(self) -> list[Floats]:
        return self._covariance.sensitivity(self._wanted)


class Search:
    def __init__(self, forecaster: Forecaster, limits: SizeLimits, budget: float) -> None:
        self.forecaster, self.limits, self.budget = forecaster, limits, budget
        self._effort = Effort.at(len(limits.is_required), limits.max_size)
        self._rng = np.random.default_rng(0)

    def optimum(self, pool: Bools, progress: Callable[[str], None]) -> Design:
        """Return the best design found, starting from an even split among these assortments."""
        design = self.balance(pool, np.ones(len(pool)), self._effort.steps)
        for round_ in range(self._effort.rounds):
            progress(f"round {round_ + 1} of {self._effort.rounds}")
            kept = self._without_negligible(design)
            joined = np.vstack([kept.masks, self._climb(design)])
            masks = joined[first_of_each(joined)]
            shares = np.full(len(masks), DESIGN.newcomer_share / len(masks))
            shares[: len(kept.shares)] = kept.shares
            steps = self._effort.steps * (3 if round_ + 1 == self._effort.rounds else 1)
            design = self.balance(masks, shares, steps)
        return design

    def prune(self, optimum: Design, cost: float = DESIGN.pruning_cost) -> Design:
        """Return a shorter list, whose variance is larger by at most this share."""
        design, cut = optimum, 0.5
        for _ in range(self._effort.prunings):
            if cut <= 0.02 or len(design.shares) <= 1:
                break
            shorter = self._keep(design, int(len(design.shares) * (1 - cut)))
            if shorter.variance <= optimum.variance * (1 + cost):
                design = shorter
            else:
                cut /= 2
        return design

    def shorten(self, design: Design, most: int) -> Design:
        """Return at most so many assortments. Those that are left take over by degrees."""
        while (count := len(design.shares)) > most:
            design = self._keep(design, max(most, int(count * 0.93)))
        hubs = self.limits.hub_masks()
        if 0 < len(hubs) <= most:
            rival = self.balance(hubs, np.ones(len(hubs)), 3 * self._effort.steps)
            design = min(design, rival, key=lambda each: each.variance)
        return self.balance(design.masks, design.shares, 2 * self._effort.steps)

    def balance(self, masks: Bools, shares: Floats, steps: int) -> Design:
        """Move visits towards the assortments at which one more would gain most."""
        source = self.forecaster.information(assortments_of(masks))
        trial = _Trial(self, source, shares)
        shares, variance, gains = trial.shares, trial.variance, source.gains(trial.sensitivity)
        power = 0.7
        for _ in range(steps):
            if not shares @ gains > 0:
                break
            del trial
            ratios = np.clip(gains / (shares @ gains), 1e-3, 1e3)
            trial = _Trial(self, source, shares * ratios**power)
            if trial.variance <= variance:
                shares, variance = trial.shares, trial.variance
                gains, power = source.gains(trial.sensitivity), min(1.5 * power, 2)
            else:
                power /= 3
        return Design(masks, shares, variance)

    def _climb(self, design: Design) -> Bools:
        """Return assortments that would gain more than the design's average."""
        source = self.forecaster.information(assortments_of(design.masks))
        sensitivity = _Trial(self, source, design.shares).sensitivity
        gains = source.gains(sensitivity)
        starts = self._rng.choice(len(gains), self._effort.climbers, p=design.shares)
        # Starting a little low lets a climber leave an assortment that is already a local best.
        climbers, heights = design.masks[starts], gains[starts] * 0.9
        for _ in range(self._effort.climbs):
            moved = self.limits.neighbours(climbers, self._rng)
            found = self.forecaster.information(assortments_of(moved)).gains(sensitivity)
            is_higher = found > heights
            climbers[is_higher], heights[is_higher] = moved[is_higher], found[is_higher]
        return climbers[heights > design.shares @ gains]

    def _without_negligible(self, design: Design) -> Design:
        keep = design.shares >= DESIGN.negligible_share / len(design.shares)
        return Design(design.masks[keep], design.shares[keep], design.variance)

    def _keep(self, design: Design, count: int) -> Design:
        kept = np.argsort(-design.shares, kind="stable")[: max(count, 1)]
        return self.balance(design.masks[kept], design.shares[kept], 2)


def best_design(search: Search, pool: Bools, progress: Callable[[str], None]) -> Design:
    """Return the pruned optimum.

    In a shop of middling size, blocks find a design within 1% of the whole matrix's, several times
    sooner. That fails where hardly anybody leaves.
    """
    forecaster, chain = search.forecaster, search.forecaster.chain
    is_middling = DESIGN.most_searched_in_full < chain.products <= INFERENCE.most_products_in_full
    if not is_middling or chain.transitions[1:, 0].mean() < DESIGN.least_leaving_for_blocks:
        return search.prune(search.optimum(pool, progress))
    rough = Search(replace(forecaster, is_rough=True), search.limits, search.budget)
    design = rough.prune(rough.optimum(pool, progress), 0.75 * DESIGN.pruning_cost)
    return search.balance(design.masks, design.shares, 8)


def first_pool(limits: SizeLimits) -> Bools:
    """Return assortments that identify whatever can be identified within the limits."""
    effort = Effort.at(len(limits.is_required), limits.max_size)
    random = limits.random_masks(effort.climbers, np.random.default_rng(0))
    pool = np.vstack([limits.hub_masks(), random])
    return pool[first_of_each(pool)]


def whole_visits(shares: Floats, budget: int) -> Ints:
    """Return whole numbers in proportion to the shares, with exactly this sum."""
    exact = shares / shares.sum() * budget
    visits = np.floor(exact).astype(np.int64)
    short = budget - int(visits.sum())
    visits[np.argsort(visits - exact, kind="stable")[: max(short, 0)]] += 1
    visits[visits.argmax()] += budget - int(visits.sum())
    return np.asarray(visits)
