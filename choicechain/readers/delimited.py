"""Text with separators: where its header is, and its rows as the `csv` module reads them.

DuckDB's sniffer splits a ragged log at the bars of its lists, and its rejects give no lines to the
rows that are good. So the separator is the one under which a row shows the names of a log.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, tee
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from choicechain.readers.headers import KnownNames
from choicechain.settings.reading import InputSettings
from choicechain.support.vocabulary import counted

_SEPARATORS = ",;\t|\x01"
# A file of one column is split at a character that it does not hold.
_NO_SEPARATOR = "\x1f"
_HEAD_LINES = 200
_HEAD_CHARACTERS = 1 << 18


class Record(NamedTuple):
    line: int
    cells: list[str]
    problem: str | None = None


@dataclass(frozen=True)
class Delimited:
    path: Path
    separator: str
    escape: str
    header: Record

    def records(self) -> Iterator[Record]:
        """Yield the rows below the header, each as wide as it."""
        width = len(self.header.cells)
        named = max(place for place, name in enumerate(self.header.cells, 1) if name.strip())
        for line, cells, problem in _records(_lines(self.path), self.separator, self.escape):
            if len(cells) < named or "".join(cells[width:]).strip():
                size = counted(len(cells), "field")
                problem = problem or f"has {size} where the header has {named}"
                cells = [*cells[: width - 1], self.separator.join(cells[width - 1 :])]
            if line > self.header.line:
                yield Record(line, (cells + [""] * width)[:width], problem)


def find_header(path: Path, known: KnownNames, settings: InputSettings) -> Delimited | None:
    """Return the separator and the row that show most of the `known` names; None if all is blank.

    Without any, the header is the first row that is as wide as most rows are.
    """
    csv.field_size_limit(max(csv.field_size_limit(), 2 * settings.max_line_bytes))
    head = _head(path)
    # Spark and MySQL put a backslash before a quote, where others double it.
    escapes = '"\\' if any('\\"' in line for line in head) else '"'
    candidates = []
    for separator in _SEPARATORS:
        ways = {escape: list(_records(head, separator, escape)) for escape in escapes}
        escape = min(ways, key=lambda way: sum(bool(record.problem) for record in ways[way]))
        if not ways[escape]:
            return None
        usual = mode(len(record.cells) for record in ways[escape])
        for record in ways[escape][:50]:
            standard, others = known.count(record.cells[:2000])
            matches = 2 * standard + others
            is_split = len(record.cells) > 1 and (matches > 0 or separator != "|")
            is_usual = is_split and len(record.cells) == usual
            is_filled = is_split and sum(bool(cell.strip()) for cell in record.cells) > 1
            way = (separator, escape) if is_split else (_NO_SEPARATOR, '"')
            candidates.append(((matches, is_usual, is_filled, -record.line), way, record))
    _, way, header = max(candidates, key=lambda candidate: candidate[0])
    return Delimited(path, *way, header)


def _head(path: Path) -> list[str]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(islice(_lines(path), min(len(file.readlines(_HEAD_CHARACTERS)), _HEAD_LINES)))


def _lines(path: Path) -> Iterator[str]:
    """Files that were joined keep their byte-order marks, and DOS ends one with Ctrl-Z."""
    with path.open(encoding="utf-8", newline="") as file:
        yield from (line.lstrip("\ufeff").rstrip("\x1a") for line in file)


def _records(lines: Iterable[str], separator: str, escape: str) -> Iterator[Record]:
    """Pass over blank rows. A quote that is never closed costs its own line, and none after it."""
    padding, line = re.compile(rf'(?<=") +(?={re.escape(separator)}|\s*$)'), 1
    while True:
        lines, ahead = tee(lines)
        reader = csv.reader(
            (padding.sub("", text) if '" ' in text else text for text in ahead),
            delimiter=separator,
            escapechar="\\" if escape == "\\" else None,
            skipinitialspace=True,
            strict=True,
        )
        first = line
        try:
            for cells in reader:
                if "".join(cells).strip():
                    yield Record(line, cells)
                while line < first + reader.line_num:
                    line, _ = line + 1, next(lines)
            return
        except csv.Error:
            yield Record(line, [next(lines).rstrip("\r\n")], "has a quote that is not closed")
            line += 1
