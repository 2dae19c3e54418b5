"""The data behind the charts of the fit and of coverage."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from choicechain.modelling.model import MarkovChainModel, chain_of
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.visits.inference.sampling import Sampling
from choicechain.report.labels import Labels
from choicechain.warehouse.window.counts import observations_of

MOST_ABSENCES = 10
_MOST_OUTCOMES = 50_000
_MOST_DOTS = 300
_POOLS = 10
# With fewer purchases than this expected, an observed share is mostly noise.
_LEAST_EXPECTED = 10
_NOISE_IN_STD_ERRORS = 3


def predicted_against_observed(
    model: MarkovChainModel, counts: pl.DataFrame, state: Mapping[str, Floats], label: Labels
) -> list[dict[str, Any]]:
    """Return a dot for a product in a busy assortment, and one for each pool of the other cases."""
    seen = _as_tested(model, counts, state)
    states, owners = seen.assortments.states, seen.assortments.owners
    visits = seen.visits[owners]
    cells = pl.DataFrame(
        {
            "state": states,
            "size": seen.assortments.sizes[owners],
            "visits": visits,
            "bought": seen.counts,
            "expected": visits * choice_probabilities(chain_of(model), seen.assortments),
        }
    ).filter(pl.col("state") > 0)
    is_busy = pl.col("expected") >= _LEAST_EXPECTED
    busy = cells.filter(is_busy).sort("visits", descending=True, maintain_order=True)
    thin = cells.filter(~is_busy).sort(pl.col("expected") / pl.col("visits"), maintain_order=True)
    pool_count = int(np.clip(float(thin["expected"].sum()) / (3 * _LEAST_EXPECTED), 1, _POOLS))
    pools = thin.group_by(
        pool=pl.int_range(pl.len()) * pool_count // pl.len(), maintain_order=True
    ).agg(pl.col("visits", "bought", "expected").sum(), cases=pl.len())

    predicted = pl.col("expected") / pl.col("visits")
    noise = (pl.col("expected") * (1 - predicted)).clip(1).sqrt()
    dot = (
        predicted.round_sig_figs(4).alias("predicted"),
        (pl.col("bought") / pl.col("visits")).round_sig_figs(4).alias("observed"),
        ((pl.col("bought") - pl.col("expected")).abs() > _NOISE_IN_STD_ERRORS * noise).alias(
            "isOff"
        ),
    )
    # Evenly through the list: on a designed log all assortments are about equally busy.
    shown = busy.gather_every(max(1, -(-len(busy) // _MOST_DOTS)))
    return [
        *(
            row | {"label": f"{label(model.products[state - 1])}, one of {size} on offer"}
            for row, (state, size) in zip(
                shown.select(dot).to_dicts(), shown.select("state", "size").rows(), strict=True
            )
        ),
        *(
            row | {"label": f"{cases:,} rarely seen cases together", "isPool": True}
            for row, cases in zip(pools.select(dot).to_dicts(), pools["cases"], strict=True)
        ),
    ]


def _as_tested(
    model: MarkovChainModel, counts: pl.DataFrame, state: Mapping[str, Floats]
) -> Observations:
    """Return the counts as the test of fit sees them: an advert or a regular is no misfit."""
    if not Sampling.is_in(state):
        return observations_of(_busiest(counts), model.products)
    sampling = Sampling.restored(observations_of(counts, model.products), state)
    return sampling.testable(choice_probabilities(chain_of(model), sampling.effective.assortments))


def _busiest(counts: pl.DataFrame) -> pl.DataFrame:
    """Return the counts of the most visited assortments, as many as are quick to predict."""
    if counts["offered"].list.len().sum() <= _MOST_OUTCOMES:
        return counts
    totals = counts.group_by("offered", maintain_order=True).agg(pl.col("visits").cast(float).sum())
    kept = totals.sort("visits", descending=True, maintain_order=True).filter(
        pl.col("offered").list.len().cum_sum() <= _MOST_OUTCOMES
    )
    return counts.join(kept, on="offered", how="semi")


def absences(coverage: pl.DataFrame, on_sale: Sequence[str], label: Labels) -> list[dict[str, Any]]:
    """Return the visits at which each product was missing, for those missing least."""
    seen = coverage.filter(pl.col("visits") > 0).select("offered", pl.col("visits").cast(float))
    offered = dict(seen.explode("offered").group_by("offered").agg(pl.col("visits").sum()).rows())
    total = float(seen["visits"].sum())
    missing = sorted((total - offered.get(name, 0), name) for name in on_sale or offered if name)
    return [{"label": label(name), "value": visits} for visits, name in missing[:MOST_ABSENCES]]
