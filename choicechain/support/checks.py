"""The result of one check on one segment: a row of the `checks` table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

CheckOutcome = Literal["passed", "warned", "failed", "overridden", "skipped"]


@dataclass(frozen=True)
class Check:
    """Only the outcome "failed" holds a segment back."""

    segment: str
    check: str
    outcome: CheckOutcome
    expected: str
    observed: str
    message: str = ""


def judge(is_met: bool, *, is_gate: bool) -> CheckOutcome:
    if is_met:
        return "passed"
    return "failed" if is_gate else "warned"


def held_segments(checks: Iterable[Check]) -> set[str]:
    return {check.segment for check in checks if check.outcome == "failed"}
