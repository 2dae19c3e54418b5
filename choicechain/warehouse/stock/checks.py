"""Checks on a segment's stock records: how many are in doubt, and why."""

from datetime import date

from choicechain.support.checks import Check, judge
from choicechain.warehouse.database import Database, fetch, query
from choicechain.warehouse.stock.tuning import RECORDS

_DOUBTS = {
    "stock_below_zero": "below zero",
    "contradicted_stock": "contradicted by the sales",
    "untold_stock": "blank, and not told by the counts around",
}


def check_stock(database: Database, first_day: date) -> list[Check]:
    tallies = fetch(database, query("checks/stock"), first_day=first_day)
    checks = []
    for (segment,), rows in tallies.partition_by("segment", as_dict=True).items():
        amounts = dict(rows.select("tally", "amount").iter_rows())
        kinds = {why: amounts[tally] for tally, why in _DOUBTS.items() if tally in amounts}
        doubtful, records = sum(kinds.values()), amounts.get("stock_records", 0)
        if not records:
            continue
        is_miscounted = (
            amounts.get("contradicted_stock", 0) > RECORDS.tolerable_contradiction * records
        )
        is_met = doubtful <= RECORDS.tolerable_doubt * records and not is_miscounted
        observed = f"{doubtful:,.0f} of {records:,.0f}"
        details = ", ".join(f"{amount:,.0f} {why}" for why, amount in kinds.items())
        advice = (
            f"Many stock records are in doubt: {details}. There the sales alone tell what was on "
            "the shelf, which is less sure. Check the stock export, and count those shelves."
        )
        checks.append(
            Check(
                segment,
                "stock_records",
                judge(is_met, is_gate=False),
                f"at most {RECORDS.tolerable_doubt:.0%} of stock records in doubt, and "
                f"{RECORDS.tolerable_contradiction:.1%} contradicted",
                f"{observed}: {details}" if details else observed,
                "" if is_met else advice,
            )
        )
    return checks
