"""Assortments as bit sets, for finding which one contains which."""

from collections.abc import Collection, Iterable, Iterator


def as_bits(products: Iterable[int]) -> int:
    return sum([1 << product for product in products])


def members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def extensions(seen: Collection[int]) -> dict[int, list[int]]:
    """Return, for each assortment, the products whose addition gives another of them."""
    added: dict[int, list[int]] = {bits: [] for bits in seen}
    for bits in seen:
        for product in members(bits):
            if (smaller := bits ^ 1 << product) in added:
                added[smaller].append(product)
    return added
