"""The assortments that identify a chain (Gupta and Hsu, "Total number of assortments required")."""

from collections.abc import Sequence
from itertools import combinations

Hub = tuple[int, ...]


def default_hubs(products: int, size: int) -> list[Hub]:
    """Return hubs of size − 1 products, such that every product is outside one of them."""
    everything = range(1, products + 1)
    if 2 * (size - 1) <= products:
        return [tuple(range(1, size)), tuple(range(size, 2 * size - 1))]
    outside = products - size + 1
    firsts = [min(first, products - outside) for first in range(0, products, outside)]
    return [tuple(p for p in everything if not first < p <= first + outside) for first in firsts]


def hub_design(products: int, hubs: Sequence[Hub]) -> list[tuple[int, ...]]:
    """Return each hub with every one, and every two, of the other products; the smaller first."""
    design = {
        tuple(sorted(hub + added))
        for hub in hubs
        for count in (1, 2)
        for added in combinations(sorted(set(range(1, products + 1)) - set(hub)), count)
    }
    return sorted(design, key=lambda assortment: (len(assortment), assortment))
