"""What different spellings of one column's name have in common."""

import re
import unicodedata


def normal_name(header: str) -> str:
    """Return a header in lower case, with one underscore between its words."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold()))


def name_key(header: str) -> str:
    """Return what `VisitID`, `visit id` and `visit_id` have in common."""
    return normal_name(header).replace("_", "") or header.strip()
