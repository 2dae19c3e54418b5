"""The days in a query's text. Strings, quoted names and comments are left as they are."""

import re
from datetime import date

from choicechain.support.errors import InputError

_TOKENS = re.compile(
    r"""
    (?P<quote>')?(?<![\w$])\$(?P<day>first_day|last_day)(?![\w$])(?(quote)')
    | (?P<comment>--[^\n]*|/\*.*?\*/)
    | \b[eE]'(?:[^'\\]|\\.|'')*' | '(?:[^']|'')*' | "[^"]*"
    | (?<![\w$])(?P<tag>\$(?:[^\W\d]\w*)?\$).*?(?P=tag)
    | (?P<unknown>(?<![\w$])\$\{?\w+\}?)
    | (?P<end>;)
    """,
    re.VERBOSE | re.DOTALL,
)


def check_query(name: str, text: str) -> None:
    for token in _TOKENS.finditer(text):
        if token["unknown"]:
            raise InputError(
                f"{name} uses {token[0]}. A query may use $first_day and $last_day, and no other."
            )
        if token["end"] and _TOKENS.sub(_unless_idle, text[token.end() :]).strip():
            raise InputError(f"{name} has several statements. Give each query by itself.")


def _unless_idle(token: re.Match[str]) -> str:
    return "" if token["comment"] or token["end"] else token[0]


def selects_new_days(text: str) -> bool:
    return any(token["day"] == "first_day" for token in _TOKENS.finditer(text))


def with_days(text: str, first_day: date, last_day: date) -> str:
    """Return the query with dates for its days, and no semicolon. COPY takes no parameters."""
    days = {"first_day": first_day, "last_day": last_day}

    def filled(token: re.Match[str]) -> str:
        if token["day"]:
            return f"'{days[token['day']]}'" + ("" if token["quote"] else "::date")
        return "" if token["end"] else token[0]

    return _TOKENS.sub(filled, text)
