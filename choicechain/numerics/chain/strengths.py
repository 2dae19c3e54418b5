"""What `auto` learns of its prior."""

from typing import NamedTuple


class Strengths(NamedTuple):
    """The pseudo-counts on each row of ρ: for whether to leave, and for where else to go."""

    leaving: float
    destinations: float
