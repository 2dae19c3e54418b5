"""What the page calls a product."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from choicechain.support.vocabulary import NO_PURCHASE, listed


@dataclass(frozen=True)
class Labels:
    names: Mapping[str, str]

    def __call__(self, product: str) -> str:
        return "No purchase" if product == NO_PURCHASE else self.names.get(product, product)

    def listed(self, products: Sequence[str], most: int = 3) -> str:
        return listed([self(product) for product in products], most)
