"""What errors and answers ask of a covariance, however it is kept."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from choicechain.numerics.arrays import Floats


class Variances(Protocol):
    @property
    def entry_variances(self) -> Floats: ...

    def split(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Yield the variances of `Covariance.spreads`, and the prior's parts of them."""
