"""The result of one check on one segment: a row of the `checks` table."""

from dataclasses import dataclass
from typing import Literal

Outcome = Literal["passed", "warned", "failed", "overridden", "skipped"]


@dataclass(frozen=True)
class Check:
    """Only the outcome "failed" holds a segment back."""

    segment: str
    check: str
    outcome: Outcome
    expected: str
    observed: str
    message: str = ""


def judge(is_met: bool, *, is_gate: bool) -> Outcome:
    if is_met:
        return "passed"
    return "failed" if is_gate else "warned"
