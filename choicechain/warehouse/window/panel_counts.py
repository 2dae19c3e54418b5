"""A panel pooled over stores and periods. Counts repeat each assortment, so they are streamed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.support.vocabulary import NO_PURCHASE
from choicechain.warehouse.window.counts import COUNTS_SCHEMA
from choicechain.warehouse.window.panels import PanelHandle, SegmentPanel
from choicechain.warehouse.window.pooled_counts import unmarked

# A name in a list takes 16 bytes.
_NAMES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class PooledPanel:
    """One row per assortment with a visit, in counts' order. `visits` has no purchase first."""

    segment: str
    products: tuple[str, ...]
    is_offered: Bools
    visits: Ints

    def offered(self, rows: Ints | slice = slice(None)) -> pl.Series:
        owners, products = np.nonzero(self.is_offered[rows])
        names = pl.Series(self.products, dtype=pl.String).gather(products)
        cells = pl.DataFrame({"owner": pl.Series(owners).set_sorted(), "offered": names})
        return cells.group_by("owner", maintain_order=True).agg("offered")["offered"]


def purchases(units: Floats) -> Ints:
    """A period's weight counts as the nearest whole number of purchases, and at least one."""
    return np.maximum((units + 0.5).astype(np.int64), units > 0)


def pool(data: SegmentPanel, after: date | None = None) -> PooledPanel:
    """Periods with no footfall would pass for ones in which everybody bought.

    So they are not counted beside periods that have it.
    """
    panel = data.panel
    is_offered = panel.is_offered if data.is_offered is None else data.is_offered
    footfall = panel.footfall if data.visits is None else data.visits
    bought = purchases(panel.units)
    idle = np.fmax(footfall - bought.sum(axis=1), 0).astype(np.int64)
    is_used = is_offered.any(axis=1) & ((idle > 0) | bought.any(axis=1))
    if not np.isnan(footfall[is_used]).all():
        is_used &= ~np.isnan(footfall)
    rows = np.flatnonzero(is_used & (panel.days > after.toordinal() if after else True))
    # Lists sort as these codes do: one that has ended, one that has the product, then the rest.
    goes_on = np.logical_or.accumulate(is_offered[rows, ::-1], axis=1)[:, ::-1]
    codes = np.ascontiguousarray(2 * goes_on.astype(np.uint8) - is_offered[rows])
    words = codes.view(f"V{panel.products}")[:, 0]
    order = np.argsort(words, kind="stable")
    rows, firsts = rows[order], np.unique(words[order], return_index=True)[1]
    visits = np.empty((len(firsts), panel.products + 1), dtype=np.int64)
    np.add.reduceat(idle[rows], firsts, out=visits[:, 0])
    np.add.reduceat(bought[rows], firsts, axis=0, out=visits[:, 1:])
    return PooledPanel(data.segment, data.products, is_offered[rows[firsts]], visits)


def count_batches(pooled: PooledPanel, texts: pl.Series | None = None) -> Iterator[pl.DataFrame]:
    """Yield the counts in their order, in frames of bounded size.

    With `texts`, these stand for the assortments, and give their order.
    """
    outcomes = pl.Series("chosen", [NO_PURCHASE, *pooled.products])
    order = outcomes.arg_sort().to_numpy()
    ranked = np.arange(len(pooled.visits)) if texts is None else texts.arg_sort().to_numpy()
    step = max(_NAMES_AT_ONCE // len(outcomes) ** 2, 1)
    for first in range(0, len(ranked), step):
        rows = ranked[first : first + step]
        visits = pooled.visits[rows][:, order]
        places, chosen = np.nonzero(visits)
        offered = pooled.offered(rows) if texts is None else texts.gather(rows)
        yield pl.select(
            segment=pl.lit(pooled.segment),
            offered=offered.gather(places),
            chosen=outcomes.gather(order[chosen]),
            visits=pl.Series(visits[places, chosen]),
        )


def whole_counts(data: SegmentPanel, after: date | None = None) -> pl.DataFrame:
    return pl.concat([COUNTS_SCHEMA.to_frame(), *count_batches(pool(data, after))], rechunk=False)


def seen_assortments(pooled: PooledPanel) -> pl.DataFrame:
    """Return segment, offered and visits, in the order of counts."""
    visits = pl.Series(pooled.visits.sum(axis=1))
    return pl.DataFrame({"offered": pooled.offered()}).select(
        segment=pl.lit(pooled.segment), offered="offered", visits=visits
    )


def scan_counts(handle: PanelHandle) -> pl.LazyFrame:
    """Return the segment's counts, to be made batch by batch when they are streamed."""
    return _scanned(handle, count_batches, COUNTS_SCHEMA)


def scan_all_counts(counts: pl.DataFrame, panels: Mapping[str, PanelHandle]) -> pl.LazyFrame:
    """Return `counts` with the panels' own, in order of segment."""
    weights = {"weight": 1.0} if "weight" in counts.columns else {}
    streamed = [scan_counts(panels[name]).with_columns(**weights) for name in sorted(panels)]
    return _interleaved(unmarked(counts), streamed)


def scan_coverage(
    coverage: pl.DataFrame, panels: Mapping[str, PanelHandle], min_visits: int = 1
) -> pl.LazyFrame:
    """Return `coverage` in order, with the assortments of the panels that it lacks."""
    schema = pl.Schema({name: COUNTS_SCHEMA[name] for name in ("segment", "offered", "visits")})

    def scan(handle: PanelHandle) -> pl.LazyFrame:
        seen = _scanned(handle, lambda pooled: iter([seen_assortments(pooled)]), schema)
        return seen.with_columns(is_required=False, is_met=pl.col("visits") >= min_visits)

    lacking = sorted(panels.keys() - set(coverage["segment"].unique()))
    return _interleaved(coverage.sort("segment", "offered"), [scan(panels[x]) for x in lacking])


def _interleaved(rows: pl.DataFrame, segments: Sequence[pl.LazyFrame]) -> pl.LazyFrame:
    if not segments:
        return rows.lazy()
    streamed = pl.concat(segments)
    return rows.lazy().merge_sorted(streamed, "segment") if len(rows) else streamed


def _scanned(
    handle: PanelHandle, make: Callable[[PooledPanel], Iterator[pl.DataFrame]], schema: pl.Schema
) -> pl.LazyFrame:
    def batches(
        columns: list[str] | None, wanted: pl.Expr | None, rows: int | None, _size: int | None
    ) -> Iterator[pl.DataFrame]:
        if wanted is not None and _rules_out(wanted, handle.segment):
            return
        for batch in make(pool(handle.load())):
            kept = batch if wanted is None else batch.filter(wanted)
            yield kept.select(columns or pl.all()).slice(0, rows)
            if rows is not None and (rows := rows - len(kept)) <= 0:
                return

    return register_io_source(batches, schema=schema)


def _rules_out(wanted: pl.Expr, segment: str) -> bool:
    """The report asks for each segment in turn, which must not load all the others each time."""
    if set(wanted.meta.root_names()) != {"segment"}:
        return False
    return pl.DataFrame({"segment": [segment]}).filter(wanted).is_empty()
