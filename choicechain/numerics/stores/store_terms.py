"""The terms whose sum is log first-choice demand.

A family has an effect for each of its groups of periods, on the segment's level and on its mix.
Coefficients have a row for each group and the columns (level, product 1, ..., product n). Rows for
the covariates that differ by product come last; their first column is the slope that all share.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain, Panel

_WEEKS_A_SEASON = 4


@dataclass(frozen=True, eq=False)
class Family:
    """A factor has `keys`, one row for each group; a covariate has its `scale` instead."""

    name: str
    rows: slice
    keys: Ints | None = None
    scale: float = 1.0

    @property
    def is_shrunk(self) -> bool:
        """Whether its effects on the level are. All but the products' own mix is shrunk too."""
        return self.keys is not None and self.name != "product"


class Terms:
    """`shares` are the products' parts of the level: the mix is centred by them."""

    def __init__(self, panel: Panel, shares: Floats) -> None:
        self.shares, self.families = shares, list[Family]()
        columns = []
        for name, keys, groups in _factors(panel):
            self._add(name, len(keys), keys=keys)
            entries = np.ones(len(panel)), groups, np.arange(len(panel) + 1)
            columns.append(scipy.sparse.csr_array(entries, shape=(len(panel), len(keys))))
        by_product = {}
        for name, values in (*_trade(panel), *panel.covariates.items()):
            values = _within_stores(values, panel.stores)
            if values.shape[1] > 1:
                level = values @ shares[:, None]
                by_product[name], values = values - level, level
            if scale := _spread(values):
                self._add(f"segment:{name}", 1, scale=scale)
                columns.append(scipy.sparse.csr_array(values / scale))
        self.periods = scipy.sparse.hstack(columns, format="csr")
        self.groups = self.periods.shape[1]
        self.cells: list[Floats] = []
        for name, values in by_product.items():
            if scale := _spread(values):
                self._add(f"own:{name}", 1, scale=scale)
                self.cells.append(values / scale)

    @property
    def shape(self) -> tuple[int, int]:
        return self.families[-1].rows.stop, len(self.shares) + 1

    @cached_property
    def family_of_rows(self) -> Ints:
        sizes = [family.rows.stop - family.rows.start for family in self.families]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def transposed(self) -> scipy.sparse.csr_array:
        return self.periods.T.tocsr()

    def jvp(self, coefficients: Floats) -> Floats:
        """Return log demand, shape (periods, products)."""
        level, mix = coefficients[: self.groups, :1], coefficients[: self.groups, 1:]
        logs = np.asarray(self.periods @ (mix + (level - mix @ self.shares[:, None])))
        for values, slopes in zip(self.cells, coefficients[self.groups :], strict=True):
            logs += values * (slopes[0] + slopes[1:])
        return logs

    def vjp(self, by_cell: Floats) -> Floats:
        sums = [np.einsum("ti,ti->i", values, by_cell) for values in self.cells]
        mix = np.vstack([self.transposed @ by_cell, *sums])
        level = mix.sum(axis=1, keepdims=True)
        mix[: self.groups] -= level[: self.groups] * self.shares
        return np.hstack([level, mix])

    def _add(self, name: str, size: int, keys: Ints | None = None, scale: float = 1.0) -> None:
        start = self.families[-1].rows.stop if self.families else 0
        self.families.append(Family(name, slice(start, start + size), keys, scale))


def _factors(panel: Panel) -> list[tuple[str, Ints, Ints]]:
    """Return each factor's name, its distinct keys, and each period's place among them.

    Those within stores come first, and the finest of them first, so that a factorisation in this
    order fills in little.
    """
    store, day, hour = panel.stores, panel.days, panel.slots
    week, weekday = (day - 1) // 7, (day - 1) % 7
    wanted: dict[str, tuple[Ints, ...]] = {
        "product": (0 * store,),
        "store": (store,),
        "day": (day,),
    }
    if panel.grain is Grain.WEEK:
        wanted["store_season"] = store, week // _WEEKS_A_SEASON
    elif panel.grain is not Grain.LABEL:
        wanted |= {"hour": (hour,), "weekday": (weekday,), "week": (week,)}
        wanted["weekday_hour"] = weekday, hour
        for name, key in (("hour", hour), ("weekday", weekday), ("week", week), ("day", day)):
            wanted[f"store_{name}"] = store, key
    found: list[tuple[str, Ints, Ints]] = []
    for name, parts in wanted.items():
        codes = np.ravel_multi_index(parts, [part.max() + 1 for part in parts])
        _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
        # An effect for each period is the period's own shock, and is integrated out.
        is_new = len(firsts) < len(panel) and not any(
            len(keys) == len(firsts) and np.array_equal(other[firsts][groups], other)
            for _, keys, other in found
        )
        if is_new or not found:
            found.append((name, np.column_stack(parts)[firsts], groups))
    return sorted(found, key=lambda factor: (not factor[0].startswith("store"), -len(factor[1])))


def _trade(panel: Panel) -> Iterator[tuple[str, Floats]]:
    """Yield what tells how busy a store was, in the period and on its day."""
    days = panel.store_days
    for name, values in (("footfall", panel.footfall), ("other_trade", panel.other_trade)):
        is_known, is_busy = ~np.isnan(values), values > 0
        if not is_busy.any():
            continue
        yield f"{name}_unknown", np.where(is_known, 0.0, 1.0)[:, None]
        yield f"{name}_zero", np.where(is_known & ~is_busy, 1.0, 0.0)[:, None]
        yield name, _known_logs(values, panel.stores)
        if days.max() + 1 < len(panel):
            means = np.bincount(days, np.nan_to_num(values)) / np.bincount(days, is_known).clip(1)
            yield f"{name}_of_day", _known_logs(means[days], panel.stores)


def _known_logs(values: Floats, stores: Ints) -> Floats:
    """Return the logarithms less their store's mean, and 0 where there is none."""
    is_known = values > 0
    logs = np.log(np.where(is_known, values, 1))
    means = np.bincount(stores, logs) / np.bincount(stores, is_known).clip(1)
    return np.asarray((logs - means[stores]) * is_known)[:, None]


def _within_stores(values: Floats, stores: Ints) -> Floats:
    """Stores that charge more differ in other ways too, so only changes within one count."""
    return np.asarray(
        values - (sum_by(stores, values) / np.bincount(stores).clip(1)[:, None])[stores]
    )


def _spread(values: Floats) -> float:
    spread = float(values.std())
    return spread if spread > 1e-9 else 0.0


def sum_by(groups: Ints, values: Floats | Bools, count: int | None = None) -> Floats:
    """Return the sum of the rows of `values` in each group."""
    entries = np.ones(len(groups)), groups, np.arange(len(groups) + 1)
    members = scipy.sparse.csc_array(entries, shape=(count or groups.max() + 1, len(groups)))
    return np.asarray(members @ values)
