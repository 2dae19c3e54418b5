"""Which attributes shoppers keep to, and the range as a tree of products that substitute."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import fcluster, linkage

from choicechain.modelling.attributes.learned import Learned
from choicechain.modelling.model import MarkovChainModel, states_of, stores_of
from choicechain.numerics.arrays import Ints
from choicechain.numerics.attributes.traits import LabelTrait, Trait
from choicechain.numerics.chain.stores_offer import StoresRemovals, stores_offer
from choicechain.numerics.tuning import Z_95
from choicechain.report.labels import Labels
from choicechain.support.vocabulary import NO_PURCHASE

LEAST_PRODUCTS = 6
_MOST_GROUPS = 24
_LARGEST_LEAF = 10
_MOST_LISTED = 40
_DEEPEST = 3
_LEAST_LOYALTY = 1.25  # Times what proportional shares would keep within the groups.
_TYPICAL = 0.8  # A label names a group if this share of its products has it.
_APART = 0.25  # In usual differences: a number so far from the mean is high, or low.


@dataclass(frozen=True)
class Loyalty:
    """How many times as much a like product draws. `places` are those of the bar's 1, and of the
    low, the estimate and the high, in percent of its width."""

    attribute: str
    times: float
    low: float
    high: float
    places: tuple[float, ...]


@dataclass(frozen=True)
class Group:
    """`share` is of the range's sales. Of the group's buyers who substitute, `kept` stay within it,
    where `by_chance` would if they spread in proportion to sales."""

    title: str
    size: int
    share: float
    kept: float
    by_chance: float
    parts: list["Group"]
    products: list[str]


def loyalties(effects: pl.DataFrame) -> list[Loyalty]:
    """Return the attributes, the most surely kept to first."""
    margin = Z_95 * pl.col("std_error")
    rows = effects.select(
        "attribute", "estimate", low=pl.col("estimate") - margin, high=pl.col("estimate") + margin
    ).sort("low", descending=True)
    if rows.is_empty():
        return []
    left, right = max(min(*rows["low"], 0), -2) - 0.1, min(max(*rows["high"], 1), 6) + 0.1

    def place(log: float) -> float:
        return round(100 * min(max((log - left) / (right - left), 0), 1), 1)

    return [
        Loyalty(
            name.replace("_", " "),
            math.exp(min(value, 20)),
            math.exp(min(low, 20)),
            math.exp(min(high, 20)),
            tuple(map(place, (0, low, value, high))),
        )
        for name, value, low, high in rows.iter_rows()
    ]


def telling_traits(learned: Learned | None) -> list[tuple[str, Trait]]:
    """Return the traits of the attributes that shoppers clearly keep to, the strongest first."""
    if learned is None:
        return []
    names = [name.replace("_", " ") for name in learned.attributes.names]
    estimates, std_errors = learned.structure.effects(len(names))
    lows = estimates - Z_95 * std_errors
    traits = sorted(learned.attributes.traits, key=lambda trait: -lows[trait.attribute])
    return [(names[trait.attribute], trait) for trait in traits if lows[trait.attribute] > 0]


def is_mappable(transfers: pl.DataFrame) -> bool:
    """A tree of values that the prior made would show only the prior."""
    moves = pl.col("probability") * (pl.col("to_product") != NO_PURCHASE)
    told = moves * (pl.col("evidence") != "prior")
    return bool(transfers.select(2 * told.sum() > moves.sum()).item())


class RangeTree:
    """Products are near where each draws more of the other's buyers than its sales explain.

    The `traits`, each with the name of its attribute, only name the groups.
    """

    def __init__(
        self,
        model: MarkovChainModel,
        on_sale: Sequence[str],
        traits: Sequence[tuple[str, Trait]],
        label: Labels,
    ) -> None:
        offer = stores_offer(stores_of(model), np.array(states_of(model, on_sale), dtype=np.int64))
        self._states, self._traits = offer.offered, traits
        self._names = [label(model.products[state - 1]) for state in offer.offered]
        sales = np.maximum(offer.shares[1:], 1e-12)
        self._shares = sales / sales.sum()
        moves = StoresRemovals(offer).transfers[:, 1:]
        self._moves = moves / np.maximum(moves.sum(axis=1, keepdims=True), 1e-300)
        flows = self._shares[:, None] * self._moves
        lifts = (flows + flows.T) / (2 * np.outer(self._shares, self._shares))
        self._nearness = np.log(lifts + 0.05)

    def groups(self) -> list[Group]:
        """Return the top of the tree; nothing if buyers spread much as sales do."""
        return self._parts(np.arange(len(self._states)), 1)

    def _parts(self, members: Ints, depth: int) -> list[Group]:
        nearness = self._nearness[np.ix_(members, members)][np.triu_indices(len(members), 1)]
        tree = linkage(nearness.max() - nearness, "average")
        # The cut is where the next merge is the greatest step.
        most = min(_MOST_GROUPS, len(members) // 2)
        count = 2 + int(np.diff(tree[-most:, 2])[::-1].argmax())
        codes = fcluster(tree, count, "maxclust")
        parts = [members[codes == code] for code in np.unique(codes)]
        within = np.sum([np.multiply(self._kept(p), self._shares[p].sum()) for p in parts], axis=0)
        whole = self._kept(members)
        if within[0] * whole[1] <= _LEAST_LOYALTY * within[1] * whole[0]:
            return []
        return sorted((self._group(part, members, depth) for part in parts), key=lambda g: -g.share)

    def _group(self, members: Ints, around: Ints, depth: int) -> Group:
        members = members[np.argsort(-self._shares[members], kind="stable")]
        names = [self._names[member] for member in members]
        common = self._common_labels(members, around)
        is_leaf = len(members) <= _LARGEST_LEAF or depth == _DEEPEST
        parts = [] if is_leaf else self._parts(members, depth + 1)
        title = ", ".join(common[:3]) or names[0] + " and others" * (len(names) > 1)
        share, listed = float(self._shares[members].sum()), [] if parts else names[:_MOST_LISTED]
        return Group(title, len(members), share, *self._kept(members), parts, listed)

    def _kept(self, members: Ints) -> tuple[float, float]:
        shares = self._shares[members]
        kept = self._moves[np.ix_(members, members)].sum(axis=1)
        by_chance = (shares.sum() - shares) / np.maximum(1 - shares, 1e-12)
        return float(shares @ kept / shares.sum()), float(shares @ by_chance / shares.sum())

    def _common_labels(self, members: Ints, around: Ints) -> list[str]:
        """Return what sets the members apart from the products around them."""
        found, own, others = [], self._states[members] - 1, self._states[around] - 1
        for name, trait in self._traits if len(members) > 1 else ():
            if isinstance(trait, LabelTrait):
                inside, overall = (trait.labels[each].mean(axis=0) for each in (own, others))
                prefix = "" if name.startswith("name: ") else f"{name}: "
                is_typical = (inside >= _TYPICAL) & (overall < _TYPICAL)
                found += [prefix + trait.names[place] for place in np.flatnonzero(is_typical)]
            elif trait.is_known[own].any():
                gaps = trait.values[own] - np.nanmean(trait.values[others])
                sides = {"higher": gaps > _APART, "lower": gaps < -_APART}
                found += [
                    f"{side} {name}" for side, is_so in sides.items() if is_so.mean() >= _TYPICAL
                ]
        return found
