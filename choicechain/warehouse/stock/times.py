"""A store's period as one sortable integer, and the grains at which sales and stock are kept."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Self

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Ints
from choicechain.numerics.stores.panel import Grain
from choicechain.support.errors import InputError

# A key's bits are the store, the day's ordinal and the place in the day. A place is a date with no
# time, or else a half-second (the hour that comes twice takes both halves), or else a label's rank.
_DAY_SHIFT, _STORE_SHIFT = 24, 44
WHOLE_DAY, MIDNIGHT, _HOUR = 0, 2, 7200
NOON, FIRST_LABEL = MIDNIGHT + 12 * _HOUR, MIDNIGHT + 48 * _HOUR
UNDATED, EPOCH = date.min.toordinal(), date(1970, 1, 1).toordinal()
ONE_DAY, LAST_DAY = 1 << _DAY_SHIFT, (1 << _STORE_SHIFT - _DAY_SHIFT) - 1
# With more distinct times of day than quarter hours, they are moments and not periods.
MOST_SLOTS = 96


def key_of(stores: Ints | int, days: Ints, places: Ints | int = WHOLE_DAY) -> Ints:
    return np.int64(stores) << _STORE_SHIFT | days << _DAY_SHIFT | places


def store_of(keys: Ints) -> Ints:
    return keys >> _STORE_SHIFT


def day_of(keys: Ints) -> Ints:
    return keys >> _DAY_SHIFT & LAST_DAY


def place_of(keys: Ints) -> Ints:
    return keys & (1 << _DAY_SHIFT) - 1


def whole_day(keys: Ints) -> Ints:
    return keys - place_of(keys)


def whole_hour(keys: Ints) -> Ints:
    places = place_of(keys)
    return keys - np.where(_is_clock(places), (places - MIDNIGHT) % _HOUR, 0)


def hour_of(keys: Ints) -> Ints:
    """Return -1 for a date with no time."""
    return (place_of(keys) - MIDNIGHT) // _HOUR


def later_by(keys: Ints, hours: Ints) -> Ints:
    """Move each time of day on by its store's `hours`. A date with no time stays."""
    own = hours[store_of(keys)]
    days, places = np.divmod(place_of(keys) - MIDNIGHT + own * _HOUR, 24 * _HOUR)
    moved = key_of(store_of(keys), day_of(keys) + days, MIDNIGHT + places)
    return np.where(_is_clock(place_of(keys)) & (own != 0), moved, keys)


def _is_clock(places: Ints) -> Bools:
    return (places >= MIDNIGHT) & (places < FIRST_LABEL)


def number_periods(periods: Sequence[tuple[date, str]]) -> tuple[Ints, tuple[str, ...]]:
    """Return the key of each day's period in store 0, and the labels in their order."""
    clocks = [_clock_place(day, period) for day, period in periods]
    labels = {period for (_, period), place in zip(periods, clocks, strict=True) if place is None}
    ranks = {label: rank for rank, label in enumerate(sorted(labels, key=_as_read))}
    places = [
        FIRST_LABEL + ranks[period] if place is None else place
        for (_, period), place in zip(periods, clocks, strict=True)
    ]
    days = np.array([day.toordinal() for day, _ in periods], dtype=np.int64)
    return key_of(0, days, np.array(places, dtype=np.int64)), tuple(ranks)


def _clock_place(day: date, period: str) -> int | None:
    if period == str(day):
        return WHOLE_DAY
    if not re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:[\d.]+( \(first\))?", period):
        return None
    try:
        since = datetime.fromisoformat(period[:19]) - datetime(day.year, day.month, day.day)
    except ValueError:
        return None
    place = MIDNIGHT + 2 * int(since.total_seconds()) + (not period.endswith("(first)"))
    return place if MIDNIGHT <= place < FIRST_LABEL else None


def _as_read(label: str) -> tuple[list[tuple[int, str]], str]:
    """Put week 9 before week 10."""
    parts = re.split(r"0*([0-9]+)", label)
    return [(place % 2 * len(part), part) for place, part in enumerate(parts)], label


def place_name(place: int, labels: Sequence[str]) -> str:
    if place >= FIRST_LABEL:
        return labels[place - FIRST_LABEL]
    minutes = max(place - MIDNIGHT, 0) // 120
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


def has_times(keys: Ints) -> bool:
    """Return whether some period is a part of a day."""
    places = place_of(keys)
    is_shared = len(np.unique(whole_day(keys))) < len(np.unique(keys))
    return bool((_is_clock(places) & (places > MIDNIGHT + 1)).any() or is_shared)


