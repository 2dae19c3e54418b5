"""Ids stay text. Only what cannot be seen is cleaned; what looks damaged is reported."""

import re
from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from choicechain.vocabulary import listed

# The `clean_id` macro in sql/staging/macros.sql does the same to single cells.
_PADDING = " \t\r\n\u00a0\u2007\u202f\u3000\u200b\ufeff"

_DAMAGE = {
    r"\d([.,]\d+)?[eE]\+\d+": "shortened to scientific notation",
    r"\d+\.0+": "turned into decimal numbers",
    r"\d{1,2}-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)": "turned into dates",
    r"#(N/A|REF!|VALUE!|NAME\?)": "replaced by errors",
    r".*(Ã[\x80-\xbf]|â€|\ufffd).*": "saved in the wrong encoding",
}


def clean_ids(ids: pl.Expr) -> pl.Expr:
    """`="0017"` is how an export keeps a spreadsheet from dropping the zeros."""
    return ids.str.strip_chars(_PADDING).str.replace(r'^="(.*)"$', "${1}").str.normalize("NFC")


def damage_warnings(ids: Sequence[str], noun: str) -> list[str]:
    """Return a warning for each way in which a spreadsheet has probably changed these ids."""
    found = {
        damage: [name for name in ids if re.fullmatch(pattern, name)]
        for pattern, damage in _DAMAGE.items()
    }
    spellings = defaultdict(list)
    for name in ids:
        if name.isdecimal():
            spellings[name.lstrip("0")].append(name)
    found["stripped of leading zeros"] = [
        name for twins in spellings.values() if len(twins) > 1 for name in twins
    ]
    return [
        f"The {noun} ids {listed(names)} look {damage}, probably by a spreadsheet. Each is read "
        "as it stands. If they are damaged, export the column again as text."
        for damage, names in found.items()
        if names
    ]
