"""The shelves that somebody should go and look at."""

from typing import cast

import polars as pl

from choicechain.answers.basis import Source
from choicechain.answers.segments import caveats_of, store_bases
from choicechain.modelling.stores.model import StoreModel
from choicechain.modelling.tables import GAPS
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import listed

_OLDER = "by a release that did not look for gaps. They will be there once it is fitted again."


def gaps(
    model: Source,
    *,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> pl.DataFrame:
    """Return what is probably not on the shelf at the end of the log, the dearest first.

    The columns are those of the table `gaps`, with `segment` last and no `version`.
    """
    bases, store, notes = store_bases(model, segment, version, store, "A list of gaps")
    models = [cast(StoreModel, basis.model) for basis in bases]
    older = [x.segment for x, y in zip(bases, models, strict=True) if not y.chain_evidence.has_gaps]
    if len(older) == len(bases):
        raise InputError(f"This version was fitted {_OLDER}")
    notes += [f"Left out: {listed(list(map(str, older)))}. It was fitted {_OLDER}"] * bool(older)
    for basis in bases:
        notes += caveats_of(basis, bases)
    for note in notes:
        log.warning(note)
    rows = pl.concat(GAPS.conform(each.gaps(), None) for each in models)
    return dearest_gaps(rows if store is None else rows.filter(store=store))


def dearest_gaps(rows: pl.DataFrame) -> pl.DataFrame:
    """Order them by expected loss: in money if all have a price, and otherwise in units."""
    worth = "lost_a_day" if rows["lost_revenue_a_day"].has_nulls() else "lost_revenue_a_day"
    rows = rows.sort(-pl.col(worth) * pl.col("probability"), "segment", *GAPS.key)
    return rows.select(*(column.name for column in GAPS.own_columns), "segment")
