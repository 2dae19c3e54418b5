"""What removing, adding or swapping products does, and which product is cheapest to remove."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from choicechain.answers.basis import PURCHASE_ONLY, Amounts, Basis, Source, kept_list
from choicechain.answers.change import AssortmentChange
from choicechain.answers.figures import UNBOUNDED, UNIT, Figure, Figures
from choicechain.answers.gradient import Gradient
from choicechain.modelling.model import range_of
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.stores_offer import StoresOffer, StoresRemovals
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, listed

# Below this share of visits, a ratio to the displaced demand is rounding error.
_LEAST_DEMAND = 1e-12


@dataclass(frozen=True, eq=False)
class RangeChange:
    """Shares and revenues are per visit. What the model or the arguments cannot give is None.

    `shares` has `product`, `before`, `after`, and `change` with its `low`, `high`,
    `is_identified` and `evidence`; then `transfer`, the change as a share of `displaced`, with the
    same four. Where products are only added, `incremental` is the share of their sales that is not
    taken from the others.
    """

    offered: tuple[str, ...]
    removed: tuple[str, ...]
    added: tuple[str, ...]
    displaced: float
    share_retained: Figure | None
    revenue_before: float | None
    revenue_change: Figure | None
    shares: pl.DataFrame
    warnings: tuple[str, ...]
    incremental: Figure | None


@dataclass(frozen=True, eq=False)
class Ranking:
    """`products` has a row for each product, the cheapest to remove first.

    Its columns are `product`, `share` and the main `substitute`; then the `transfer` to that,
    `share_retained`, `lost_sales` and `revenue_change`, each with `_low`, `_high` and
    `_is_identified`; then the `_evidence` of each. Shares and revenues are per visit.
    """

    products: pl.DataFrame
    revenue_before: float | None
    warnings: tuple[str, ...]


def delist(
    model: Source,
    remove: Iterable[str] = (),
    *,
    add: Iterable[str] = (),
    base: Iterable[str] | None = None,
    revenues: Amounts | None = None,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> RangeChange:
    """Return what happens when products leave or join `base`, by default the current range.

    In a fit by store, each store starts from what it lists of `base`, and gains all of `add`.
    """
    add, base = kept_list(add), None if base is None else kept_list(base)
    basis = Basis.of(model, segment, version, store).including([*add, *(base or ())])
    before = basis.offer(_base_states(basis, base))
    removed, added = basis.states(remove), basis.states(add)
    _check_change(basis, before, removed, added)
    after = basis.offer(np.setdiff1d(before.offered, removed), added)
    change = AssortmentChange(basis, before, after)
    amounts = None if revenues is None else basis.amounts(revenues, change.outcomes[1:])

    shares = change.shares()
    retained = None
    if change.displaced > _LEAST_DEMAND:
        transfers = change.transfers()
        # An added product also draws on the others, so the net gains are no longer shares.
        limits = UNBOUNDED if len(added) else UNIT
        columns = transfers.frame("transfer", "transfer_", limits)
        is_staying = pl.Series(~np.isin(change.outcomes, removed))
        shares = shares.hstack(columns.select(pl.when(is_staying).then(pl.all()).name.keep()))
        if basis.model.has_no_purchase:
            retained = transfers.complement().first(limits)

    open_rows = shares.filter(~pl.col("is_identified"), pl.col("product") != NO_PURCHASE)
    unidentified = f"the changes for {listed(open_rows['product'].to_list())}"
    can_add_sales = basis.model.has_no_purchase and not len(removed)
    return RangeChange(
        offered=basis.names(after.offered),
        removed=basis.names(removed),
        added=basis.names(added),
        displaced=change.displaced,
        share_retained=retained,
        revenue_before=None if amounts is None else change.before.revenue(amounts),
        revenue_change=None if amounts is None else change.revenue_change(amounts),
        shares=shares,
        warnings=_warnings(
            basis, unidentified if len(open_rows) else None, before.shelves | after.shelves
        ),
        incremental=change.incremental() if can_add_sales else None,
    )


def rank_delistings(
    model: Source,
    *,
    base: Iterable[str] | None = None,
    revenues: Amounts | None = None,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> Ranking:
    """Return what removing each product alone would cost, in revenue or else in lost sales."""
    base = None if base is None else kept_list(base)
    basis = Basis.of(model, segment, version, store).including(base or ())
    offered = _base_states(basis, base)
    if len(offered) == 0:
        raise InputError("The base assortment is empty, so there is nothing to remove.")
    amounts = None if revenues is None else basis.amounts(revenues, offered)
    removals = StoresRemovals(basis.offer(offered))
    substitutes = 1 + removals.transfers[:, 1:].argmax(axis=1)
    names = pl.Series(basis.names(offered))
    to_substitute, retained, lost, earned = _costs(basis, removals, substitutes, amounts)
    table = pl.DataFrame(
        {
            "product": names,
            "share": removals.base.shares[1:],
            "substitute": names.gather(substitutes - 1).set(
                pl.Series(to_substitute.values == 0), None
            ),
        }
    ).hstack(to_substitute.frame("transfer", "transfer_", UNIT))
    order = pl.col("share")
    if basis.model.has_no_purchase:
        table = table.hstack(retained.frame("share_retained", "share_retained_", UNIT))
        table = table.hstack(lost.frame("lost_sales", "lost_sales_", UNIT))
        order = pl.col("lost_sales")
    if amounts is not None:
        table = table.hstack(earned.frame("revenue_change", "revenue_change_"))
        order = -pl.col("revenue_change")

    flags = "^.*_is_identified$" if basis.knows_lost_sales else "transfer_is_identified"
    open_rows = table.filter(~pl.all_horizontal(flags), len(basis.model.products) > 1)
    unidentified = f"the effect of removing {listed(open_rows['product'].to_list())}"
    return Ranking(
        products=table.sort(order, maintain_order=True),
        revenue_before=None if amounts is None else removals.base.revenue(amounts),
        warnings=_warnings(basis, unidentified if len(open_rows) else None, removals.base.shelves),
    )


def _costs(
    basis: Basis, removals: StoresRemovals, substitutes: Ints, revenues: Floats | None
) -> list[Figures]:
    """Return each removal's transfer to its substitute, share retained, lost sales and revenue.

    The last two are the product's share of visits, times the change for each of its buyers.
    """
    base, positions = removals.base, np.arange(len(substitutes))
    revenues = np.zeros(len(basis.model.arrivals)) if revenues is None else revenues
    shares, transfers, earned = base.shares[1:], removals.transfers, revenues[base.offered]
    lost, gained = transfers[:, 0], transfers[:, 1:] @ earned - earned
    estimates = [transfers[positions, substitutes], 1 - lost, shares * lost, shares * gained]

    def gradients() -> Iterator[Gradient]:
        of_shares, moves = basis.gradient(base), removals.reaching(substitutes)
        buys, earns = removals.values(np.ones(len(revenues))), removals.values(revenues)
        for at, uses in enumerate(removals.uses):
            through_share = np.zeros((1 + len(shares), 4))
            through_share[1 + at, 2:] = lost[at], gained[at]
            values = np.column_stack([moves[at], buys[at], -buys[at], earns[at]])
            values[:, 2:] *= shares[at]
            own = Gradient(uses[None], values[None], basis.deviations(uses, values))
            yield of_shares @ through_share + own

    figures = basis.figures(
        np.ravel(estimates, order="F"),
        [np.vstack([base.uses, row]) for row in removals.uses],
        gradients(),
        needs_lost_sales=np.tile([False, True, True, True], len(shares)),
    )
    costs = [figures.every(4, first) for first in range(4)]
    if (errors := basis.transfer_errors(base)) is not None:
        costs[0] = costs[0].marked_as(errors, base.offered, substitutes)
        costs[1:3] = [each.marked_as(errors, base.offered, substitutes * 0) for each in costs[1:3]]
    return costs


def _base_states(basis: Basis, base: Iterable[str] | None) -> Ints:
    return basis.states(range_of(basis.model) if base is None else base)


def _check_change(basis: Basis, before: StoresOffer, removed: Ints, added: Ints) -> None:
    if len(removed) + len(added) == 0:
        raise InputError("Name a product to remove or to add. `rank_delistings` compares them all.")
    if len(absent := np.setdiff1d(removed, before.offered)):
        raise InputError(
            f"Cannot remove {listed(basis.names(absent))}: not in the base assortment, which is "
            f"{listed(basis.names(before.offered))}. Give another base."
        )
    if len(both := np.intersect1d(added, removed)):
        raise InputError(f"Cannot both remove and add {listed(basis.names(both))}. Name it once.")
    if len(present := added[before.shelves[:, added].all(axis=0)]):
        raise InputError(
            f"Cannot add {listed(basis.names(present))}: already in the base assortment. "
            "Give another base."
        )


def _warnings(basis: Basis, unidentified: str | None, shelves: Bools) -> tuple[str, ...]:
    caveat = f"{PURCHASE_ONLY} The true cost of removing a product is higher than shown."
    others = [] if basis.model.has_no_purchase else [caveat]
    return basis.warnings(unidentified, *others, shelves=shelves)
