"""The `demand_transfer` table: where each product's demand ends when it leaves the range."""

import numpy as np
import polars as pl

from choicechain.modelling.evidence import Spreads
from choicechain.modelling.model import FittedModel, range_offer
from choicechain.modelling.parameter_tables import evidence_of, origins_of
from choicechain.numerics.arrays import Bools, Codes, Floats
from choicechain.numerics.chain.parameters import MAX_STD_ERROR, Origin
from choicechain.numerics.chain.stores_offer import StoresRemovals
from choicechain.support.vocabulary import NO_PURCHASE


def demand_transfer(
    segment: str, model: FittedModel, covariance: Spreads | None = None
) -> pl.DataFrame:
    """Return one segment's rows, without `version`. `covariance` saves computing it again."""
    removals = StoresRemovals(range_offer(model))
    offered = removals.base.offered
    outcomes = np.append(0, offered)
    # With no missing product to pass through in any store, the transfers are ρ itself.
    cells = np.ix_(offered, outcomes)
    std_errors = model.errors.std_errors.transitions[cells]
    is_identified = model.errors.is_identified.transitions[cells]
    origins = origins_of(model).transitions[cells]
    if len(offered) and not removals.base.shelves[:, 1:].all():
        covariance = covariance or model.covariance()
        std_errors, is_identified, origins = _errors_through_missing(removals, covariance, model)

    sources, targets = np.nonzero(offered[:, None] != outcomes)
    names = pl.Series([NO_PURCHASE, *model.products])
    retained = 1 - removals.transfers[sources, 0]
    return pl.DataFrame(
        {
            "segment": pl.repeat(segment, len(sources), dtype=pl.String, eager=True),
            "from_product": names.gather(offered[sources]),
            "to_product": names.gather(outcomes[targets]),
            "probability": removals.transfers[sources, targets],
            "std_error": std_errors[sources, targets],
            "is_identified": is_identified[sources, targets],
            # A purchase-only log would make it 100%, which is an assumption and not a finding.
            "share_retained": retained if model.has_no_purchase else np.full_like(retained, np.nan),
            "evidence": evidence_of(origins[sources, targets]),
        },
        nan_to_null=True,
    )


def _errors_through_missing(
    removals: StoresRemovals, covariance: Spreads, model: FittedModel
) -> tuple[Floats, Bools, Codes]:
    offered = removals.base.offered
    ends = (each[None] for each in removals.ends())
    variances, flags = zip(*covariance.spreads(removals.uses[:, None], ends), strict=True)
    is_identified = np.array(flags)
    narrowed, origins = model.belief().transfers(removals, np.array(variances), is_identified)
    std_errors = np.minimum(np.sqrt(narrowed), MAX_STD_ERROR)
    # An entry of ρ of which nothing is known stays so, whatever is added to it.
    own = model.errors.std_errors.transitions[np.ix_(offered, np.append(0, offered))]
    is_unknown = own >= MAX_STD_ERROR
    is_unknown[:, 1:] &= is_unknown[:, 1:].sum(axis=1, keepdims=True) >= len(offered) - 1
    std_errors[is_unknown] = MAX_STD_ERROR
    is_identified[is_unknown] = False
    is_identified[:, 0] &= model.evidence.is_lost_sales_identified
    origins[is_unknown] = Origin.PRIOR
    if not model.evidence.is_lost_sales_identified:
        origins[:, 0] = Origin.PRIOR
        std_errors[:, 0] = np.maximum(std_errors[:, 0], own[:, 0])
    return std_errors, is_identified, origins
