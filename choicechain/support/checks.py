"""The result of one check on one segment: a row of the `checks` table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

CheckOutcome = Literal["passed", "warned", "failed", "overridden", "skipped"]
WORST_FIRST = ("failed", "overridden", "warned", "skipped", "passed")


@dataclass(frozen=True)
class Check:
    """Only the outcome "failed" holds a segment back.

    The last two fields are not published. `brief` is the message less a list that it holds, and
    `is_routine` marks a check that hardly any real log passes, so that its warning is no news.
    """

    segment: str
    check: str
    outcome: CheckOutcome
    expected: str
    observed: str
    message: str = ""
    brief: str | None = None
    is_routine: bool = False


def judge(is_met: bool, *, is_gate: bool) -> CheckOutcome:
    if is_met:
        return "passed"
    return "failed" if is_gate else "warned"


def held_segments(checks: Iterable[Check]) -> set[str]:
    return {check.segment for check in checks if check.outcome == "failed"}


def overridden_checks(checks: Iterable[Check]) -> dict[str, list[str]]:
    by_segment: dict[str, list[str]] = {}
    for check in checks:
        if check.outcome == "overridden":
            by_segment.setdefault(check.segment, []).append(check.check)
    return by_segment
