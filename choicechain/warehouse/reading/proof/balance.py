"""The stock balance, and the misreadings that would explain it far better than the reading does.

A real shop's stock seldom balances: deliveries go unrecorded, and leftovers are thrown away. So a
reading is contradicted only where the same files, read in some other way, balance to the unit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import product as pairs
from math import log2
from statistics import mode

import polars as pl

from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.database import Database
from choicechain.warehouse.reading.proof.spans import EXACT, Records, read_records

# A match of n units is worth log2(1 + n) bits. A misreading needs so many more than twice the
# reading's own, and one more for each doubling of the stores, products or days that are tried.
_TELLING_BITS = 16
_LEAST_MATCHED = 0.45  # Of the spans in which anything happened. Deliveries hide the rest.
_SHIFTS = (1, 7)
_EDGES = ("end", "start")
_GROUPS = ("log", "store", "day")
_LEAST_AMOUNTS = 3  # A ratio that holds for fewer different amounts may be chance.
_LEAST_BOX = 3
_NOTABLE_LOSS = 0.2
_LEAST_FALLS, _CLOSE_TIE, _SHORT_FALL = 12, 0.93, 0.7
_LEAST_LOSSES, _LEAST_DAYS = 16, 3

_FALL, _SOLD, _MOVED = pl.col("fall"), pl.col("sold"), pl.col("moved")
_LOST = (_FALL - _SOLD).clip(0)
# A shelf that is filled to one level falls by what it sold more than in the span before.
_EXPECTED = {"falls": _SOLD, "refills": pl.when(_MOVED == 0).then(_SOLD - pl.col("sold_before"))}
_BITS = pl.max_horizontal(
    ((_FALL - expected).abs() < EXACT) * (1 + expected.abs() + _MOVED.abs()).log(2)
    for expected in _EXPECTED.values()
).fill_null(0)


@dataclass(frozen=True)
class Contradiction:
    """`share` is that of the units sold which it bears on."""

    cause: str
    share: float


@dataclass(frozen=True, eq=False)
class Balance:
    """`spans` are those of the edge at which the counts balance best."""

    records: Records
    spans: pl.DataFrame
    by_edge: list[pl.DataFrame]

    @cached_property
    def traded(self) -> pl.DataFrame:
        return self.spans.filter("is_traded")

    @property
    def vanished(self) -> float:
        """What went with no record. A shelf that is cleared each night ends at zero."""
        lost = self.spans.filter(pl.col("after") > 0).select(_LOST.sum()).item()
        return float(lost) * self.records.shares

    def __str__(self) -> str:
        spans = self.traded
        is_joined = (pl.col("series").diff() == 0) & (pl.col("before") == pl.col("after").shift())
        is_first = ~is_joined.fill_null(False)
        opening, moved, came, sold, lost, closing, exact = spans.select(
            opening=pl.col("before").filter(is_first).sum(),
            moved=_MOVED.sum(),
            came=(_SOLD - _FALL).clip(0).sum(),
            sold=_SOLD.sum(),
            lost=_LOST.sum(),
            closing=pl.col("after").filter(is_first.shift(-1, fill_value=True)).sum(),
            exact=((_FALL - _SOLD).abs() < EXACT).sum(),
        ).row(0)
        sample = f", for one in {self.records.shares} of the stores' products" * (
            self.records.shares > 1
        )
        return (
            f"Stock balance{sample}: {units(opening)} at opening, {units(moved)} by movements and "
            f"{units(came)} that came with no record, less {units(sold)} sold and {units(lost)} "
            f"that went with no record, is {units(closing)} at closing. Of "
            f"{counted(len(spans), 'span')} between two counts, {exact:,} balance to the unit."
        )

    def warnings(self) -> list[str]:
        spans = self.traded.filter(pl.col("after") > 0)
        lost, sold = spans.select(_LOST.sum()).item(), total(self.traded, "sold")
        if len(spans.filter(_LOST > EXACT)) < _LEAST_LOSSES or lost <= _NOTABLE_LOSS * sold:
            return []
        return [
            f"For each 100 units sold, {100 * lost / sold:,.0f} more leave the shelves with no "
            "record. If that is no waste or theft, sales are missing or misread: see "
            "`choicechain read`."
        ]

    def contradictions(self) -> Iterator[Contradiction]:
        if not total(self.traded, "sold"):
            return
        if is_open := any(map(self._leaves_room, _GROUPS)):
            yield from self._misreadings()
        if is_open or self._leaves_room("product"):
            yield from self._other_units()
            yield from self._oversold()
        if self.traded.select(_LOST.sum()).item():
            yield from self._boxes()
            yield from self._unsold()
        if self.traded.select(((_MOVED != 0) & (_BITS == 0)).any()).item():
            for edge in _EDGES:
                spans = self.records.with_columns(moved=-_MOVED).spans(edge)
                yield from self._rival("the movements had the other sign", spans, _MOVED != 0)

    def _leaves_room(self, key: str) -> bool:
        """Return whether a misreading that explained every fall would be far enough ahead."""
        lead = (1 + _FALL.abs() + _MOVED.abs()).log(2) - 2 * _BITS
        leads = self.traded.with_columns(log=0).group_by(key).agg(lead=lead.sum())
        return bool((leads["lead"] >= _TELLING_BITS).any())

    def _misreadings(self) -> Iterator[Contradiction]:
        records, sold = self.records, pl.col("sold")
        for days in () if records.are_weeks else _SHIFTS:
            for edge, way, word in (("end", 1, "later"), ("start", -1, "earlier")):
                cause = f"the counts were made {counted(days, 'day')} {word} than their dates say"
                yield from self._rival(cause, records.spans(edge, way * days))
        has_moves = (records.rows["moved"] != 0).any() and not records.are_weeks
        for column, noun in (("sold", "sales"), ("moved", "movements")) if has_moves else ():
            for edge, (way, word) in pairs(_EDGES, ((1, "later"), (-1, "earlier"))):
                cause = f"the {noun} were made a day {word} than their dates say"
                yield from self._rival(cause, records.spans(edge, -way, only=column))
        stock = pl.when(pl.col("on_hand").is_not_null())
        others = {
            "sales and stock had changed places": records.with_columns(
                sold=pl.col("on_hand").fill_null(0), on_hand=stock.then(sold)
            )
        }
        if records.rows["price"].count():
            price = pl.col("price").fill_null(0)
            others["units and price had changed places"] = records.with_columns(sold=price)
        for cause, other in others.items():
            for edge in _EDGES:
                yield from self._rival(cause, other.spans(edge))

    def _rival(
        self, cause: str, spans: pl.DataFrame, among: pl.Expr | bool = True
    ) -> Iterator[Contradiction]:
        is_telling = (_SOLD > 0) | (_FALL != 0) | (_MOVED != 0)
        rival = spans.filter("is_traded", is_telling, among).with_columns(bits=_BITS, log=0)
        for key in _GROUPS:
            groups = rival.group_by(key).agg(
                pl.sum("bits"), matched=(pl.col("bits") > 0).sum(), spans=pl.len()
            )
            if len(found := self._ahead(groups, key, len(groups), among)):
                yield Contradiction(
                    f"{_where(key, found)}{found['matched'].sum():,} of {found['spans'].sum():,} "
                    f"spans between counts would balance to the unit if {cause}",
                    self._share(key, found),
                )

    def _ahead(
        self, groups: pl.DataFrame, key: str, tried: int, among: pl.Expr | bool = True
    ) -> pl.DataFrame:
        """Return the groups in which a misreading is far ahead of the reading, at either edge."""
        needed, bits = _TELLING_BITS + log2(tried or 1), pl.col("bits")
        found = groups.filter(pl.col("matched") >= _LEAST_MATCHED * pl.col("spans"), bits >= needed)
        for spans in self.by_edge if len(found) else ():
            own = spans.filter("is_traded", among).with_columns(log=0)
            found = found.join(own.group_by(key).agg(own=_BITS.sum()), key, "left")
            found = found.filter(bits - 2 * pl.col("own").fill_null(0) >= needed).drop("own")
        return found

    def _other_units(self) -> Iterator[Contradiction]:
        for edge, (way, expected) in pairs(self.by_edge, _EXPECTED.items()):
            spans = edge.filter("is_traded").with_columns(expected=expected, log=0)
            spans = spans.filter(_FALL != 0, pl.col("expected") != 0)
            spans = spans.with_columns(ratio=(_FALL / pl.col("expected")).round_sig_figs(3))
            for key in ("log", "store", "product"):
                bits, ratio = (1 + pl.col("expected").abs()).log(2), pl.col("ratio")
                groups = spans.with_columns(spans=pl.len().over(key))
                groups = groups.group_by(key, "ratio", "spans").agg(
                    matched=pl.len(), amounts=bits.n_unique(), bits=bits.sum() - bits.max()
                )
                found = groups.filter(
                    (ratio > 0) | ((ratio == -1) & (way == "falls")),
                    (ratio - 1).abs() > 0.05,
                    pl.col("amounts") >= _LEAST_AMOUNTS,
                )
                found = self._ahead(found, key, len(groups)).sort("bits", descending=True)
                if len(found):
                    times = found["ratio"][0]
                    cause = f"falls by {times:g} for each unit sold, as if they had other units"
                    if times < 0:
                        cause = "rises by what sells, as if it had the other sign"
                    yield Contradiction(
                        f"{_where(key, found)}the stock {cause}", self._share(key, found)
                    )

    def _oversold(self) -> Iterator[Contradiction]:
        """Takings follow the units roughly. A delivery lowers a fall, but not in proportion."""
        spans = self.traded.filter(_FALL != 0, _SOLD > 0).with_columns(
            changes=pl.len().over("product")
        )
        found = (
            spans.filter(_FALL > 0)
            .group_by("product", "changes")
            .agg(
                falls=pl.len(),
                tie=pl.corr("fall", "sold"),
                times=pl.max_horizontal(
                    pl.cov("fall", "sold") / _SOLD.var(), (_FALL / _SOLD).median()
                ),
            )
        )
        found = found.filter(
            pl.col("falls") >= pl.max_horizontal(_LEAST_FALLS, 0.55 * pl.col("changes")),
            pl.col("tie").fill_nan(0) > _CLOSE_TIE,
            pl.col("times") < _SHORT_FALL,
        )
        if len(found):
            times = total(found, "times") / len(found)
            yield Contradiction(
                f"{_where('product', found)}the stock falls by about {times:.2g} for each unit "
                "sold, as if the units were money or a weight",
                self._share("product", found),
            )

    def _boxes(self) -> Iterator[Contradiction]:
        """Each box that was read as one piece leaves the same number of pieces unexplained."""
        falls = self.traded.filter(_FALL > 0, _SOLD > 0, pl.col("after") > 0)
        losses = falls.group_by("product").agg(
            _LOST.filter(_LOST > 0).alias("lost"), spans=pl.len()
        )
        needed, found = _TELLING_BITS + log2(len(losses) or 1), {}
        often = losses.filter(pl.col("lost").list.len() >= _LEAST_MATCHED * pl.col("spans"))
        for product, lost, _ in often.iter_rows():
            usual = mode(lost)
            for step in (x for x in range(_LEAST_BOX, int(min(usual, 1000)) + 1) if usual % x == 0):
                # A delivery may hide a part of a loss.
                lead = sum(1 if x % step == 0 else -4 for x in lost) - 1
                if len({*lost}) > 1 and lead * log2(step) >= needed:
                    found[product] = step
        if found:
            products = pl.DataFrame({"product": list(found)})
            yield Contradiction(
                f"{_where('product', products)}the stock falls by more than what sells, in steps "
                f"such as {max(found.values())}, as if boxes were counted as single pieces",
                self._share("product", products),
            )

    def _unsold(self) -> Iterator[Contradiction]:
        """Stock that runs down between deliveries is real. One that jumps about proves nothing."""
        spans = self.traded.filter(_SOLD.sum().over("series") > 0, pl.col("after") > 0)
        lossy, rises = spans.filter(_LOST > EXACT), len(spans.filter(_FALL < 0))
        lost, sold = lossy.select(_LOST.sum()).item(), total(self.traded, "sold")
        is_habit = len(lossy) >= _LEAST_LOSSES + 2 * rises
        if is_habit and lost > sold and lossy["day"].n_unique() >= _LEAST_DAYS:
            yield Contradiction(
                f"{units(lost)} units leave the shelves with no record, where {units(sold)} are "
                "sold, as if another column held the sales, or most of them were missing",
                1,
            )

    def _share(self, key: str, groups: pl.DataFrame) -> float:
        spans = self.traded.with_columns(log=0)
        return total(spans.join(groups, key, "semi"), "sold") / total(spans, "sold")


def find_balance(database: Database, first_day: date, last_day: date) -> Balance | None:
    """Return None if no stock is a quantity. The products must have been placed."""
    if (records := read_records(database, first_day, last_day)) is None:
        return None
    by_edge = [records.spans(edge) for edge in _EDGES]
    best = max(
        by_edge,
        key=lambda x: x.filter("is_traded").select(_BITS.sum(), -_LOST.sum().alias("lost")).row(0),
    )
    return Balance(records, best, by_edge)


def total(rows: pl.DataFrame, column: str) -> float:
    return float(rows[column].sum())


def units(amount: float) -> str:
    return f"{amount:,.2f}".rstrip("0").rstrip(".")


def _where(key: str, groups: pl.DataFrame) -> str:
    if key == "log":
        return ""
    names = groups[key].sort().cast(pl.Date if key == "day" else pl.String).cast(pl.String)
    return f"for the {key}{'s' * (len(names) > 1)} {listed(names.to_list(), 3)}, "
