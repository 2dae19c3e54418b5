"""Which identifying design a log comes nearest to."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from heapq import heapify, heapreplace
from itertools import groupby
from math import comb, inf

from choicechain.numerics.design.identifying import Hub, default_hubs
from choicechain.numerics.subsets import as_bits, members
from choicechain.numerics.tuning import DESIGN

_Seen = dict[int, tuple[int, ...]]  # Assortments, by their bit sets.


def nearest_hubs(products: int, seen: Iterable[tuple[int, ...]], size: int | None) -> list[Hub]:
    """Return the hubs, found greedily, of the design whose largest share is among `seen`.

    Where `seen` holds a whole design, whatever its hubs, a whole design is found.
    """
    by_size: defaultdict[int, _Seen] = defaultdict(dict)
    for assortment in seen:
        by_size[len(assortment)][as_bits(assortment)] = assortment

    def ceiling(r: int) -> float:
        return min(1, (len(by_size[r]) + len(by_size[r + 1])) / _per_hub(products, r))

    sizes = [r for r in range(3, products) if r * _per_hub(products, r) < DESIGN.largest_design]
    # A search takes its best hubs first, so only the size that leads is given its next hub.
    race = [(-ceiling(r), r) for r in ([size] if size else [2, *sizes])]
    heapify(race)
    searches = {r: _greedy_hubs(products, r, by_size[r], by_size[r + 1]) for _, r in race}
    hubs: defaultdict[int, list[int]] = defaultdict(list)
    while found := next(searches[leader := race[0][1]], None):
        hubs[leader].append(found[0])
        heapreplace(race, (-found[1], leader))
    return sorted(tuple(members(hub)) for hub in hubs[leader])


def _per_hub(products: int, size: int) -> int:
    return comb(products - size + 2, 2)


@lru_cache(maxsize=64)
def _fallbacks(products: int, size: int) -> tuple[int, ...]:
    return tuple(map(as_bits, default_hubs(products, size)))


def _greedy_hubs(
    products: int, size: int, smaller: _Seen, larger: _Seen
) -> Iterator[tuple[int, float]]:
    """Yield hubs until no product is in all of them, each with the share seen of all so far."""
    promise = _promise(products, size, smaller, larger)
    both = [*smaller, *larger]
    present: dict[int, int] = {}
    # Hubs of equal promise. One that frees no product never will, and is dropped when it is met.
    ranked = sorted(promise, key=promise.__getitem__, reverse=True)
    tiers = [list(hubs) for _, hubs in groupby(ranked, promise.__getitem__)]
    per_hub = _per_hub(products, size)
    in_all = as_bits(range(1, products + 1))
    found = needed = 0
    while in_all:
        shortlist: list[tuple[int, int]] = []
        for tier in filter(None, tiers):
            tier[:] = [hub for hub in tier if in_all & hub != in_all]
            shortlist += sorted([((in_all & hub).bit_count(), hub) for hub in tier])
            if len(shortlist) >= DESIGN.shortlist:
                break
        left, least_cost = in_all.bit_count(), inf
        for kept, hub in shortlist[: DESIGN.shortlist]:
            if hub not in present:
                present[hub] = len([bits for bits in both if bits & hub == hub])
            if (cost := (per_hub - present[hub]) / (left - kept)) < least_cost:
                best, least_cost = hub, cost
        found, needed, in_all = found + present[best], needed + per_hub, in_all & best
        yield best, found / needed


def _promise(products: int, size: int, smaller: _Seen, larger: _Seen) -> dict[int, int]:
    """Return, for each hub worth trying, a quick guess at twice how much of its design is seen."""
    extensions = Counter(bits ^ 1 << product for bits in larger for product in larger[bits])
    promise = defaultdict(int, dict.fromkeys(_fallbacks(products, size), 0))
    for bits, assortment in smaller.items():
        weight = 2 + extensions[bits]
        for product in assortment:
            promise[bits ^ 1 << product] += weight
    return promise
