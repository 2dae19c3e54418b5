"""Shares and lost sales for given assortments."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from choicechain.answers.basis import PURCHASE_ONLY, Basis, Source
from choicechain.answers.figures import UNIT, Figures
from choicechain.errors import InputError
from choicechain.model import FittedModel, MarkovChainModel, chain_of, range_of, states_of
from choicechain.numerics.observations import Assortments
from choicechain.numerics.passes import choice_probabilities
from choicechain.vocabulary import NO_PURCHASE, counted, listed

Offered = Iterable[str] | Iterable[Iterable[str]] | pl.Series | pl.DataFrame | os.PathLike[str]

# An interval takes a solve of its own, which the shares of a large batch do not.
_MOST_INTERVALS = 1_000


@dataclass(frozen=True, eq=False)
class Prediction:
    """`shares` has a row for each assortment and outcome, `NO_PURCHASE` first.

    Its columns are `assortment` (numbered from 1), `product`, `probability`, `low`, `high` and
    `is_identified`.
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
) -> Prediction:
    """Return the share of visits that buys each product, and the share that buys nothing.

    `offered` is one assortment, a list of them, or a frame or file with an `offered` column; by
    default the current range. Intervals are given for up to 1,000 assortments, unless `intervals`
    says otherwise.
    """
    basis = Basis.of(model, segment, version)
    lists = _as_lists(range_of(basis.model) if offered is None else offered)
    assortments = _as_states(basis.model, lists)
    probabilities = choice_probabilities(chain_of(basis.model), assortments)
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
            [[basis.offer(each).uses] for each in states],
            ([basis.offer(each).ends] for each in states),
            needs_lost_sales=assortments.states == 0,
        )
    shares = pl.DataFrame(
        {
            "assortment": assortments.owners + 1,
            "product": pl.Series([NO_PURCHASE, *basis.model.products]).gather(assortments.states),
        }
    ).hstack(figures.frame("probability", limits=UNIT))
    return Prediction(shares, basis.warnings(_unidentified(shares, len(assortments)), *notes))


def _unidentified(shares: pl.DataFrame, assortments: int) -> str | None:
    rows = shares.filter(~pl.col("is_identified"), pl.col("product") != NO_PURCHASE)
    if rows.is_empty():
        return None
    if assortments == 1:
        return f"the shares of {listed(rows['product'].to_list())}"
    return f"shares in {counted(rows['assortment'].n_unique(), 'assortment')}"


def _as_lists(offered: Offered) -> pl.Series:
    """Return the assortments as a column of lists."""
    where = "offered"
    if isinstance(offered, os.PathLike) or (isinstance(offered, str) and Path(offered).suffix):
        from choicechain.readers.table import read_table

        where, offered = os.fspath(offered), read_table(Path(offered))
    if isinstance(offered, str):
        raise InputError(f'Give products as a list, such as ["{offered}"], not as one text.')
    if isinstance(offered, pl.DataFrame):
        if "offered" not in offered.columns or offered.is_empty():
            raise InputError(
                f'{where}: expected a column "offered", with one assortment a row, as tea|coffee.'
            )
        if offered["offered"].dtype != pl.String:
            return offered["offered"]
        from choicechain.readers.table import parse_lists

        return parse_lists(offered["offered"])
    if isinstance(offered, pl.Series) and offered.dtype == pl.List:
        return offered
    items = list(offered)
    assortments = [items] if all(isinstance(item, str) for item in items) else items
    try:
        if any(isinstance(assortment, str) for assortment in assortments):
            raise TypeError
        sizes = [len(assortment) for assortment in assortments]  # type: ignore[arg-type]
        names = pl.Series([name for names in assortments for name in names], dtype=pl.String)
    except TypeError:
        raise InputError("offered: give product ids as text, in a list or in lists.") from None
    # Polars builds a column of lists from Python's lists one by one, which is far slower.
    owners = pl.DataFrame({"owner": np.repeat(np.arange(len(sizes)), sizes), "names": names})
    everyone = pl.DataFrame({"owner": np.arange(len(sizes))})
    grouped = owners.group_by("owner").agg("names")
    return everyone.join(grouped, on="owner", how="left", maintain_order="left")["names"]


def _as_states(model: MarkovChainModel, lists: pl.Series) -> Assortments:
    names = lists.explode(empty_as_null=False, keep_nulls=False)
    distinct = names.unique(maintain_order=True)
    codes = [states_of(model, [name])[0] for name in distinct]
    states = names.replace_strict(distinct, codes, return_dtype=pl.Int64).to_numpy()
    width = len(model.arrivals)
    firsts = np.arange(len(lists)) * width
    cells = np.concatenate([firsts, np.repeat(firsts, lists.list.len().fill_null(0)) + states])
    cells.sort()
    cells = cells[np.diff(cells, prepend=-1) > 0].astype(np.int64)
    starts = np.append(np.searchsorted(cells, firsts), len(cells))
    return Assortments(len(model.products), starts, cells % width)
