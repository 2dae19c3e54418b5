"""The data behind the charts of first choices, second choices and demand transfer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import leaves_list, linkage

from choicechain.modelling.model import MarkovChainModel, states_of, stores_of
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.stores_offer import stores_offer
from choicechain.numerics.tuning import Z_95
from choicechain.report.labels import Labels
from choicechain.support.vocabulary import NO_PURCHASE

MOST_BARS = 20
MOST_HEAT_MAP_ROWS = 30
_MOST_DESTINATIONS = 10
_MOST_PICKED = 2_000

_ESTIMATE = (
    pl.col("probability").round_sig_figs(4).alias("value"),
    (Z_95 * pl.col("std_error")).round_sig_figs(3).alias("margin"),
    pl.col("is_identified").alias("isIdentified"),
)


def first_choices(arrivals: pl.DataFrame, label: Labels) -> list[dict[str, Any]]:
    wanted = arrivals.filter(pl.col("product") != NO_PURCHASE)
    rows = wanted.sort(-pl.col("probability"), "product").head(MOST_BARS)
    return [
        {"label": label(row.pop("product")), **row}
        for row in rows.select("product", *_ESTIMATE).to_dicts()
    ]


def heat_map(
    model: MarkovChainModel, is_identified: Bools, on_sale: Sequence[str], label: Labels
) -> dict[str, Any]:
    """Return ρ among the most wanted products of the range, and to no purchase."""
    states = np.array(states_of(model, on_sale), dtype=np.int64)
    states = states[np.argsort(-model.arrivals[states], kind="stable")[:MOST_HEAT_MAP_ROWS]]
    states = states[substitutes_together(model.transitions[np.ix_(states, states)])]
    strongest = float(model.transitions[np.ix_(states, states)].max())
    cells = np.ix_(states, np.append(states, 0) if model.has_no_purchase else states)
    return {
        "labels": [label(model.products[state - 1]) for state in states],
        "darkest": max(math.ceil(100 * strongest), 1) / 100,
        "values": model.transitions[cells].round(4).tolist(),
        "isIdentified": is_identified[cells].astype(int).tolist(),
    }


def substitutes_together(moves: Floats) -> Ints:
    """Return an order of the products in which those that trade visitors are neighbours."""
    if len(moves) < 3:
        return np.arange(len(moves))
    distances = np.sqrt(2) - np.sqrt(moves + moves.T)[np.triu_indices(len(moves), 1)]
    tree = linkage(np.maximum(distances, 0), "average", optimal_ordering=True)
    return leaves_list(tree).astype(np.int64)


def transfers(
    model: MarkovChainModel, table: pl.DataFrame, on_sale: Sequence[str], label: Labels
) -> list[dict[str, Any]]:
    """Return each product's main destinations, the best seller first.

    `proportional` is a logit model's answer: demand split in proportion to the other shares.
    """
    offer = stores_offer(stores_of(model), np.array(states_of(model, on_sale), dtype=np.int64))
    names = [NO_PURCHASE, *(model.products[state - 1] for state in offer.offered)]
    shares = dict(zip(names, offer.shares.tolist(), strict=True))
    # An older version's table may have products that no store lists.
    is_shown = pl.col("from_product").is_in(names) & pl.col("to_product").is_in(names)
    is_lost = pl.col("to_product") == NO_PURCHASE
    place = pl.when(is_shown & ~is_lost).then("probability").rank("ordinal", descending=True)
    main = (
        table.filter((place.over("from_product") <= _MOST_DESTINATIONS) | is_lost, is_shown)
        .filter(~is_lost | model.has_no_purchase)
        .sort(is_lost, -pl.col("probability"), "to_product")
        .select("from_product", "to_product", "evidence", *_ESTIMATE)
        .rows_by_key("from_product", named=True)
    )
    picks = []
    for product in sorted(main, key=lambda name: (-shares[name], name))[:_MOST_PICKED]:
        rows, others = main[product], max(1 - shares[product], 1e-12)
        for row in rows:
            target = row.pop("to_product")
            row |= {"label": label(target), "proportional": round(shares[target] / others, 4)}
            row |= {"isInferred": True} if row.pop("evidence") == "attributes" else {}
            row |= {"isLost": True} if target == NO_PURCHASE else {}
        picks.append(
            {
                "label": label(product),
                "share": round(shares[product], 6),
                "destinations": rows,
                "unshown": max(len(on_sale) - 1 - _MOST_DESTINATIONS, 0),
            }
        )
    return picks
