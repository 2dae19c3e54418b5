"""Which identifying design a log comes nearest to."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from heapq import heapify, heapreplace
from itertools import chain
from math import comb

from choicechain.numerics.design import Hub, default_hubs
from choicechain.numerics.subsets import as_bits, members

_Seen = dict[int, tuple[int, ...]]  # Assortments, by their bit sets.

_SHORTLIST = 8
# Products named over a whole design. Nobody schedules a larger one, and listing it takes minutes.
_LARGEST_DESIGN = 5_000_000


def nearest_hubs(products: int, seen: Iterable[tuple[int, ...]], size: int | None) -> list[Hub]:
    """Return the hubs, found greedily, of the design whose largest share is among `seen`.

    Where `seen` holds a whole design, whatever its hubs, a whole design is found.
    """
    by_size: defaultdict[int, _Seen] = defaultdict(dict)
    for assortment in seen:
        by_size[len(assortment)][as_bits(assortment)] = assortment

    def ceiling(r: int) -> float:
        return min(1, (len(by_size[r]) + len(by_size[r + 1])) / _per_hub(products, r))

    sizes = [r for r in range(3, products) if r * _per_hub(products, r) < _LARGEST_DESIGN]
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
    extensions = Counter(bits ^ 1 << product for bits in larger for product in larger[bits])
    promise = defaultdict(int, dict.fromkeys(_fallbacks(products, size), 0))
    for bits, assortment in smaller.items():
        weight = 2 + extensions[bits]
        for product in assortment:
            promise[bits ^ 1 << product] += weight

    @cache
    def present(hub: int) -> int:
        return len([bits for bits in chain(smaller, larger) if bits & hub == hub])

    del extensions  # Searches wait for their turn, and this can be large.
    ranked = sorted(promise, key=promise.__getitem__, reverse=True)
    per_hub = _per_hub(products, size)
    in_all = as_bits(range(1, products + 1))
    found = needed = 0
    while in_all:
        useful: list[tuple[int, int, int]] = []
        for hub in ranked:
            if len(useful) >= _SHORTLIST and -promise[hub] > useful[-1][0]:
                break
            if freed := (in_all & ~hub).bit_count():
                useful.append((-promise[hub], -freed, hub))
        shortlist = sorted(useful)[:_SHORTLIST]
        hub = max(shortlist, key=lambda each: (per_hub - present(each[2])) / each[1])[2]
        found, needed, in_all = found + present(hub), needed + per_hub, in_all & hub
        yield hub, found / needed
