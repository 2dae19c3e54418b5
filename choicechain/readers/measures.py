"""A column of sizes, prices or counts as people write them: `330ml`, `1,5 L`, `6 x 330 ml`."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

# In millilitres, grams, millimetres or pieces. Groceries weigh about a gram a millilitre, so a
# column may mix the first two.
_UNITS = {
    name: size
    for names, size in {
        "ml millilitre milliliter cc g gr gm gram gramme mm": 1.0,
        "pack pk ct count pc pcs piece ea each x roll sheet tab tablet capsule bag wash": 1.0,
        "% gb w mah": 1.0,
        "mg": 1e-3,
        "cl cm": 10.0,
        "dl": 100.0,
        "l lt ltr litre liter kg kilo kilogram m metre meter tb kw": 1e3,
        "oz ounce": 28.35,
        "floz": 29.57,
        "lb pound": 453.6,
        "pt pint": 473.2,
        "qt quart": 946.4,
        "gal gallon": 3785.0,
        'in inch "': 25.4,
        "ft": 304.8,
    }.items()
    for name in names.split()
}
_NUMBER = r"\d+/[1-9]\d*|\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*(?:e[-+]?\d+)?|[.,]\d+"
_UNIT = r'fl\.? ?oz|[a-z]+|%|"'
_TIMES = r"(?:[x×*]|-? ?(?:pack|pk|ct)(?: of|,| x)?)"
_MEASURE = (
    rf"(?:(?P<packs>\d+) ?{_TIMES} ?|pack of )?(?P<number>{_NUMBER})[ -]?(?P<unit>{_UNIT})??\.?"
    rf"(?: ?[x×*] ?(?P<times>\d+))?"
)
_WHOLE = re.compile(rf"(?P<minus>-)?{_MEASURE}")
_WITHIN = re.compile(rf"(?<![\w.,]){_MEASURE}(?![\w%\"]|[.,]\d| ?[x×*] ?\d)".replace("??", ""))
_CURRENCY = re.compile(r"\b(?:usd|eur|gbp|chf|sek|nok|dkk|pln|cad|aud|jpy|inr|kr|zł|kč)\b\.?|r\$")


def read_measures(cells: Sequence[str | None]) -> list[float | None]:
    """Return each cell on one scale, or None where it is no measure.

    A bare number has the column's most usual unit. A unit that is not known counts only if most
    of the column has it.
    """
    found = [_WHOLE.fullmatch(_plain(cell)) if cell else None for cell in cells]
    units = Counter(_unit(each) for each in found if each and each["unit"])
    usual, uses = units.most_common(1)[0] if units else ("", 0)
    sizes = {usual: 1.0, **_UNITS} if 2 * uses > sum(map(bool, found)) else _UNITS
    marks = {_decimal_mark(each["number"]) for each in found if each} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    values = []
    for each in found:
        size = each and (sizes.get(_unit(each)) if each["unit"] else sizes.get(usual, 1.0))
        value = _value(each, size, mark) if each and size else None
        values.append(-value if value and each and each["minus"] else value)
    return values


def split_measure(name: str) -> tuple[str, float | None]:
    """Return a name without the size in it, and that size."""
    text = _plain(name)
    sizes = [each for each in _WITHIN.finditer(text) if _unit(each) in _UNITS.keys() - {"%", "in"}]
    if not sizes:
        return text, None
    last = sizes[-1]
    return f"{text[: last.start()]} {text[last.end() :]}", _value(last, _UNITS[_unit(last)], None)


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).casefold().replace("−", "-").replace("\u2044", "/")
    letters = (letter for letter in _CURRENCY.sub("", text) if unicodedata.category(letter) != "Sc")
    return " ".join("".join(letters).replace("\u2019", "'").split())


def _unit(found: re.Match[str]) -> str:
    unit = re.sub(r"[. ]", "", found["unit"] or "")
    return next((one for one in (unit.removesuffix("s"), unit[:-2]) if _is_plural(one, unit)), unit)


def _is_plural(one: str, unit: str) -> bool:
    return len(one) > 1 and one in _UNITS and unit in (f"{one}s", f"{one}es")


def _decimal_mark(number: str) -> str | None:
    """Return the decimal mark that a number shows, unless it may be one of thousands."""
    marks = re.findall(r"[.,]", number)
    if not marks or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", number):
        return None
    return ("," if marks[0] == "." else ".") if marks.count(marks[-1]) > 1 else str(marks[-1])


def _value(found: re.Match[str], size: float, column_mark: str | None) -> float | None:
    """Nobody sells 1.5 ml as "1.500 ml", nor 1,500 litres as "1,500 L"."""
    number = re.sub(r"[ ']", "", found["number"])
    mark = _decimal_mark(number)
    if mark is None and found["unit"] and _unit(found) in _UNITS.keys() - {"%"}:
        mark = "".join(re.findall(r"[.,]", number)) if size > 1 else ""
    mark = column_mark or "." if mark is None else mark
    whole = number.partition(mark)[0] if mark else number
    if not re.fullmatch(r"[^.,]*|\d{1,3}([.,]\d{2,3})*[.,]\d{3}", whole):
        return None  # A date, or the number of a release.
    top, _, bottom = re.sub(r"[.,]", lambda m: "." * (m[0] == mark), number).partition("/")
    try:
        value = float(top) / float(bottom or 1) * size
        value *= float(found["packs"] or 1) * float(found["times"] or 1)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
