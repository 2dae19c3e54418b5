"""Shares and lost sales for given assortments."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from choicechain.answers.basis import PURCHASE_ONLY, Basis, Source
from choicechain.answers.figures import Figures, Limits
from choicechain.modelling.model import FittedModel, MarkovChainModel, range_of, states_of
from choicechain.numerics.arrays import Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.stores_offer import stores_probabilities
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed

Offered = Iterable[str] | Iterable[Iterable[str]] | pl.Series | pl.DataFrame | os.PathLike[str]

# An interval takes a solve of its own, which the shares of a large batch do not.
_MOST_INTERVALS = 1_000


@dataclass(frozen=True, eq=False)
class Prediction:
    """`shares` has a row for each assortment and outcome, `NO_PURCHASE` first.

    Its columns are `assortment` (numbered from 1), `product`, `probability`, `low`, `high`,
    `is_identified` and `evidence`.
    """

    shares: pl.DataFrame
    warnings: tuple[str, ...]


def predict(
    model: Source,
    offered: Offered | None = None,
    *,
    intervals: bool | None = None,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> Prediction:
    """Return the share of visits that buys each product, and the share that buys nothing.

    `offered` is one assortment, a list of them, or a frame or file with an `offered` column; by
    default the current range. Intervals are given for up to 1,000 assortments, unless `intervals`
    says otherwise. In a fit by store, each store offers those of the products that it lists.
    """
    basis = Basis.of(model, segment, version, store)
    names, sizes = _flattened(range_of(basis.model) if offered is None else offered)
    basis = basis.including(names.unique())
    assortments = _as_states(basis.model, names, sizes)
    probabilities = stores_probabilities(basis.stores, assortments)
    notes = [] if basis.model.has_no_purchase else [PURCHASE_ONLY]
    is_fitted = isinstance(basis.model, FittedModel)
    if intervals is None:
        intervals = len(assortments) <= _MOST_INTERVALS
        if is_fitted and not intervals:
            notes.append(
                f"With over {_MOST_INTERVALS:,} assortments, intervals are left out and shares "
                "that are not identified go unmarked. Ask for intervals to get both."
            )
    figures = Figures.bare(probabilities)
    if is_fitted and intervals:
        states = [np.array(assortment, dtype=np.int64) for assortment in assortments]
        figures = basis.figures(
            probabilities,
            [basis.offer(each).uses for each in states],
            (basis.gradient(basis.offer(each)) for each in states),
            needs_lost_sales=assortments.states == 0,
        )
    shares = pl.DataFrame(
        {
            "assortment": assortments.owners + 1,
            "product": pl.Series([NO_PURCHASE, *basis.model.products]).gather(assortments.states),
        }
    ).hstack(figures.frame("probability", limits=_limits(basis, assortments)))
    unidentified = _unidentified(shares, len(assortments))
    shelves = basis.stores.shelves(basis.states(names.unique()))
    return Prediction(shares, basis.warnings(unidentified, *notes, shelves=shelves))


def _limits(basis: Basis, assortments: Assortments) -> Limits:
    """The shoppers that a store gains with a product come on top of today's visits."""
    is_gained = basis.stores.is_unlisted
    if basis.fitted and basis.fitted.evidence.by_store:
        is_gained[len(basis.fitted.arrivals) :] = True
    owners, states = assortments.owners, assortments.states
    is_open = np.isin(owners, owners[is_gained[states]]) if is_gained.any() else np.False_
    return np.where(is_open & (states == 0), -np.inf, 0), np.where(is_open, np.inf, 1)


def _unidentified(shares: pl.DataFrame, assortments: int) -> str | None:
    rows = shares.filter(~pl.col("is_identified"), pl.col("product") != NO_PURCHASE)
    if rows.is_empty():
        return None
    if assortments == 1:
        return f"the shares of {listed(rows['product'].to_list())}"
    return f"shares in {counted(rows['assortment'].n_unique(), 'assortment')}"


def _flattened(offered: Offered) -> tuple[pl.Series, Ints]:
    """Return the products of all the assortments in a row, and each assortment's size."""
    where = "offered"
    if isinstance(offered, os.PathLike) or (isinstance(offered, str) and Path(offered).suffix):
        from choicechain.readers.table import read_table

        where, offered = os.fspath(offered), read_table(Path(offered))
    if isinstance(offered, str):
        raise InputError(f'Give products as a list, such as ["{offered}"], not as one text.')
    if isinstance(offered, pl.DataFrame):
        offered = _offered_column(offered, where)
    if isinstance(offered, pl.Series) and offered.dtype == pl.List:
        sizes = offered.list.len().fill_null(0).to_numpy().astype(np.int64)
        return offered.explode(empty_as_null=False, keep_nulls=False), sizes
    items: list[Any] = list(offered)
    is_text = {isinstance(item, str) for item in items}
    assortments = items if is_text == {False} else [items]
    try:
        names = pl.Series(list(chain.from_iterable(assortments)), dtype=pl.String)
        return names, np.fromiter(map(len, assortments), np.int64)
    except TypeError:
        raise InputError("offered: give product ids as text, in a list or in lists.") from None


def _offered_column(table: pl.DataFrame, where: str) -> pl.Series:
    if "offered" not in table.columns or table.is_empty():
        raise InputError(
            f'{where}: expected a column "offered", with one assortment a row, as tea|coffee.'
        )
    if table["offered"].dtype == pl.List:
        return table["offered"]
    from choicechain.readers.table import parse_lists

    return parse_lists(table["offered"].cast(pl.String))


def _as_states(model: MarkovChainModel, names: pl.Series, sizes: Ints) -> Assortments:
    distinct = names.unique().sort().to_list()
    codes = np.array([states_of(model, [name])[0] for name in distinct], dtype=np.int64)
    states = codes[names.cast(pl.String).cast(pl.Enum(distinct)).to_physical().to_numpy()]
    width = len(model.arrivals)
    firsts = np.arange(len(sizes)) * width
    cells = np.concatenate([firsts, np.repeat(firsts, sizes) + states])
    cells.sort()
    cells = cells[np.diff(cells, prepend=-1) > 0].astype(np.int64)
    starts = np.append(np.searchsorted(cells, firsts), len(cells))
    return Assortments(len(model.products), starts, cells % width)
