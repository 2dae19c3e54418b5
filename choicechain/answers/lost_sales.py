"""What stock-outs cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, get_args

import numpy as np
import polars as pl

from choicechain.answers.basis import CONFOUNDED, Amounts, Basis, Source
from choicechain.answers.figures import UNBOUNDED, Figure, Figures
from choicechain.answers.segments import caveats_of, store_bases
from choicechain.modelling.stores.model import INFERRED_STOCK, StoreModel
from choicechain.modelling.tables import INFERRED
from choicechain.numerics.arrays import Floats
from choicechain.numerics.tuning import Z_95
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import DEFAULT_SEGMENT, listed, suggestion

By = Literal["product", "store", "day", "week"]
MONTHS = "The log's periods are months, so each row is the month that starts that day."

# A sum is identified while no more of the demand that it found missing rests on a guess.
_MOST_GUESSED = 0.1
_NOT_NEGATIVE = (0.0, np.inf)
_SUMS = ("sold", "first_choice", "substituted", "lost", "guessed", "unwatched")


@dataclass(frozen=True, eq=False)
class LostSales:
    """Totals over the window, and `rows`, the dearest first. Without amounts there is no revenue.

    `rows` has the column that `by` names (after `segment`, for products), `sold`, `first_choice`
    and `substituted`; then `lost` and `lost_revenue`, each with `_low`, `_high` and
    `_is_identified`. `substitution_revenue` is what substitutes earned over the first choices.
    """

    by: By
    first_day: date | None
    last_day: date | None
    units: Figure
    revenue: Figure | None
    substitution_revenue: float | None
    rows: pl.DataFrame
    warnings: tuple[str, ...]


def lost_sales(
    model: Source,
    by: By = "product",
    *,
    revenues: Amounts | None = None,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> LostSales:
    """Return the units that were wanted, found missing and not replaced, and what they would earn.

    `revenues` defaults to the log's mean prices, and `segment` to all that were fitted by store.
    """
    if by not in get_args(By):
        choices = get_args(By)
        raise InputError(
            f'by is "{by}". Give one of {listed(choices)}.{suggestion(str(by), choices)}'
        )
    bases, store, notes = store_bases(model, segment, version, store, "What stock-outs cost")
    cost = cost_of_stock_outs(bases, by, revenues, store, notes)
    for warning in cost.warnings:
        log.warning(warning)
    return cost


def cost_of_stock_outs(
    bases: Sequence[Basis],
    by: By,
    revenues: Amounts | None = None,
    store: str | None = None,
    notes: Sequence[str] = (),
) -> LostSales:
    """Sum over the segments, whose fits are taken to be independent."""
    notes, parts, wholes, unpriced = list(notes), [], [], []
    spans: dict[str, tuple[date, date]] = {}
    for basis in bases:
        model = basis.model
        if not isinstance(model, StoreModel) or store not in (None, *model.chain_evidence.stores):
            continue
        cells = _cells(model, by, store)
        amounts = _amounts(basis, model, cells, revenues)
        unpriced += [name for name, x in zip(model.products, amounts, strict=True) if np.isnan(x)]
        name = basis.segment or DEFAULT_SEGMENT
        parts.append(_sums(model, cells, amounts).with_columns(segment=pl.lit(name)))
        wholes.append(_sums(model, cells.with_columns(key=0), amounts))
        if cells["last_day"].count():
            spans[name] = cells.select(pl.min("first_day"), pl.max("last_day")).row(0)
        notes += caveats_of(basis, bases, *[CONFOUNDED] * model.is_confounded)
    keys = ["segment", "key"] if by == "product" else ["key"]
    sums = pl.concat(parts).group_by(keys).agg(pl.exclude("segment").sum())
    sums = sums.sort(-pl.col("lost" if unpriced else "lost_revenue"), -pl.col("lost"), *keys)
    whole = pl.concat(wholes).sum()

    rows = sums.select(*keys, "sold", "first_choice", "substituted").rename({"key": by})
    rows = rows.hstack(_figures(sums, "lost").frame("lost", "lost_", _NOT_NEGATIVE))
    if unpriced:
        notes.append(
            f"The log has no price for {listed(unpriced)}, so only units are given. For money, "
            "give a file of revenues."
        )
    else:
        # A margin can be negative, and then so can what is lost.
        limits = _NOT_NEGATIVE if (sums["lost_revenue"] >= 0).all() else UNBOUNDED
        rows = rows.hstack(
            _figures(sums, "lost_revenue").frame("lost_revenue", "lost_revenue_", limits)
        )
    if len(open_rows := rows.filter(~pl.col("lost_is_identified"))) and CONFOUNDED not in notes:
        named = listed(open_rows[by].cast(pl.String).to_list())
        notes.append(
            f"Not identified: the sales lost for {named}. "
            "The log does not settle where that demand went, or how large it was."
        )
    notes += [INFERRED_STOCK] * (2 * whole["unwatched"].item() > whole["first_choice"].item())
    if by == "day" and len(rows) > 2 and rows["day"].dt.weekday().n_unique() == 1:
        notes.append("The log's periods are weeks, so each row is the week that starts that day.")
    notes += [MONTHS] * (by in ("day", "week") and _are_months(rows[by])) + _shorter_spans(spans)
    return LostSales(
        by=by,
        first_day=min((first for first, _ in spans.values()), default=None),
        last_day=max((last for _, last in spans.values()), default=None),
        units=_figures(whole, "lost").first(_NOT_NEGATIVE),
        revenue=None if unpriced else _figures(whole, "lost_revenue").first(limits),
        substitution_revenue=None if unpriced else whole["substitution_revenue"].item(),
        rows=rows,
        warnings=tuple(notes),
    )


def _shorter_spans(spans: Mapping[str, tuple[date, date]]) -> list[str]:
    """Days that a segment lacks would pass for days with full shelves. Weeks differ by six."""
    days = [day for span in spans.values() for day in span]
    shorter = [
        name
        for name, (first, last) in spans.items()
        if max(first - min(days), max(days) - last) >= timedelta(weeks=1)
    ]
    lack = "The totals lack the first or last weeks of"
    return [f"{lack} {listed(shorter)}. Ask for one segment to see its days."] if shorter else []


def _cells(model: StoreModel, by: By, store: str | None) -> pl.DataFrame:
    """Return the sums by `key` and product."""
    demand = model.demand() if store is None else model.demand().filter(store=store)
    missed = pl.col("lost") + pl.col("substituted_out")
    cells = (
        demand.group_by("product", key="day" if by == "week" else by)
        .agg(
            pl.sum("sold", "first_choice", "lost", "substituted_in"),
            substituted=pl.sum("substituted_out"),
            guessed=(missed * ~pl.col("is_identified")).sum(),
            unwatched=(pl.col("first_choice") * (pl.col("stock_evidence") == INFERRED)).sum(),
            first_day=pl.min("day"),
            last_day=pl.max("day"),
        )
        .collect(engine="streaming")
    )
    if cells["key"].has_nulls():
        raise InputError(f"The log's periods have no dates, so there is no {by}. Ask by product.")
    # Weekly periods keep the day on which the retailer's own weeks start.
    if by == "week" and cells["key"].dt.weekday().n_unique() > 1 and not _are_months(cells["key"]):
        return cells.with_columns(pl.col("key").dt.truncate("1w"))
    return cells


def _are_months(days: pl.Series) -> bool:
    return days.n_unique() > 1 and (days.dt.day() == 1).all()


def _amounts(basis: Basis, model: StoreModel, cells: pl.DataFrame, given: Amounts | None) -> Floats:
    """Return what a unit of each product earns; NaN where that is needed and unknown."""
    moved = pl.col("lost") + pl.col("substituted") + pl.col("substituted_in")
    needed = set(cells.filter(moved > 0)["product"])
    if given is not None:
        return basis.amounts(given, basis.states(needed))[1:]
    prices = model.chain_evidence.prices
    amounts = np.array([prices.get(product, np.nan) for product in model.products])
    is_spare = np.isnan(amounts) & ~np.isin(model.products, list(needed)) & bool(prices)
    return np.where(is_spare, 0, amounts)


def _sums(model: StoreModel, cells: pl.DataFrame, amounts: Floats) -> pl.DataFrame:
    """Return one row per `key`, with the variances of what was lost."""
    keys = cells["key"].unique().sort()
    places = (
        keys.search_sorted(cells["key"]).to_numpy(),
        cells["product"].cast(pl.Enum(model.products)).to_physical().to_numpy(),
    )
    grids = {name: np.zeros((len(keys), len(amounts))) for name in (*_SUMS, "substituted_in")}
    for name, grid in grids.items():
        np.add.at(grid, places, cells[name].to_numpy())
    lost, substituted, amounts = grids["lost"], grids["substituted"], np.nan_to_num(amounts)
    traceless = grids["unwatched"] * model.chain_evidence.traceless
    # The two sides of substitution are estimated apart, and must not differ in units.
    bought = grids["substituted_in"] * substituted.sum() / (grids["substituted_in"].sum() or 1)
    of_units, of_revenue = (
        model.chain_evidence.lost_variances(lost, substituted, values)
        for values in (np.ones(len(amounts)), amounts)
    )
    return pl.DataFrame(
        {
            "key": keys,
            **{name: grids[name].sum(axis=1) for name in _SUMS},
            "lost_variance": of_units[0],
            "lost_factor_variance": of_units[1],
            "lost_traceless": traceless.sum(axis=1),
            "lost_revenue_traceless": traceless @ amounts,
            "lost_revenue": lost @ amounts,
            "lost_revenue_variance": of_revenue[0],
            "lost_revenue_factor_variance": of_revenue[1],
            "substitution_revenue": (bought - substituted) @ amounts,
        }
    )


def _figures(sums: pl.DataFrame, name: str) -> Figures:
    is_identified = sums["guessed"] <= _MOST_GUESSED * (sums["lost"] + sums["substituted"])
    is_identified &= 2 * sums["lost_traceless"] <= sums["lost"]
    values = sums[name].to_numpy()
    std_errors, of_factor = (
        sums[f"{name}_{part}"].clip(0).sqrt().to_numpy() for part in ("variance", "factor_variance")
    )
    # Margins of both signs can cancel, which leaves the sum's error no factor of it.
    sizes = np.maximum(np.abs(values), of_factor) + 1e-300
    logs = Z_95 * of_factor / sizes
    doubts = sizes * np.array([-np.expm1(-logs), np.expm1(logs)])
    doubts = np.where(values < 0, doubts[::-1], doubts)
    traceless = sums[f"{name}_traceless"].to_numpy()
    doubts += np.maximum([-traceless, traceless], 0)
    return Figures(values, std_errors, is_identified.to_numpy(), doubts=doubts)
