"""Which identifying design a log comes nearest to."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from heapq import nlargest
from math import comb

from choicechain.numerics.design import Hub, default_hubs
from choicechain.numerics.subsets import as_bits, extensions, members

_SHORTLIST = 8
# Products named over a whole design. Nobody schedules a larger one, and listing it takes minutes.
_LARGEST_DESIGN = 5_000_000


def nearest_hubs(products: int, seen: Iterable[tuple[int, ...]], size: int | None) -> list[Hub]:
    """Return the hubs, found greedily, of the design whose largest share is among `seen`.

    Where `seen` holds a whole design, whatever its hubs, a whole design is found.
    """
    by_size: defaultdict[int, set[int]] = defaultdict(set)
    for assortment in seen:
        by_size[len(assortment)].add(as_bits(assortment))

    def ceiling(r: int) -> float:
        return min(1, (len(by_size[r]) + len(by_size[r + 1])) / _per_hub(products, r))

    sizes = [r for r in range(3, products) if r * _per_hub(products, r) < _LARGEST_DESIGN]
    best_share, best = -1.0, [0]
    for r in [size] if size else sorted([2, *sizes], key=ceiling, reverse=True):
        if ceiling(r) <= best_share:
            break
        share, hubs = _greedy_hubs(products, r, by_size[r] | by_size[r + 1])
        if share > best_share:
            best_share, best = share, hubs
    return sorted(tuple(members(hub)) for hub in best)


def _per_hub(products: int, size: int) -> int:
    return comb(products - size + 2, 2)


def _greedy_hubs(products: int, size: int, seen: set[int]) -> tuple[float, list[int]]:
    """Add hubs until no product is in all of them. Return them, after the share of them seen."""
    promise: Counter[int] = Counter()
    for bits, added in extensions(sorted(seen)).items():
        if bits.bit_count() == size:
            for product in members(bits):
                promise[bits ^ 1 << product] += 2 + len(added)
    fallbacks = [as_bits(hub) for hub in default_hubs(products, size)]
    per_hub = _per_hub(products, size)
    in_all = as_bits(range(1, products + 1))
    hubs: list[int] = []
    found = 0
    while in_all:
        freed = {hub: (in_all & ~hub).bit_count() for hub in [*promise, *fallbacks]}
        useful = [hub for hub in freed if freed[hub]]
        shortlist = nlargest(_SHORTLIST, useful, key=lambda hub: (promise[hub], freed[hub], -hub))
        present = {hub: sum(bits & hub == hub for bits in seen) for hub in shortlist}
        hub = min(shortlist, key=lambda hub: (per_hub - present[hub]) / freed[hub])
        hubs.append(hub)
        found += present[hub]
        in_all &= hub
    return found / (per_hub * len(hubs)), hubs
