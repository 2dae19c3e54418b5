"""The assortment that earns most."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import polars as pl

from choicechain.answers.basis import PURCHASE_ONLY, Amounts, Basis, Source, kept_list
from choicechain.answers.change import AssortmentChange
from choicechain.answers.figures import Figure
from choicechain.modelling.model import range_of
from choicechain.modelling.transfer import demand_transfer
from choicechain.numerics.arrays import Bools
from choicechain.numerics.assortment.best_assortment import OfferLimits, Optimum
from choicechain.numerics.assortment.common_list import best_list
from choicechain.numerics.chain.offer import states_in
from choicechain.numerics.tuning import PACKING
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, listed


@dataclass(frozen=True, eq=False)
class BestAssortment:
    """Revenues are per visit. `removed`, `added`, `gain` and `shares` compare with the current
    range, and `shares` has the columns of `RangeChange.shares` about the change.

    No assortment within the limits earns over `gap` more, as a share; 0 means proven best.
    """

    offered: tuple[str, ...]
    revenue: float
    gap: float
    removed: tuple[str, ...]
    added: tuple[str, ...]
    current_revenue: float
    gain: Figure
    shares: pl.DataFrame
    warnings: tuple[str, ...]


def optimize(
    model: Source,
    revenues: Amounts,
    max_size: int | None = None,
    *,
    space: Amounts | None = None,
    max_space: float | None = None,
    keep: Iterable[str] = (),
    drop: Iterable[str] = (),
    candidates: Iterable[str] | None = None,
    time_limit: float = 60,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> BestAssortment:
    """Return the assortment with the highest expected revenue, or margin, per visit.

    It is chosen from `candidates`, by default the current range. It has all of `keep` and none of
    `drop`, at most `max_size` products, and a total `space` of at most `max_space`. A search under
    those two limits stops after `time_limit` seconds, and reports its gap. For a chain of stores
    it is one list, of which each store offers the products that it lists.
    """
    keep, drop = kept_list(keep), kept_list(drop)
    candidates = None if candidates is None else kept_list(candidates)
    basis = Basis.of(model, segment, version, store).including([*keep, *drop, *(candidates or ())])
    if not basis.model.has_no_purchase:
        raise InputError(
            f"{PURCHASE_ONLY} Its best assortment would be the dearest product alone. "
            "Fit a log that also records the visits that bought nothing."
        )
    if not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give a number of seconds above 0.")
    current = basis.mask(range_of(basis.model))
    kept, dropped = basis.mask(keep), basis.mask(drop)
    if (kept & dropped).any():
        both = listed(basis.names(states_in(kept & dropped)))
        raise InputError(f"{both} must both stay and go. Name each product only once.")
    allowed = (kept | (current if candidates is None else basis.mask(candidates))) & ~dropped
    amounts = basis.amounts(revenues, states_in(allowed | current))

    takes, room = [], []
    if max_size is not None:
        if not isinstance(max_size, Integral) or max_size < 1:
            raise InputError(f"The size limit is {max_size!r}. Give a whole number, 1 or more.")
        takes.append(np.ones(len(amounts)))
        room.append(float(max_size))
    if (space is None) != (max_space is None):
        raise InputError("A shelf-space limit needs both each product's space and the total.")
    if space is not None and max_space is not None:
        takes.append(basis.amounts(space, states_in(allowed), "space"))
        room.append(float(max_space))
        if not 0 < max_space < math.inf or takes[-1].min() < 0:
            raise InputError("The space limit must be above 0, and no product's space below 0.")
    limits = OfferLimits(
        allowed, kept, np.reshape(takes, (len(room), len(amounts))), np.array(room)
    )
    for needed, limit, spare in zip(limits.takes @ kept, room, limits.spare, strict=True):
        if spare < 0:
            raise InputError(
                f"The products that must stay take {needed:g}, and the limit is {limit:g}. "
                "Keep fewer, or raise the limit."
            )

    optimum = best_list(basis.stores, amounts, limits, time_limit)
    after = basis.offer(states_in(optimum.offered))
    change = AssortmentChange(basis, basis.offer(states_in(current)), after)
    gain, gap = change.revenue_change(amounts), _gap(optimum)
    unidentified = None
    if gain.is_identified is False and basis.knows_lost_sales:
        unidentified = "what this assortment gains"
    elif unknown := _unknown_removals(basis, optimum.offered & ~kept):
        unidentified = f"whether it would pay to remove {listed(unknown)}"
    notes = []
    if gap > 0:
        notes.append(
            f"The search stopped with a gap of {gap:.2%}: some assortment may earn that much more. "
            f"A time limit above {time_limit:g} seconds may narrow it."
        )
    return BestAssortment(
        offered=basis.names(after.offered),
        revenue=after.revenue(amounts),
        gap=gap,
        removed=basis.names(change.removed),
        added=basis.names(change.added),
        current_revenue=change.before.revenue(amounts),
        gain=gain,
        shares=change.shares(),
        warnings=basis.warnings(unidentified, *notes, shelves=after.shelves),
    )


def _unknown_removals(basis: Basis, staying: Bools) -> list[str]:
    """Return the products left in on a guess at where their demand would go."""
    if basis.fitted is None or not staying.any():
        return []
    transfers = demand_transfer("", basis.fitted, basis.covariance)
    is_measured = (pl.col("to_product") != NO_PURCHASE) | basis.knows_lost_sales
    unknown = set(transfers.filter(is_measured, ~pl.col("is_identified"))["from_product"])
    return [name for name in basis.names(states_in(staying)) if name in unknown]


def _gap(optimum: Optimum) -> float:
    size = abs(optimum.revenue) or abs(optimum.bound)
    gap = (optimum.bound - optimum.revenue) / size if size else 0.0
    return gap if gap > PACKING.proven_gap else 0.0
