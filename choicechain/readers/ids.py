"""Ids stay text. Only what cannot be seen is cleaned; what looks damaged is reported."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import polars as pl

from choicechain.support.vocabulary import listed

# Line ends, tabs, all of Unicode's separators, and the marks that have no width.
_PADDING = (
    " \t\r\n\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u2028\u2029\u202f\u205f\u3000\u200b\ufeff"
)
# What a spreadsheet takes for the start of a formula, full-width forms included.
_FORMULA = r"[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]"
# How exports keep a spreadsheet from changing a cell: `="0017"` and `'-5`.
_GUARD = rf"""^'?="(.*)"$|^'({_FORMULA})"""
# `clean_ids` for one cell in SQL.
TIDY_MACRO = (
    "create or replace temp macro tidy(cell) as nfc_normalize(regexp_replace("
    f"regexp_replace(cell, '^[{_PADDING}]+|[{_PADDING}]+$', '', 'g'), $re${_GUARD}$re$, '\\1\\2'))"
)

_PLAIN_PUNCTUATION = str.maketrans("\u2018\u2019“”–—", "''\"\"--", "\u200b\u00ad")
_DAMAGE = {
    r"\d([.,]\d+)?[eE]\+\d+": "shortened to scientific notation",
    r"\d+\.0+": "turned into decimal numbers",
    r"\d{1,2}-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)": "turned into dates",
    r"#(N/A|[A-Z/0]+[!?])": "replaced by errors",
    r"NULL|null|None|nan|NaN|NA|\\N": "like missing values",
    r"(?i:(grand )?totals?:?)": "like rows of totals",
    r".*(Ã[\x80-\xbf]|â€|\ufffd).*": "saved in the wrong encoding",
}
_ANY_DAMAGE = re.compile("|".join(_DAMAGE))


def clean_ids(ids: pl.Expr) -> pl.Expr:
    return ids.str.strip_chars(_PADDING).str.replace(_GUARD, "${1}${2}").str.normalize("NFC")


def without_formulas(table: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before any text that could start a formula. Reading takes it off again."""
    return table.with_columns(pl.col(pl.String).str.replace(rf"^(\s*{_FORMULA}|[\t\r\n])", "'${1}"))


def is_bad_id(ids: pl.Expr) -> pl.Expr:
    """The rule of the SQL macro of this name, which gives its reasons."""
    return ids.str.contains(r"[\x00-\x08\x0a-\x1f]")


def respellings(ids: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """Return, for each of the ids that has one, the other that a spreadsheet would take it for."""

    def key(name: str) -> str:
        return re.sub(r"^0+(?=\d)|(?<=\d)\.0+$|\s+", "", name.casefold())

    spellings = {key(name): name for name in sorted(others)}
    return {name: spellings[key(name)] for name in ids if key(name) in spellings}


def damage_warnings(ids: Sequence[str], noun: str) -> list[str]:
    """Return a warning for each way in which a spreadsheet has probably changed these ids."""
    odd = list(filter(_ANY_DAMAGE.fullmatch, ids))
    found = {
        damage: [name for name in odd if re.fullmatch(pattern, name)]
        for pattern, damage in _DAMAGE.items()
    }
    numbers = [name for name in ids if name.isdecimal()]
    found["stripped of leading zeros"] = _twins(numbers, lambda name: name.lstrip("0"))
    found["retyped with other spaces, quotes or capitals"] = _twins(ids, _as_it_looks)
    known = set(ids)
    found["like lists with another separator"] = [
        name
        for name in ids
        if ("," in name or ";" in name) and known.issuperset(re.split(r"\s*[,;]\s*", name))
    ]
    return [
        f"The {noun} ids {listed(names)} look {damage}. Each is read as it stands. If that is "
        "wrong, correct the export, and keep the column as text in spreadsheets."
        for damage, names in found.items()
        if names
    ]


def _twins(ids: Sequence[str], key: Callable[[str], str]) -> list[str]:
    spellings = defaultdict(list)
    for name in ids:
        spellings[key(name)].append(name)
    return [name for twins in spellings.values() if len(twins) > 1 for name in twins]


def _as_it_looks(name: str) -> str:
    if name.isascii():
        return " ".join(name.lower().split())
    plain = unicodedata.normalize("NFKC", name).casefold()
    return " ".join(plain.translate(_PLAIN_PUNCTUATION).split())
