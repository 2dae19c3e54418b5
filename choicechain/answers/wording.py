"""Answers as a person reads them: a few sentences, and a table of text."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from choicechain.answers.delist import RangeChange, Ranking
from choicechain.answers.figures import Figure
from choicechain.answers.lost_sales import MONTHS, LostSales
from choicechain.answers.optimize import BestAssortment
from choicechain.answers.order import Order
from choicechain.answers.predict import Prediction
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed

Formatter = Callable[[float], str]
_SHARE: Formatter = "{:.1%}".format
_SMALL_SHARE: Formatter = "{:z.2%}".format
_POINTS: Formatter = "{:+z.2%}".format
_WHOLE: Formatter = "{:z,.0f}".format
_TENTHS: Formatter = "{:z,.1f}".format
_UNIDENTIFIED = "?"
_INFERRED = "~"


@dataclass(frozen=True)
class Text:
    """`align` has "l" or "r" for each column."""

    above: list[str]
    header: list[str]
    rows: list[list[str]]
    align: str


@dataclass(frozen=True)
class Wording:
    """Words one answer, and keeps the figures shown so that its footnotes can explain them."""

    names: Mapping[str, str]
    _shown: list[Figure] = field(default_factory=list)

    @property
    def footnotes(self) -> list[str]:
        notes = []
        if any(figure.low is not None for figure in self._shown):
            notes.append("In brackets: the 95% interval.")
        if any(figure.is_identified is False for figure in self._shown):
            notes.append(f"{_UNIDENTIFIED} Not identified: the log does not settle this number.")
        if any(figure.evidence == "attributes" for figure in self._shown):
            notes.append(f"{_INFERRED} Inferred from similar products, more than observed.")
        return notes

    def prediction(self, prediction: Prediction) -> Text:
        shares = prediction.shares.sort(
            "assortment", pl.col("product") == NO_PURCHASE, -pl.col("probability")
        )
        first = 0 if shares["assortment"].n_unique() > 1 else 1
        rows = [
            [
                str(row["assortment"]),
                self._label(row),
                self._cell(row, "probability", "", _SMALL_SHARE),
            ]
            for row in shares.iter_rows(named=True)
        ]
        header = ["Assortment", "Product", "Share of visits"]
        return Text([], header[first:], [row[first:] for row in rows], "rll"[first:])

    def change(self, change: RangeChange) -> Text:
        above = self._moves(change.removed, change.added)
        if change.removed:
            above.append(f"Demand displaced: {_SMALL_SHARE(change.displaced)} of visits")
            label = "Retained, net of what is added" if change.added else "Of that, retained"
            if change.share_retained is not None:
                above.append(f"{label}: {self._figure(change.share_retained, _SHARE)}")
        if change.incremental is not None:
            above.append(f"Sales not taken from others: {self._figure(change.incremental, _SHARE)}")
        if change.revenue_before is not None and change.revenue_change is not None:
            above += self._revenue_lines(change.revenue_before, change.revenue_change)
        return self._shares(above, change.shares)

    def best(self, best: BestAssortment) -> Text:
        proof = "proven best" if best.gap == 0 else f"within {best.gap:.2%} of the best"
        above = [
            f"Offer {counted(len(best.offered), 'product')} ({proof}): {self._list(best.offered)}",
            *(self._moves(best.removed, best.added) or ["That is the current range."]),
            *self._revenue_lines(best.current_revenue, best.gain),
        ]
        return self._shares(above, best.shares)

    def ranking(self, ranking: Ranking) -> Text:
        columns: dict[str, tuple[str, Formatter]] = {
            "share_retained": ("Demand retained", _SHARE),
            "lost_sales": ("Visits lost", _SMALL_SHARE),
            "revenue_change": (
                "Change in revenue per visit",
                _money(ranking.revenue_before or 0, "+"),
            ),
        }
        shown = {name: column for name, column in columns.items() if name in ranking.products}
        rows = [
            [
                self._label(row),
                _SMALL_SHARE(row["share"]),
                *(self._cell(row, name, f"{name}_", form) for name, (_, form) in shown.items()),
                self._substitute(row),
            ]
            for row in ranking.products.iter_rows(named=True)
        ]
        order = "cheapest" if shown else "smallest"
        header = ["Product", "Share", *(title for title, _ in shown.values()), "Main substitute"]
        return Text([f"Removing each product alone, the {order} first."], header, rows, "lr")

    def lost_sales(self, cost: LostSales) -> Text:
        wanted, money = float(cost.rows["first_choice"].sum()), cost.revenue is not None
        days = f", {cost.first_day} to {cost.last_day}" if cost.first_day else ""
        share = f", or {_SHARE(cost.units.value / wanted)} of demand" if wanted else ""
        above = [f"Units lost to stock-outs{days}: {self._figure(cost.units, _WHOLE)}{share}"]
        if cost.revenue is not None and cost.substitution_revenue is not None:
            above += [
                f"Revenue lost with them: {self._figure(cost.revenue, _WHOLE)}",
                "Change in revenue from those who bought a substitute: "
                f"{cost.substitution_revenue:+z,.0f}",
            ]
        keys = [name for name in ("segment", cost.by) if name in cost.rows.columns]
        keys = keys[1:] if len(keys) > 1 and cost.rows["segment"].n_unique() == 1 else keys
        rows = [
            [
                *(self._label(row) if key == "product" else str(row[key]) for key in keys),
                *(_WHOLE(row[name]) for name in ("sold", "first_choice", "substituted")),
                self._cell(row, "lost", "lost_", _WHOLE),
                *([self._cell(row, "lost_revenue", "lost_revenue_", _WHOLE)] if money else []),
            ]
            for row in cost.rows.iter_rows(named=True)
        ]
        keys = ["month"] if MONTHS in cost.warnings else keys
        header = [*map(str.capitalize, keys), "Sold", "Wanted", "Substituted", "Units lost"]
        return Text(above, header + ["Revenue lost"] * money, rows, "l" * len(keys) + "rrr")

    def gaps(self, gaps: pl.DataFrame) -> Text:
        if gaps.is_empty():
            return Text(["Nothing is likely to be missing at the end of the log."], [], [], "")
        is_timed = bool(gaps["since"].dt.hour().max())
        columns: dict[str, tuple[str, Callable[[Any], str]]] = {
            "store": ("Store", str),
            "product": ("Product", lambda product: self.names.get(product, product)),
            "since": ("Since", ("{:%Y-%m-%d %H:%M}" if is_timed else "{:%Y-%m-%d}").format),
            "probability": ("Chance", "{:.0%}".format),
            "on_hand": ("On the books", "{:z,.6g}".format),
            "lost_a_day": ("Units lost a day", "{:,.1f}".format),
            "lost_revenue_a_day": ("Revenue lost a day", "{:,.2f}".format),
        }
        shown = {name: column for name, column in columns.items() if gaps[name].count()}
        rows = [
            ["" if row[name] is None else form(row[name]) for name, (_, form) in shown.items()]
            for row in gaps.iter_rows(named=True)
        ]
        above = ["Probably not on the shelf at the end of the log, the dearest first."]
        return Text(above, [title for title, _ in shown.values()], rows, "lllrrrr"[: len(shown)])

    def forecast(self, rows: pl.DataFrame) -> Text:
        lines = [
            [
                *(row["store"], str(row["day"]), self._label(row)),
                self._cell(row, "first_choice", "", _TENTHS),
                _TENTHS(row["sales"]),
            ]
            for row in rows.iter_rows(named=True)
        ]
        return Text([], ["Store", "Day", "Product", "Wanted", "Sales"], lines, "llllr")

    def order(self, order: Order) -> Text:
        days = f"{order.day}" + f" to {order.until}" * (order.until != order.day)
        above = [
            f"Order for {days}. Expected profit: {order.profit:z,.2f}",
            f"Gain over ordering each product alone: {order.gain:+z,.2f}",
        ]
        expected = ("target", "expected_sold", "expected_lost", "expected_left")
        rows = [
            [
                row["store"],
                self._label(row),
                f"{row['quantity']:,.10g}",
                *(_TENTHS(row[x]) for x in expected),
            ]
            for row in order.rows.iter_rows(named=True)
        ]
        header = ["Store", "Product", "Order", "To open with", "Sold", "Lost", "Left"]
        return Text(above, header, rows, "llrrrrr")

    def _shares(self, above: list[str], shares: pl.DataFrame) -> Text:
        has_transfers = "transfer" in shares
        # What is only added takes from the others, and those that give most matter most.
        has_removals = len(shares.filter(pl.col("product") != NO_PURCHASE, after=0)) > 0
        size = pl.col("change") if has_removals else pl.col("change").abs()
        rows = [
            [
                self._label(row),
                _SMALL_SHARE(row["before"]),
                _SMALL_SHARE(row["after"]),
                self._cell(row, "change", "", _POINTS),
                *([self._cell(row, "transfer", "transfer_", _SHARE)] if has_transfers else []),
            ]
            for row in shares.sort(pl.col("product") == NO_PURCHASE, -size).to_dicts()
        ]
        header = ["Share of visits", "Before", "After", "Change", "Of the displaced demand"]
        return Text(above, header[: 4 + has_transfers], rows, "lrr")

    def _substitute(self, row: Mapping[str, Any]) -> str:
        if row["substitute"] is None:
            return ""
        transfer = Figure(
            row["transfer"], None, None, row["transfer_is_identified"], row["transfer_evidence"]
        )
        return f"{self._label(row, 'substitute')}: {self._figure(transfer, '{:.0%}'.format)}"

    def _moves(self, removed: Sequence[str], added: Sequence[str]) -> list[str]:
        moves = {"Remove": removed, "Add": added}
        return [f"{verb}: {self._list(products)}" for verb, products in moves.items() if products]

    def _list(self, products: Sequence[str]) -> str:
        return listed([self.names.get(product, product) for product in products], 20) or "nothing"

    def _label(self, row: Mapping[str, Any], column: str = "product") -> str:
        product: str = row[column]
        return "(no purchase)" if product == NO_PURCHASE else self.names.get(product, product)

    def _revenue_lines(self, before: float, change: Figure) -> list[str]:
        scale = max(abs(before), abs(before + change.value))
        money = _money(scale)
        relative = f", or {change.value / before:+z.1%}" if before > 0 else ""
        return [
            f"Revenue per visit: {money(before)} before, {money(before + change.value)} after",
            f"Change in revenue: {self._figure(change, _money(scale, '+'))}{relative}",
        ]

    def _cell(self, row: Mapping[str, Any], name: str, prefix: str, form: Formatter) -> str:
        if row[name] is None:
            return ""
        parts = (row.get(prefix + part) for part in ("low", "high", "is_identified", "evidence"))
        return self._figure(Figure(row[name], *parts), form, width=7)

    def _figure(self, figure: Figure, form: Formatter, width: int = 0) -> str:
        self._shown.append(figure)
        text = form(figure.value).rjust(width)
        if figure.low is not None and figure.high is not None:
            text += f" ({form(figure.low)} to {form(figure.high)})"
        marks = _UNIDENTIFIED * (figure.is_identified is False)
        marks += _INFERRED * (figure.evidence == "attributes")
        return f"{text} {marks}" if marks else text


def _money(scale: float, sign: str = "") -> Formatter:
    """Return a format that shows four or five digits of an amount of this size."""
    decimals = max(0, 3 - math.floor(math.log10(abs(scale)))) if scale else 2
    return f"{{:{sign}z,.{max(decimals, 2)}f}}".format
