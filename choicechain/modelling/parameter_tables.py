"""Between a segment's parameters as blocks and as table rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of
from choicechain.numerics.arrays import Codes, Floats
from choicechain.numerics.chain.parameters import Blocks, Errors, Origin
from choicechain.support.vocabulary import NO_PURCHASE

EVIDENCE = pl.Enum([origin.name.lower() for origin in Origin])


def evidence_of(origins: Codes) -> pl.Series:
    """Return the column `evidence` for these values of `Origin`."""
    return pl.Series("evidence", EVIDENCE.categories, pl.String).gather(origins)


def origins_of(model: FittedModel) -> Blocks[np.int8]:
    errors = model.errors
    return errors.origins or Blocks.from_rows(errors.is_identified.rows * np.int8(Origin.OBSERVED))


def arrival_rows(segment: str, model: FittedModel) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "segment": segment,
            "product": [NO_PURCHASE, *model.products],
            "probability": chain_of(model).arrivals,
            "std_error": model.errors.std_errors.arrivals,
            "is_identified": model.errors.is_identified.arrivals,
        }
    )


def parameter_tables(segment: str, model: FittedModel) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return a fitted model's rows of `arrivals` and `transitions`."""
    arrivals, transitions = tables_from_blocks(
        segment,
        model.products,
        probability=chain_of(model),
        std_error=model.errors.std_errors,
        is_identified=model.errors.is_identified,
        evidence=origins_of(model),
    )
    evidence = evidence_of(transitions["evidence"].to_numpy())
    return arrivals.drop("evidence"), transitions.with_columns(evidence)


def tables_from_blocks(
    segment: str, products: Sequence[str], **columns: Blocks[Any]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows of `arrivals` and `transitions`, with one column for each keyword."""
    names = pl.Series([NO_PURCHASE, *products])
    # They come in the table's order, which saves a wide range a sorted copy.
    order = names.arg_sort().to_numpy()
    sources, targets = (
        order[x] for x in np.nonzero((order != order[:, None]) & (order > 0)[:, None])
    )
    arrivals = {"product": names, **{name: each.arrivals for name, each in columns.items()}}
    transitions = {
        "from_product": names.gather(sources),
        "to_product": names.gather(targets),
        **{name: each.transitions[sources, targets] for name, each in columns.items()},
    }
    return (
        pl.DataFrame({"segment": segment, **arrivals}),
        pl.DataFrame({"segment": segment, **transitions}),
    )


def products_of(arrivals: pl.DataFrame) -> list[str]:
    return [product for product in arrivals["product"] if product != NO_PURCHASE]


def blocks_from_tables(
    arrivals: pl.DataFrame, transitions: pl.DataFrame, column: str
) -> Blocks[Any]:
    """Return one column of one segment's tables. The diagonal of ρ is zero, or false."""
    states = pl.Enum([NO_PURCHASE, *products_of(arrivals)])

    def positions(names: pl.Series) -> NDArray[Any]:
        return names.cast(states).to_physical().to_numpy()

    first = arrivals[column].to_numpy()[positions(arrivals["product"]).argsort()]
    moves = np.zeros((len(first), len(first)), dtype=first.dtype)
    cells = positions(transitions["from_product"]), positions(transitions["to_product"])
    moves[cells] = transitions[column].to_numpy()
    return Blocks(first, moves)


def model_from_tables(arrivals: pl.DataFrame, transitions: pl.DataFrame) -> MarkovChainModel:
    found = blocks_from_tables(arrivals, transitions, "probability")
    found.transitions[0, 0] = 1
    return MarkovChainModel(products_of(arrivals), found.arrivals, found.transitions)


def errors_from_tables(arrivals: pl.DataFrame, transitions: pl.DataFrame) -> Errors:
    columns = "std_error", "is_identified"
    std_errors, flags = (blocks_from_tables(arrivals, transitions, column) for column in columns)
    if "evidence" not in transitions.columns:
        return Errors(std_errors, flags)
    first = arrivals.with_columns(
        evidence=pl.col("is_identified").cast(pl.Int8) * int(Origin.OBSERVED)
    )
    codes = pl.col("evidence").cast(EVIDENCE).to_physical().cast(pl.Int8)
    origins = blocks_from_tables(first, transitions.with_columns(codes), "evidence")
    return Errors(std_errors, flags, origins)


def state_from_rows(rows: pl.DataFrame) -> dict[str, Floats]:
    """Return one segment's rows of the solver's state as arrays, by name."""
    arrays = zip(rows["name"], rows["values"], strict=True)
    return {name: values.to_numpy(writable=True) for name, values in arrays}
