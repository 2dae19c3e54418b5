"""Text with separators: where its header is, and the careful reading of a file that is ragged."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from choicechain.readers.headers import KnownNames
from choicechain.readers.unpacking import line_too_long
from choicechain.settings.reading import InputSettings
from choicechain.support.vocabulary import counted

_SEPARATORS = ",;\t|\x01"
# A file of one column is split at a character that it does not hold.
_NO_SEPARATOR = "\x1f"
_HEAD_LINES = 200
_HEAD_CHARACTERS = 1 << 18


@dataclass(frozen=True)
class Dialect:
    separator: str
    escape: str = '"'


@dataclass(frozen=True)
class Record:
    line: int
    cells: list[str]
    problem: str | None = None

    @property
    def is_blank(self) -> bool:
        return not any(cell.strip() for cell in self.cells)


@dataclass(frozen=True)
class Delimited:
    path: Path
    dialect: Dialect
    header: Record

    def records(self, settings: InputSettings) -> Iterator[Record]:
        """Yield the rows below the header, each as wide as it."""
        width = len(self.header.cells)
        named = max(place for place, name in enumerate(self.header.cells, 1) if name.strip())
        for record in _records(_lines(self.path, settings), self.dialect):
            if record.line <= self.header.line or record.is_blank:
                continue
            cells, problem = record.cells, record.problem
            if len(cells) < named or any(cell.strip() for cell in cells[width:]):
                size = counted(len(cells), "field")
                problem = problem or f"has {size} where the header has {named}"
                cells = [*cells[: width - 1], self.dialect.separator.join(cells[width - 1 :])]
            yield Record(record.line, (cells + [""] * width)[:width], problem)

    def write_numbered(self, target: Path, settings: InputSettings) -> None:
        """Write the rows as clean CSV with no header, each after its line number and problem."""
        with target.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(
                (record.line, record.problem, *record.cells) for record in self.records(settings)
            )


def find_header(path: Path, known: KnownNames, settings: InputSettings) -> Delimited | None:
    """Return the separator and the row that show most of the `known` names; None if all is blank.

    Without any, the header is the first row that is as wide as most rows are.
    """
    head = _head(path, settings)
    candidates = []
    for separator in _SEPARATORS:
        dialect = _dialect(head, separator)
        records = [record for record in _records(head, dialect) if not record.is_blank]
        if not records:
            return None
        usual = Counter(len(record.cells) for record in records).most_common(1)[0][0]
        for record in records[:50]:
            standard, others = known.count(record.cells[:2000])
            matches = 2 * standard + others
            is_split = len(record.cells) > 1 and (matches > 0 or separator != "|")
            is_usual = len(record.cells) == usual
            filled = sum(bool(cell.strip()) for cell in record.cells) > 1
            rank = (matches, is_split and is_usual, is_split and filled, -record.line)
            candidates.append((rank, dialect if is_split else Dialect(_NO_SEPARATOR), record))
    _, dialect, header = max(candidates, key=lambda candidate: candidate[0])
    return Delimited(path, dialect, header)


def _head(path: Path, settings: InputSettings) -> list[str]:
    head, size = [], 0
    for line in islice(_lines(path, settings), _HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > _HEAD_CHARACTERS:
            break
    return head


def _dialect(head: list[str], separator: str) -> Dialect:
    """Spark and MySQL put a backslash before a quote, where others double it."""
    dialects = [Dialect(separator)]
    if any('\\"' in line for line in head):
        dialects.append(Dialect(separator, "\\"))
    return min(dialects, key=lambda way: sum(bool(row.problem) for row in _records(head, way)))


def _lines(path: Path, settings: InputSettings) -> Iterator[str]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        while line := file.readline(settings.max_line_bytes + 1):
            if len(line) > settings.max_line_bytes:
                raise line_too_long(settings)
            yield line.lstrip("\ufeff").rstrip("\x1a")


def _records(lines: Iterable[str], dialect: Dialect) -> Iterator[Record]:
    """A quote that is never closed costs its own line, not all the lines after it."""
    csv.field_size_limit(max(csv.field_size_limit(), 100_000_000))
    source = iter(lines)
    again: deque[str] = deque()
    taken: list[str] = []
    padding = re.compile(rf'(?<=") +(?={re.escape(dialect.separator)}|\s*$)')

    def feed() -> Iterator[str]:
        while len(taken) < _HEAD_LINES * 10:
            line = again.popleft() if again else next(source, None)
            if line is None:
                return
            taken.append(line)
            yield padding.sub("", line) if '" ' in line else line

    number = 1
    while True:
        try:
            for cells in csv.reader(
                feed(),
                delimiter=dialect.separator,
                escapechar="\\" if dialect.escape == "\\" else None,
                skipinitialspace=True,
                strict=True,
            ):
                yield Record(number, cells)
                number += len(taken)
                taken.clear()
            return
        except csv.Error:
            yield Record(number, [taken[0].rstrip("\r\n")], "has a quote that is not closed")
            number += 1
            again.extendleft(reversed(taken[1:]))
            taken.clear()
