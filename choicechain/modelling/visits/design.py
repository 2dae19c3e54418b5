"""The paper's identifying design, with named products."""

from collections.abc import Iterable, Sequence

from choicechain.modelling.model import product_names
from choicechain.numerics.design.identifying import default_hubs, hub_design
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed, suggestion


def identifying_design(
    products: Iterable[str], size: int = 2, *, hubs: Sequence[Sequence[str]] | None = None
) -> list[tuple[str, ...]]:
    """Return assortments of `size` and `size + 1` products that together identify a model.

    Each is a hub of `size - 1` products with one or two others. The hubs default to the first
    products; best sellers make good ones, as one hub is on show at every visit.
    """
    names = product_names(products)
    if not 2 <= size < len(names):
        raise InputError(
            f"A design's size must be at least 2 and below the number of products ({len(names)}), "
            f"but is {size}."
        )
    if hubs:
        named = [product_names([hub] if isinstance(hub, str) else hub) for hub in hubs]
        fault = hub_fault(named, size, names)
        if fault:
            raise InputError(fault)
        chosen = [tuple(names.index(product) + 1 for product in hub) for hub in named]
    else:
        chosen = default_hubs(len(names), size)
    design = hub_design(len(names), chosen)
    return [tuple(names[state - 1] for state in assortment) for assortment in design]


def hub_fault(hubs: Sequence[Sequence[str]], size: int, products: Sequence[str]) -> str | None:
    """Return why these hubs give no identifying design of the products, if they do not."""
    for hub in hubs:
        for product in hub:
            if product not in products:
                return f'The hub product "{product}" is not on sale.{suggestion(product, products)}'
        if len(set(hub)) != size - 1:
            return (
                f"At size {size} a hub has {size - 1} products, but {listed(hub)} has "
                f'{len(set(hub))}. Join a hub\'s products by "|", and hubs by commas.'
            )
    in_all = sorted(set(hubs[0]).intersection(*hubs))
    if in_all:
        return f"{listed(in_all)} is in every hub, so is never missing. Add a hub without it."
    return None
