"""The segments behind an answer that covers all those which were fitted by store."""

import os
from collections.abc import Sequence

import polars as pl

from choicechain.answers.basis import Basis, Source, catalogue_of
from choicechain.modelling.stores.model import (
    ONE_PRODUCT,
    POOLED,
    StoreModel,
    known_store,
    why_pooled,
)
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import DEFAULT_SEGMENT, listed
from choicechain.versions.version import Version, open_version

_NEVER_FITTED = "Its fit was held back, and it has no earlier one. The report says why."


def store_bases(
    source: Source, segment: str | None, version: int | str | None, store: str | None, asked: str
) -> tuple[list[Basis], str | None, list[str]]:
    """Return them, the store to answer for, and notes on the segments that are left out."""
    if segment is not None or not isinstance(source, str | os.PathLike):
        bases, notes = [Basis.of(source, segment, version)], []
    else:
        opened = open_version(source, version)
        catalogue, by_store = catalogue_of(opened), opened.table("metrics").drop_nulls("stores")
        bases = [Basis.published(opened, name, catalogue) for name in by_store["segment"]]
        notes = _left_out(opened)
    models = [basis.model for basis in bases if isinstance(basis.model, StoreModel)]
    if not models:
        reasons = [why_pooled(basis.model) for basis in bases] or notes
        raise InputError(" ".join([f"{asked} needs a fit by store.", *reasons]))
    store = models[0].store if store is None else store
    if store is not None:
        stores = sorted({name for each in models for name in each.chain_evidence.stores})
        store = known_store(store, tuple(stores))
    return bases, store, notes


def caveats_of(basis: Basis, bases: Sequence[Basis], *more: str) -> list[str]:
    """Among several segments, each says whose it is."""
    where = f'Segment "{basis.segment}": ' if len(bases) > 1 else ""
    return [where + text for text in (*basis.caveats, *more)]


def _left_out(opened: Version) -> list[str]:
    """Say which segments the totals lack, and why."""
    pooled = opened.table("metrics").filter(pl.col("stores").is_null())
    reasons = {
        ONE_PRODUCT: pooled.filter(products=1)["segment"].to_list(),
        POOLED: pooled.filter(pl.col("products") > 1)["segment"].to_list(),
        _NEVER_FITTED: sorted({*opened.manifest.held_segments} - {*opened.manifest.segments}),
    }
    return [
        why if names == [DEFAULT_SEGMENT] else f"Left out: {listed(names)}. {why}"
        for why, names in reasons.items()
        if names
    ]
