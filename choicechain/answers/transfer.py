"""The `demand_transfer` table: where each product's demand ends when it leaves the range."""

import numpy as np
import polars as pl

from choicechain.model import FittedModel, chain_of, states_of
from choicechain.numerics.offer import Offer, Removals
from choicechain.vocabulary import NO_PURCHASE


def demand_transfer(segment: str, model: FittedModel) -> pl.DataFrame:
    """Return one segment's rows, without `version`."""
    evidence = model.evidence
    offered = np.array(sorted(states_of(model, evidence.current_range)), dtype=np.int64)
    outcomes = np.concatenate([[0], offered])
    removals = Removals(Offer(chain_of(model), offered))
    cells = np.ix_(offered, outcomes)
    std_errors, is_identified = evidence.std_errors[cells], evidence.is_identified[cells]
    sources, targets = np.nonzero(offered[:, None] != outcomes)
    names = pl.Series([NO_PURCHASE, *model.products])
    return pl.DataFrame(
        {
            "segment": pl.repeat(segment, len(sources), dtype=pl.String, eager=True),
            "from_product": names.gather(offered[sources]),
            "to_product": names.gather(outcomes[targets]),
            "probability": removals.transfers[sources, targets],
            "std_error": std_errors[sources, targets],
            "is_identified": is_identified[sources, targets],
            "share_retained": 1 - removals.transfers[sources, 0],
        }
    )
