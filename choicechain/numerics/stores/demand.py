"""The terms whose sum is the logarithm of first-choice demand.

A family has an effect for each of its groups of periods: one on the segment's level, and one on
each product. The families' groups are stacked as the rows of one table. In a random walk, a row
holds the change since the row before.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.cells import Cells
from choicechain.numerics.stores.compiled import compiled, sum_by
from choicechain.numerics.stores.panel import Grain, Panel
from choicechain.numerics.stores.tuning import STORES

WALK, SEASON, HOLIDAY = "drift", "season", "week_of_year"
WEEKS_A_YEAR, SHORTEST_MONTH = 52, 28


@dataclass(frozen=True, eq=False)
class Family:
    """The effects of one measure of time, for all stores or for each.

    `rows` has a line for each store, or only one, and a column for each of `keys`. `groups` is
    each period's place in it.
    """

    time: str
    keys: Ints
    rows: Ints
    groups: Ints

    @property
    def is_by_store(self) -> bool:
        return len(self.rows) > 1

    @property
    def name(self) -> str:
        return f"store_{self.time}" if self.is_by_store else self.time

    @property
    def chains(self) -> Ints:
        """The rows, with a line for each run of them that adds up."""
        return self.rows if self.time == WALK else self.rows.reshape(-1, 1)

    @property
    def span(self) -> slice:
        return slice(self.rows[0, 0], self.rows[-1, -1] + 1)


@dataclass(frozen=True, eq=False)
class Tier:
    """Families that treat the same periods alike, such as a store's hours of one day.

    Summing those periods into one block first saves most of the work. `blocks` is each period's,
    and `firsts` is a period of each block.
    """

    families: list[Family]
    blocks: Ints
    firsts: Ints

    @classmethod
    def of(cls, families: list[Family], keys: Ints) -> "Tier":
        _, firsts, blocks = np.unique(keys, return_index=True, return_inverse=True)
        return cls(families, blocks, firsts)


@dataclass(frozen=True, eq=False)
class Covariates:
    """Standardised `values`, with a first axis of covariates, and what each was divided by."""

    names: tuple[str, ...]
    values: Floats
    scales: Floats

    @classmethod
    def of(cls, given: dict[str, Floats], shape: tuple[int, ...]) -> "Covariates":
        # By its deviation alone, a rare flag would be hundreds, and its prior would allow anything.
        scales = {name: float(max(x.std(), x.max() / 2, -x.min() / 2)) for name, x in given.items()}
        scales = {name: scale for name, scale in scales.items() if scale > 1e-9}
        values = np.empty((len(scales), *shape))
        for standardised, (name, scale) in zip(values, scales.items(), strict=True):
            np.divide(given[name], scale, out=standardised)
        return cls(tuple(scales), values, np.array(list(scales.values())))


class Terms:
    """`of_periods` shift a whole period's demand, and `of_cells` one product's against the rest.

    `rates` is each product's mean sales, which the effects multiply. `shares` is its part of each
    store's purchases. `classes` numbers the variance of each row, as `class_names` has them.
    """

    def __init__(self, panel: Panel, cells: Cells) -> None:
        self.families = list(_families(panel))
        daily = [each for each in self.families if "hour" not in each.time]
        self.tiers = [Tier.of(daily, panel.store_days)]
        if hourly := [each for each in self.families if "hour" in each.time]:
            week = panel.days % 7 + 7 * panel.stores
            self.tiers.append(Tier.of(hourly, week * (panel.slots.max() + 1) + panel.slots))
        self.class_names: list[str] = []
        self.classes = np.zeros(self.families[-1].span.stop, np.int64)
        for family in self.families:
            self._add_class(family.name, family.rows)
            if family.time == WALK:
                self._add_class("store" if family.is_by_store else "product", family.rows[:, 0])
        self.is_yearly = np.isin(self.class_names, (SEASON, HOLIDAY))
        # A period is in one block of each tier, and a block has one row of each of its families.
        starts = np.cumsum([0, *(len(tier.firsts) for tier in self.tiers)])
        self.blocks = np.column_stack([tier.blocks for tier in self.tiers]) + starts[:-1]
        self.members = scipy.sparse.vstack([self._members(tier) for tier in self.tiers], "csr")
        self.has_demand, is_evidence = cells.has_demand, cells.is_evidence
        sold, seen = sum_by(panel.stores, cells.sold), sum_by(panel.stores, is_evidence)
        self.rates = (sold.sum(axis=0) + cells.least_sales / 2) / np.maximum(seen.sum(axis=0), 1)
        # Covariates can extrapolate far where nothing was on the shelf to contradict them.
        most = STORES.bulk_ratio * (cells.sold.max(axis=0) + cells.least_sales)
        self._ceilings = np.log(most / self.rates)
        purchases = (sold / cells.least_sales + 0.5) / np.maximum(seen, 1) * (seen > 0)
        self.shares = purchases / np.maximum(purchases.sum(axis=1, keepdims=True), 1e-300)
        self.has_evidence = self._has_any(is_evidence)
        self.of_periods, self.of_cells = self._covariates(panel)

    def _add_class(self, name: str, rows: Ints) -> None:
        self.classes[rows] = len(self.class_names)
        self.class_names.append(name)

    def _members(self, tier: Tier) -> scipy.sparse.csr_array:
        rows = [each.rows.ravel()[each.groups[tier.firsts]] for each in tier.families]
        return indicators(np.column_stack(rows), len(self.classes))

    def _has_any(self, cells: Bools) -> Bools:
        """Return, by row and product, whether any of these cells bears on its chain."""
        counts = np.vstack([sum_by(tier.blocks, cells) for tier in self.tiers])
        found: Bools = self.members.T @ counts > 0
        for family in self.families:
            found[family.chains] = found[family.chains].any(axis=1, keepdims=True)
        return found

    def _covariates(self, panel: Panel) -> tuple[Covariates, Covariates]:
        """Stores that charge more differ in other ways too, so only changes within one count."""
        of_periods, of_cells = dict(_trade(panel)), {}
        for name, given in panel.covariates.items():
            if given.shape[1] == 1:
                of_periods[name] = given[:, 0]
                continue
            own = _within(panel.stores, given, self.has_demand)
            if name == "price":  # A slip of the decimal point must not decide the elasticity.
                own = own.clip(-1, 1)
            of_periods[name] = np.einsum("ti,ti->t", own, self.shares[panel.stores])
            of_cells[name] = (own - of_periods[name][:, None]) * self.has_demand
        is_known = np.ones(len(panel), dtype=bool)
        centred = {name: _within(panel.stores, x, is_known) for name, x in of_periods.items()}
        return Covariates.of(centred, (len(panel),)), Covariates.of(of_cells, panel.units.shape)

    def family(self, name: str) -> Family | None:
        return next((each for each in self.families if each.name == name), None)

    def added_up(self, table: Floats) -> Floats:
        """Return the effects themselves, given a table that holds the walks' changes."""
        effects = table.copy()
        for family in self.families:
            if family.time == WALK:
                walks = effects[family.span].reshape(*family.rows.shape, -1)
                np.cumsum(walks, axis=1, out=walks)
        return effects

    @cached_property
    def differences(self) -> scipy.sparse.csr_array:
        """The inverse of `added_up`, as a matrix. It leaves the slopes of periods, which follow."""
        size = len(self.classes) + len(self.of_periods.names)
        later = np.concatenate([family.chains[:, 1:].ravel() for family in self.families])
        before = scipy.sparse.coo_array((np.ones(len(later)), (later, later - 1)), (size, size))
        return scipy.sparse.csr_array(scipy.sparse.eye_array(size) - before)

    def demand(self, table: Floats, shifts: Floats, slopes: Floats) -> Floats:
        """Return demand by cell as if all were listed. `shifts` are in periods' logarithms."""
        logs = np.empty(self.has_demand.shape)
        effects = self.members @ self.added_up(table)
        _add_terms(self.blocks, effects, shifts, self.of_cells.values, slopes, logs)
        np.clip(logs, -30, self._ceilings, out=logs)
        np.exp(logs, out=logs)
        logs *= self.rates
        return logs