@dataclass(frozen=True, eq=False)
class Grains:
    """How one segment's records lie in time. They are laid out at the grain of its `sales`.

    Stock `is_aligned` if it is read in each period of sales; otherwise it is counted now and then.
    It `is_by_day` if it has dates where the sales have times, and `is_finer` if a period has
    several readings. With `has_moments`, times are gathered into hours, and if it `is_summed`, into
    days. `weeks` has the days that weekly sales carry, which are their first unless they
    `are_dated_by_last`. That `is_assumed` where it matters and no setting says.
    """

    sales: Grain
    weeks: Ints
    is_receipts: bool
    is_aligned: bool = True
    is_by_day: bool = False
    is_finer: bool = False
    has_moments: bool = False
    is_summed: bool = False
    are_dated_by_last: bool = False
    is_assumed: bool = False

    @property
    def has_dates(self) -> bool:
        return self.sales is not Grain.LABEL

    @property
    def is_hourly(self) -> bool:
        return self.sales is Grain.HOUR

    def by_day(self) -> Self:
        return replace(self, sales=Grain.DAY, is_summed=True, is_finer=self.is_aligned)

    @property
    def week_length(self) -> int:
        """The days of the shortest period of weekly or monthly sales."""
        return max(7, int(np.diff(self.weeks).min()))

    def rows_of(self, keys: Ints) -> Ints:
        """Return the period of sales into which each of these periods falls."""
        if self.sales is Grain.WEEK:
            # Counted backwards, a week's last day is its first.
            way = -1 if self.are_dated_by_last else 1
            days, weeks = way * day_of(keys), np.sort(way * self.weeks)
            start = weeks[np.maximum(np.searchsorted(weeks, days, "right") - 1, 0)]
            length = self.week_length
            is_within = (start <= days) & (days < start + (31 if 28 <= length <= 31 else length))
            return key_of(store_of(keys), way * np.where(is_within, start, days))
        if self.sales is Grain.DAY:
            return whole_day(keys)
        return whole_hour(keys) if self.has_moments else keys


def find_grains(periods: pl.DataFrame, weeks_dated_by: str) -> Grains:
    """`periods` has a segment's rows of sql/window/shelf/periods.sql."""
    sold, read = (periods.filter(name)["key"].to_numpy() for name in ("has_sales", "has_counts"))
    days = np.unique(day_of(sold))
    grains = Grains(Grain.DAY, days, is_receipts := bool(periods["is_receipts"].any()))
    if (day_of(periods["key"].to_numpy()) == UNDATED).any():
        _check_they_meet(periods)
        return replace(grains, sales=Grain.LABEL)
    if has_times(sold):
        is_by_day = not has_times(read)
        is_aligned = not (is_receipts or is_by_day) and _are_read(
            sold[np.isin(whole_day(sold), whole_day(read))], read
        )
        has_moments = not is_aligned and len(np.unique(place_of(sold))) > MOST_SLOTS
        is_finer = is_aligned and _are_hours(sold) and not _are_hours(read)
        return Grains(
            Grain.HOUR, days, is_receipts, is_aligned, is_by_day, is_finer, has_moments or is_finer
        )
    if not is_receipts and _are_weeks(days, np.unique(day_of(read))):
        grains = _weeks(days, day_of(read), weeks_dated_by)
    sold, rows = grains.rows_of(sold), np.unique(grains.rows_of(read))
    first, last = day_of(rows).min(initial=1 << 30), day_of(rows).max(initial=0)
    is_aligned = _are_read(sold[(day_of(sold) >= first) & (day_of(sold) <= last)], rows)
    return replace(
        grains, is_aligned=is_aligned and not is_receipts, is_finer=len(rows) < len(read)
    )


def _check_they_meet(periods: pl.DataFrame) -> None:
    sales, stock = periods.filter("has_sales"), periods.filter("has_stock")
    has_dates = [set(day_of(rows["key"].to_numpy()) != UNDATED) for rows in (sales, stock)]
    if all(has_dates) and has_dates[0].isdisjoint(has_dates[1]):
        raise InputError(
            f'In segment "{sales["segment"][0]}" the sales have periods like "{sales["period"][0]}"'
            f' and the stock like "{stock["period"][0]}". Labels and dates never meet. Name a file '
            "with a column of those labels and a column of dates in input.lookups.calendar, or "
            "turn the labels into dates with a select in input.readings."
        )


def _weeks(sold: Ints, read: Ints, dated_by: str) -> Grains:
    within = read[(sold[0] <= read) & (read <= sold[-1])]
    are_firsts = all(date.fromordinal(day).day == 1 for day in sold)
    is_assumed = dated_by == "auto" and not (are_firsts or np.isin(within, sold).all())
    # A shop may be shut for two days of a week, and count nothing on them.
    if is_assumed and read.min() <= sold[0] - 4 and read.max() < sold[-1] + 4:
        raise InputError(
            f"Sales are weekly, and stock covers the week before {date.fromordinal(sold[0])} but "
            f"not the week from {date.fromordinal(sold[-1])}. Set input.weeks_dated_by to last if "
            "a week's sales carry its last day, or else to first."
        )
    is_last = dated_by == "last"
    return Grains(Grain.WEEK, sold, False, are_dated_by_last=is_last, is_assumed=is_assumed)


def _are_hours(keys: Ints) -> bool:
    return bool((keys - whole_hour(keys) <= 1).all())


def _are_weeks(sold: Ints, read: Ints) -> bool:
    """Beside daily stock, days of sales that are far apart may be those of a slow segment."""
    gaps = np.diff(sold)
    if not len(gaps) or gaps.min() < 7:
        return False
    is_regular = len(gaps) > 1 and (np.median(gaps) == 7 or 28 <= gaps.min() <= gaps.max() <= 31)
    return bool(is_regular or (np.diff(read) >= 7).all())


def _are_read(sold: Ints, read: Ints) -> bool:
    return bool(2 * np.isin(sold, read).sum() > len(sold) or not len(sold))
