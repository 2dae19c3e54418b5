"""Reading a column of amounts as people and spreadsheets write them, without guessing."""

import math
import re
import unicodedata
from collections.abc import Mapping

from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import listed

# A currency is a sign with up to two capitals before it (R$), a code (EUR), or a short word.
_CURRENCY = re.compile(r"[A-Z]{0,2}¤|[A-Z]{3}|kr\.?|zł|Kč|Ft|lei|Fr\.|Rs\.?|[円元원]")
_NUMBERS = {
    point: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{comma} ']\d{{2,3}})*[{comma} ']\d{{3}})"
        rf"(?:[{point}]\d*)?(?<=[\d{point}])(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for point, comma in (".,", ",.")
}


def parse_amounts(texts: Mapping[str, str], where: str) -> dict[str, float]:
    """Return each product's amount. The whole column must use one decimal mark and one currency."""
    readings, currencies = {}, set()
    for product, text in texts.items():
        number, currency = _split_currency(text)
        currencies |= {currency} - {""}
        readings[product] = {
            point: value for point in _NUMBERS if (value := _read(number, point)) is not None
        }
        if not readings[product]:
            rate = "; a margin is money for each sale, not a rate" if "%" in text else ""
            raise InputError(
                f'{where}: "{text}", for "{product}", is not an amount. Write a number such as '
                f"1234.50{rate}."
            )
    if len(currencies) > 1:
        raise InputError(f"{where} mixes {listed(sorted(currencies))}. Use one currency.")
    point = _decimal_mark(readings, texts, where)
    return {product: values[point] for product, values in readings.items()}


def is_amount(text: str) -> bool:
    return any(_read(_split_currency(text)[0], point) is not None for point in _NUMBERS)


def _split_currency(text: str) -> tuple[str, str]:
    """Return the number with its sign, and the currency before or after it."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u2019", "'").strip()
    masked = "".join("¤" if unicodedata.category(letter) == "Sc" else letter for letter in text)
    found = _CURRENCY.search(masked)
    if found is None:
        return text, ""
    before, after = text[: found.start()], text[found.end() :]
    if re.search(r"\d", before) and re.search(r"\d", after):
        return text, ""
    return before.strip() + after.strip(), text[found.start() : found.end()]


def _read(text: str, point: str) -> float | None:
    """Return the value if `point` is the decimal mark, or None if then it is not a number."""
    negative = re.fullmatch(r"-(.+)|\((.+)\)|(.*\d)-", text)
    digits = "".join(negative.groups("")).strip() if negative else text.removeprefix("+")
    if not _NUMBERS[point].fullmatch(digits):
        return None
    try:
        value = float(re.sub(rf"[^\d{point}eE+-]", "", digits).replace(point, "."))
    except ValueError:
        return None
    return (-value if negative else value) if math.isfinite(value) else None


def _decimal_mark(
    readings: Mapping[str, Mapping[str, float]], texts: Mapping[str, str], where: str
) -> str:
    needs = {next(iter(values)): name for name, values in readings.items() if len(values) == 1}
    if len(needs) == 2:
        raise InputError(
            f'{where} has both "{texts[needs["."]]}" and "{texts[needs[","]]}". '
            "Use one decimal mark throughout."
        )
    if needs:
        return next(iter(needs))
    unclear = [name for name, values in readings.items() if values["."] != values[","]]
    if not unclear:
        return "."
    text, (smaller, larger) = texts[unclear[0]], sorted(readings[unclear[0]].values(), key=abs)
    # Programs write three decimals on every row; a thousands point shows only on the large ones.
    if all("." in other for other in texts.values()):
        log.warning('%s: "%s" is read as %g, not as %g.', where, text, smaller, larger)
        return "."
    whose = "" if text == unclear[0] else f', for "{unclear[0]}",'
    raise InputError(
        f'{where}: "{text}"{whose} could be {smaller:g} or {larger:g}. '
        f"Write it as {smaller:.4f} or as {larger:.0f}."
    )