@compiled
def _add_terms(
    blocks: Ints, effects: Floats, shifts: Floats, covariates: Floats, slopes: Floats, logs: Floats
) -> None:
    count = logs.shape[1]
    for t in range(len(blocks)):
        for i in range(count):
            logs[t, i] = shifts[t]
        for tier in range(blocks.shape[1]):
            block = blocks[t, tier]
            for i in range(count):
                logs[t, i] += effects[block, i]
        for k in range(len(covariates)):
            for i in range(count):
                logs[t, i] += covariates[k, t, i] * slopes[k, i]


def indicators(columns: Ints, width: int) -> scipy.sparse.csr_array:
    """Return a matrix with ones in the columns that each row names."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    entries = np.ones(columns.size), columns.ravel(), starts
    return scipy.sparse.csr_array(entries, shape=(len(columns), width))


def _families(panel: Panel) -> Iterator[Family]:
    """Yield them from the coarse to the fine, but none that has an effect for each period."""
    days, stores = panel.days - 1, panel.stores.max() + 1
    # Labels may be in any order, so nothing drifts over them.
    times = {WALK: {Grain.LABEL: 0 * days, Grain.WEEK: days // 28}.get(panel.grain, days // 7)}
    if panel.grain in (Grain.HOUR, Grain.DAY):
        times |= {"weekday": days % 7, "hour": panel.slots, "week": days // 7}
        times["weekday_hour"] = 7 * panel.slots + days % 7 * panel.slots.any()
    if panel.grain is not Grain.LABEL and np.ptp(days) >= STORES.least_days_for_seasons:
        weeks = week_of_year(panel.days, panel.days_a_period)
        times |= {SEASON: weeks // 4, HOLIDAY: weeks}
    times["day"] = panel.days
    first = 0
    for time, values in times.items():
        keys, places = np.unique(values, return_inverse=True)
        for lines in (
            (1,) if time in ("week", "weekday_hour", SEASON, HOLIDAY) else sorted({1, stores})
        ):
            groups = places + len(keys) * panel.stores * (lines > 1)
            is_useful = len(keys) > 1 and np.bincount(groups).max() > 1
            if is_useful or time == WALK:
                rows = first + np.arange(lines * len(keys)).reshape(lines, -1)
                yield Family(time, keys, rows, groups)
                first += rows.size


def week_of_year(days: Ints, days_a_period: int) -> Ints:
    """Return it from 0, as ISO 8601 counts the weeks, with a 53rd taken as the 52nd.

    Months count as four weeks each, as their dates fall in other weeks from year to year.
    """
    if days_a_period >= SHORTEST_MONTH:
        return 4 * (
            (np.datetime64("0001-01-01") + (days - 1)).astype("M8[M]").astype(np.int64) % 12
        )
    thursdays = np.datetime64("0001-01-01") + ((days - 1) // 7 * 7 + 3)
    weeks = (thursdays - thursdays.astype("M8[Y]")).astype(np.int64) // 7
    return np.asarray(np.minimum(weeks, WEEKS_A_YEAR - 1))


def _trade(panel: Panel) -> Iterator[tuple[str, Floats]]:
    """Yield what tells how busy a store was, in the period and on its day."""
    days = panel.store_days
    for name, values in (("footfall", panel.footfall), ("other_trade", panel.other_trade)):
        is_known, is_busy = ~np.isnan(values), values > 0
        if not is_busy.any():
            continue
        yield f"{name}_unknown", np.where(is_known, 0.0, 1.0)
        yield f"{name}_zero", np.where(is_known & ~is_busy, 1.0, 0.0)
        means = np.bincount(days, np.nan_to_num(values)) / np.bincount(days, is_known).clip(1)
        for term, trade in ((name, values), (f"{name}_of_day", means[days])):
            if term == name or len(means) < len(panel):
                yield term, _within(panel.stores, np.log(np.where(trade > 0, trade, 1)), trade > 0)


def _within(stores: Ints, values: Floats, is_known: Bools) -> Floats:
    """Return the values less their mean in the store, and 0 where they are not known."""
    means = sum_by(stores, values * is_known) / sum_by(stores, is_known).clip(1)
    return np.asarray((values - means[stores]) * is_known)
