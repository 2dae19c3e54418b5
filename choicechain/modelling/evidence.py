"""What a fitted model rests on: all that answers, tables and plans may ask of any kind of log."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Errors
from choicechain.numerics.chain.stores import Stores


class Spreads(Protocol):
    def spreads(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Bools]]:
        """Yield groups of answers' variances and flags, as `uncertainty.Covariance` does."""


class Evidence(Protocol):
    @property
    def current_range(self) -> tuple[str, ...]: ...

    @property
    def by_store(self) -> Stores | None:
        """The stores whose answers are summed, if the log tells them apart."""

    @property
    def is_lost_sales_identified(self) -> bool:
        """Whether leaving is measured, and not only possible."""

    @property
    def observations(self) -> Observations:
        """The visits that a plan may count as seen."""

    @property
    def errors(self) -> Errors: ...

    def covariance(self) -> Spreads:
        """Work it out anew. It can take hundreds of megabytes, so it is not kept."""
