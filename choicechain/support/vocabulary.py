"""The reserved words of logs and tables, and the phrases that messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

NO_PURCHASE = "__none__"
DEFAULT_SEGMENT = "all"


def counted(count: int, noun: str) -> str:
    """Return "1 visit" or "1,200 visits"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], most: int = 5) -> str:
    """Return the first few names in quotes, and how many more there are."""
    shown = ", ".join(f'"{name}"' for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that offers the nearest known name; or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
