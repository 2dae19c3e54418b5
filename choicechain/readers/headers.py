"""What different spellings of one column's name have in common."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass


def normal_name(header: str) -> str:
    """Return a header in lower case, with one underscore between its words."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold()))


def name_key(header: str) -> str:
    """Return what `VisitID`, `visit id` and `visit_id` have in common."""
    return normal_name(header).replace("_", "") or header.strip()


@dataclass(frozen=True)
class KnownNames:
    """The keys by which a row is known for a header: the `standard` ones, and the `usual` ones."""

    standard: Collection[str]
    usual: re.Pattern[str] = re.compile("(?!)")

    def count(self, cells: Sequence[str | None]) -> tuple[int, int]:
        """Return how many of each a row has. `Store:` only labels a value in a title."""
        keys = {name_key(cell[:200]) for cell in cells if cell}
        labels = {name_key(cell) for cell in cells if cell and cell.endswith(":")}
        standard = {key for key in keys if key in self.standard}
        return len(standard), sum(bool(self.usual.fullmatch(x)) for x in keys - standard - labels)
