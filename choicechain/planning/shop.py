"""What a plan starts from: the range, a guess at its chain, and the visits already seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from choicechain.modelling.model import (
    FittedModel,
    MarkovChainModel,
    chain_of,
    product_names,
    states_among,
    stores_of,
)
from choicechain.modelling.stores.evidence import StoreEvidence
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.offer import Offer, Removals, states_in
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.shops import even_chain
from choicechain.numerics.chain.stores import Stores
from choicechain.numerics.chain.stores_offer import stores_offer
from choicechain.numerics.design.candidates import SizeLimits, assortments_of, masks_of
from choicechain.numerics.design.forecast import Schedule
from choicechain.settings.planning import PlanSettings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted, listed, suggestion

MOST_PRODUCTS = 500

_USUAL_SIZE = 3


@dataclass(frozen=True, eq=False)
class Shop:
    """State i of `chain` and `seen` is `products[i - 1]`. `is_guess`: no model stands behind it.

    `model` is the fitted one that does, if it knows every product. `where` says which stores can
    show the range, unless all can.
    """

    products: tuple[str, ...]
    chain: Chain
    can_leave: bool
    seen: Schedule | None
    is_guess: bool
    model: FittedModel | None = None
    where: str | None = None


def shop_of_products(
    products: Sequence[str], can_leave: bool, seen: Observations | None = None
) -> Shop:
    check_plannable(names := product_names(products))
    chain = even_chain(len(names), can_leave)
    schedule = None if seen is None else Schedule(seen.assortments, seen.visits)
    return Shop(names, chain, can_leave, schedule, is_guess=True)


def shop_of_model(
    model: MarkovChainModel,
    current_range: Sequence[str],
    seen: Observations | None,
    required: Sequence[str] = (),
) -> Shop:
    """Return the model as it looks on the range, where visitors pass through retired products.

    A visit at which a retired product was offered counts as a visit without it. Of stores with
    different ranges, those are taken that list the `required` products and most of the rest.
    """
    names = product_names(current_range)
    stores, names, where = _hosts(model, names, required)
    found = states_among(names, model.products)[1:]
    is_known, states = found > 0, found[found > 0]
    if not is_known.any():
        raise InputError(f"The model has none of the products {listed(names)}.")
    if new := [name for name, state in zip(names, found, strict=True) if state < 0]:
        log.warning("The model does not know %s: planned as an average product.", listed(new))
    offer = Offer(chain_of(model), states)
    chain = even_chain(len(names), model.has_no_purchase)
    places = np.flatnonzero([True, *is_known])
    old = np.ix_(places[1:], places)
    sold = stores_offer(stores, states, states)
    shares = np.maximum(sold.shares[np.append(0, 1 + np.searchsorted(sold.offered, states))], 0)
    chain.arrivals[places] = shares / shares.sum() * chain.arrivals[places].sum()
    chain.transitions[old] = Removals(offer).transfers * chain.transitions[old].sum(1)[:, None]
    schedule = None
    if seen is not None and len(seen.assortments):
        masks = np.zeros((len(seen.assortments), len(names)), dtype=bool)
        masks[:, is_known] = masks_of(seen.assortments)[:, states - 1]
        schedule = Schedule(assortments_of(masks), seen.visits)
    fitted = model if isinstance(model, FittedModel) and is_known.all() else None
    return Shop(
        names, chain, model.has_no_purchase, schedule, is_guess=False, model=fitted, where=where
    )


def _hosts(
    model: MarkovChainModel, names: tuple[str, ...], required: Sequence[str]
) -> tuple[Stores, tuple[str, ...], str | None]:
    """Return the stores that can show most of the products, those products, and a note of both.

    A plan's assortments mix its products freely, so each of its stores must list them all.
    """
    stores, states = stores_of(model), states_among(names, model.products)[1:]
    known = states[states > 0]
    shelves = stores.shelves(known)
    evidence = model.evidence if isinstance(model, FittedModel) else None
    if shelves[:, known].all() or not isinstance(evidence, StoreEvidence):
        return stores, names, None
    has_required = shelves[:, 1:][:, np.isin(model.products, required)].sum(axis=1)
    keys = stores.weights, shelves @ model.arrivals, shelves.sum(axis=1), has_required
    best = shelves[np.lexsort(keys)[-1]]
    rows = states_in(shelves[:, best].all(axis=1))
    is_shown = best[states] | (states < 0)
    hosts = [evidence.answering[row] for row in rows]
    note = f"Ranges differ, so this plan is for {counted(len(hosts), 'store')}: {listed(hosts)}."
    if not is_shown.all():
        note += (
            f" It leaves out what is not listed there: {listed(list(compress(names, ~is_shown)))}."
            " Name a store to plan for its range."
        )
    return stores.select(rows), tuple(compress(names, is_shown)), note


def limits_of(settings: PlanSettings, products: Sequence[str]) -> SizeLimits:
    """Return the limits as sizes, or say which of them contradict each other."""
    required = product_names(dict.fromkeys(settings.always_offer)) if settings.always_offer else ()
    for name in required:
        if name not in products:
            raise InputError(
                f'always_offer: "{name}" is not in the range.{suggestion(name, products)}'
            )
    count = len(products)
    needs = {"min_size": settings.min_size, "always_offer": len(required)}
    if settings.max_missing is not None:
        needs["max_missing"] = count - settings.max_missing
    is_limited = settings.min_size > 1 or required or settings.max_missing is not None
    largest = min(settings.max_size or (count if is_limited else _USUAL_SIZE), count)
    limit, smallest = max(needs.items(), key=lambda need: need[1])
    if smallest > largest:
        raise InputError(
            f"{limit} asks for at least {counted(smallest, 'product')} in each assortment, but "
            + (
                f"the range has only {count}. Lower it."
                if smallest > count
                else f"max_size is {largest}. Raise max_size, or relax {limit}."
            )
        )
    return SizeLimits(np.array([name in required for name in products]), smallest, largest)


def check_plannable(names: Sequence[str]) -> None:
    if len(names) > MOST_PRODUCTS:
        raise InputError(
            f"A plan covers at most {MOST_PRODUCTS} products, and this range has {len(names):,}. "
            "Split it into segments, or plan for the part of it that matters most. With a "
            "product file, max_missing plans removals from a range of any size."
        )
