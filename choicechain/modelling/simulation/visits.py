"""Seeded logs from a known model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from choicechain.modelling.model import MarkovChainModel, product_names, states_of, stores_of
from choicechain.numerics.arrays import Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.shops import draw_counts, random_chain, random_stock_outs
from choicechain.numerics.chain.stores_offer import stores_probabilities
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import DEFAULT_SEGMENT, NO_PURCHASE
from choicechain.warehouse.window.counts import COUNTS_SCHEMA, offered_names


def simulate(
    model: MarkovChainModel,
    assortments: pl.DataFrame | Iterable[Iterable[str]],
    visits: int | None = None,
    *,
    seed: int = 0,
    segment: str = DEFAULT_SEGMENT,
) -> pl.DataFrame:
    """Return the counts that the model's visitors would give, as `read_counts` returns them.

    `assortments` is a list of assortments, or a frame with `offered` and perhaps `visits`, such as
    a plan. `visits` is the total: shared evenly, or in proportion to the frame's own.
    """
    weights: Any = None
    if isinstance(assortments, pl.DataFrame):
        if not isinstance(assortments.schema.get("offered"), pl.List):
            raise InputError('assortments: the frame needs an "offered" column of lists.')
        weights = assortments["visits"].to_numpy() if "visits" in assortments.columns else None
        assortments = assortments["offered"].to_list()
    offered = Assortments.of(len(model.products), (states_of(model, each) for each in assortments))
    if len(offered) == 0 or offered.sizes.min() == 0:
        raise InputError("assortments: give at least one, and a product in each.")
    drawn = draw_counts(
        offered,
        stores_probabilities(stores_of(model), offered),
        share_out(visits, weights, len(offered)),
        np.random.default_rng(seed),
    )
    cells = np.flatnonzero(drawn)
    rows = {
        "segment": segment,
        "offered": offered_names(offered, model.products).gather(offered.owners[cells]),
        "chosen": pl.Series([NO_PURCHASE, *model.products]).gather(offered.states[cells]),
        "visits": drawn[cells],
    }
    key = ["segment", "offered", "chosen"]
    return pl.DataFrame(rows).group_by(key).sum().sort(key).cast(COUNTS_SCHEMA)


def share_out(visits: int | None, weights: Any, count: int) -> Ints:
    """Return each assortment's whole visits, by the largest remainders."""
    if weights is not None and not (np.all(weights >= 0) and np.all(weights % 1 == 0)):
        raise InputError("assortments: `visits` must be whole numbers, none of them negative.")
    shares = [1] * count if weights is None else [int(weight) for weight in weights]
    if visits is None and weights is None:
        raise InputError("Give the number of visits to simulate.")
    whole = sum(shares)
    total = whole if visits is None else int(visits)
    if not 0 < total < 2**63 or whole == 0:
        raise InputError("The visits to simulate must be at least 1, and fit in 64 bits.")
    floors, remainders = zip(*(divmod(total * share, whole) for share in shares), strict=True)
    each = np.array(floors, dtype=np.int64)
    each[np.argsort(-np.array(remainders, dtype=float), kind="stable")[: total - sum(floors)]] += 1
    return each


def random_shop(
    products: Iterable[str], seed: int, has_no_purchase: bool = True
) -> MarkovChainModel:
    """Return a made-up model. It depends on the seed and the products, not on their order."""
    names = sorted(product_names(products))
    if len(names) < 2:
        raise InputError("A made-up shop needs at least two products.")
    chain = random_chain(len(names), np.random.default_rng([seed, 1]), has_no_purchase)
    return MarkovChainModel(names, chain.arrivals, chain.transitions)


def stock_outs(
    products: Iterable[str], count: int, missing_share: float, seed: int
) -> list[list[str]]:
    names = list(products)
    drawn = random_stock_outs(len(names), count, missing_share, np.random.default_rng([seed, 2]))
    return [[names[state - 1] for state in offered] for offered in drawn]
