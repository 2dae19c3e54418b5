"""From a product file's text to traits. What a column is, is decided on the log's products."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.traits import LabelTrait, NumberTrait, Trait
from choicechain.readers.measures import read_measures, split_measure

Cells = Sequence[str | None]
# A product's labels, each under what its spellings have in common.
Spelled = Mapping[str, str]

_BLANKS = {
    *("", "-", "--", "?", "unknown", "tbc"),
    *("n/a", "n.a.", "n.a", "na", "#n/a", "nan", "null", "\\n"),
}
_SPELLINGS = {"true": "yes", "y": "yes", "false": "no", "n": "no"}
_CODE_HEADER = re.compile(r"(^|_)(id|code|sku|ean\d*|upc|gtin|plu|barcode|no|number|index|row)$")


@dataclass(frozen=True)
class ColumnTuning:
    least_numbers: float = 0.7  # The share of its filled cells that makes a column one of numbers.
    code_digits: int = 7  # A whole number so long is a barcode or a date, and measures nothing.
    reach: float = 4  # In usual differences from the middle: a typing error lies no further.


COLUMNS = ColumnTuning()


@dataclass(frozen=True)
class ReadColumn:
    """`unread` has the cells of a column of numbers that are none, and so count as blank."""

    traits: tuple[Trait, ...]
    unread: tuple[str, ...] = ()


def read_column(header: str, cells: Cells, fitted: int) -> ReadColumn:
    """The first `fitted` cells are of the log's products. A column may give no trait."""
    cells = [None if cell is None or _folded(cell) in _BLANKS else cell for cell in cells]
    numbers = read_measures(cells)
    filled = [cell for cell in cells[:fitted] if cell]
    is_numeric = fitted - numbers[:fitted].count(None) >= COLUMNS.least_numbers * len(filled)
    if is_numeric and not _are_codes(header, filled):
        unread = (cell for cell, n in zip(cells, numbers, strict=True) if cell and n is None)
        return ReadColumn(_of_numbers(numbers, cells, fitted), tuple(dict.fromkeys(unread)))
    return ReadColumn(_of_labels([_labels(cell) for cell in cells], fitted))


def read_names(names: Cells, fitted: int) -> dict[str, tuple[Trait, ...]]:
    """Return what names say: their first word, which is often a brand, the others, and a size."""
    texts, sizes = zip(*(split_measure(name or "") for name in names), strict=True)
    words = [re.findall(r"[^\W_]+(?:'\w+)?", text) for text in texts]
    others = [{word for word in each[1:] if not word.isdecimal()} for each in words]
    # A word that no other product has would only dilute those that are shared.
    uses = Counter(word for each in others[:fitted] for word in each)
    shared = [{word: word for word in each if 1 < uses[word] < fitted} for each in others]
    return {
        "name: first word": _of_labels(
            [{word: word for word in each[:1]} for each in words], fitted
        ),
        "name: other words": _of_labels(shared, fitted),
        "name: size": _of_numbers(sizes, [f"size {size or 0:g}" for size in sizes], fitted),
    }


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _labels(cell: str | None) -> Spelled:
    parts = re.split(r"[|;,]", cell or "")
    if cell and cell.startswith("["):
        try:
            parts = [str(part) for part in json.loads(cell) if part is not None]
        except (ValueError, RecursionError):
            parts = re.split(r"[|;,]", cell.strip("[]"))
    texts = (part.strip().strip("'\"") for part in parts)
    labels = {_folded(text).removesuffix("."): text for text in texts}
    return {_SPELLINGS.get(key, key): text for key, text in labels.items() if key not in _BLANKS}


def _are_codes(header: str, cells: Sequence[str]) -> bool:
    """Return whether numbers only name something, as barcodes, ids and row numbers do."""
    if not cells or not all(cell.isdecimal() and cell.isascii() for cell in cells):
        return False
    lengths = [len(cell) for cell in cells]
    if _CODE_HEADER.search(header) or np.median(lengths) >= COLUMNS.code_digits:
        return True
    numbers = {float(cell) for cell in cells}
    return len(numbers) == len(cells) > 9 and max(numbers) - min(numbers) < 1.5 * len(cells)


def _of_labels(cells: Sequence[Spelled], fitted: int) -> tuple[Trait, ...]:
    """Labels tell nothing unless some products share one, and some differ."""
    known = [frozenset(cell) for cell in cells[:fitted] if cell]
    uses = Counter(label for cell in known for label in cell)
    if len(set(known)) < 2 or max(uses.values()) < 2:
        return ()
    names = dict(sorted({key: text for cell in cells for key, text in cell.items()}.items()))
    places = {label: place for place, label in enumerate(names)}
    columns = [places[label] for cell in cells for label in sorted(cell)]
    starts = np.cumsum([0, *map(len, cells)])
    shape = len(cells), len(places)
    return (
        LabelTrait(
            sparse.csr_array((np.ones(len(columns)), columns, starts), shape), tuple(names.values())
        ),
    )


def _of_numbers(numbers: Sequence[float | None], cells: Cells, fitted: int) -> tuple[Trait, ...]:
    values = np.array(numbers, dtype=np.float64)
    known = values[:fitted][~np.isnan(values[:fitted])]
    distinct = len(np.unique(known))
    if distinct < 2 or len(known) < 3:
        return ()
    same = [
        {} if number is None else {f"{number:.6g}": cell or ""}
        for number, cell in zip(numbers, cells, strict=True)
    ]
    if distinct == 2 and len(np.unique(values[~np.isnan(values)])) == 2:
        return _of_labels(same, fitted)
    # Shoppers compare sizes and prices by their ratio.
    if known.min() > 0:
        values = np.log(np.maximum(values, known.min() / 10))
    near = NumberTrait(_standardised(values, fitted))
    do_repeat = 2 < distinct <= len(known) / 2
    return near, *(_of_labels(same, fitted) if do_repeat else ())


def _standardised(values: Floats, fitted: int) -> Floats:
    known = values[:fitted][~np.isnan(values[:fitted])]
    sample = np.sort(known)[:: max(1, len(known) // 500)]
    gaps = np.abs(sample[:, None] - np.append(sample, [known.min(), known.max()]))
    usual = np.median(gaps[gaps > 0]) or 1.0
    return np.asarray(np.clip((values - np.median(known)) / usual, -COLUMNS.reach, COLUMNS.reach))
