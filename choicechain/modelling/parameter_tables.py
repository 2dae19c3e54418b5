"""Between a segment's parameters as arrays, laid out as `Chain.rows`, and as table rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from choicechain.modelling.model import MarkovChainModel
from choicechain.numerics.chain import Chain
from choicechain.support.vocabulary import NO_PURCHASE


def tables_from_rows(
    segment: str, products: Sequence[str], **columns: NDArray[Any]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows of `arrivals` and `transitions`, with one column for each array given."""
    names = pl.Series([NO_PURCHASE, *products])
    sources, targets = np.nonzero(~np.eye(len(names), dtype=bool)[1:])
    sources += 1
    arrivals = {"product": names, **{name: rows[0] for name, rows in columns.items()}}
    transitions = {
        "from_product": names.gather(sources),
        "to_product": names.gather(targets),
        **{name: rows[sources, targets] for name, rows in columns.items()},
    }
    return (
        pl.DataFrame({"segment": segment, **arrivals}),
        pl.DataFrame({"segment": segment, **transitions}),
    )


def products_of(arrivals: pl.DataFrame) -> list[str]:
    return [product for product in arrivals["product"] if product != NO_PURCHASE]


def rows_from_tables(
    arrivals: pl.DataFrame, transitions: pl.DataFrame, column: str
) -> NDArray[Any]:
    """Return one column of one segment's tables. The diagonal of ρ is zero, or false."""
    states = pl.Enum([NO_PURCHASE, *products_of(arrivals)])

    def positions(names: pl.Series) -> NDArray[Any]:
        return names.cast(states).to_physical().to_numpy()

    first = arrivals[column].to_numpy()
    rows = np.zeros((len(first), len(first)), dtype=first.dtype)
    rows[0, positions(arrivals["product"])] = first
    cells = positions(transitions["from_product"]), positions(transitions["to_product"])
    rows[cells] = transitions[column].to_numpy()
    return rows


def model_from_tables(arrivals: pl.DataFrame, transitions: pl.DataFrame) -> MarkovChainModel:
    chain = Chain.from_rows(rows_from_tables(arrivals, transitions, "probability"))
    return MarkovChainModel(products_of(arrivals), chain.arrivals, chain.transitions)
