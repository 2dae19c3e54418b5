"""A workbook's sheet as CSV, so that it is read like any other text."""

import io
import re
import zipfile
import zlib
from pathlib import Path

import polars as pl

from choicechain.readers.headers import KnownNames
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed

_UNCALCULATED = re.compile(rb'(<c r="\w+"(?: s="\d+")?)><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_NUMBER = re.compile(
    rb'(<c r="\w+"(?: s="\d+")?)(?: t="n")?>(?:<f\b[^>]*>(?:[^<]*</f>)?)?<v>(-?\d{1,3}\.\d+)</v>'
)
# The reader gives a time of day on the first day of either of Excel's calendars.
_TIME = r"^(?:1899-12-3[01]|1904-01-01) (\d\d:\d\d:\d\d)(?:\.\d+)?$"
_MIDNIGHT = r"^(\d{4}-\d\d-\d\d) 00:00:00$"


def sheet_as_csv(path: Path, target: Path, known: KnownNames, settings: InputSettings) -> None:
    """Write the one sheet that shows most of the `known` names. Row n becomes line n."""
    import fastexcel

    try:
        book = fastexcel.read_excel(_with_errors_as_text(path, settings))
        if settings.sheet is not None and settings.sheet not in book.sheet_names:
            raise InputError(
                f'there is no sheet "{settings.sheet}" among {listed(book.sheet_names)}. '
                "Correct input.sheet."
            )
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in ([settings.sheet] if settings.sheet else book.sheet_names)
        }
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"it is an old, locked or damaged workbook ({str(error).splitlines()[0]}). Save it as "
            ".xlsx with no password, or as CSV."
        ) from None
    found = {name: _score(cells, known) for name, cells in sheets.items() if cells.height}
    # Usual names are met on a sheet of products too, so they decide only where no others do.
    is_standard = any(standard > 1 for standard, _ in found.values())
    scores = {name: standard if is_standard else both for name, (standard, both) in found.items()}
    best = [name for name, score in scores.items() if score >= min(2, max(scores.values()))]
    if len(best) > 1:
        raise InputError(
            f"the sheets {listed(best)} could each be the one to read. Name one in input.sheet, "
            "or save each as a file."
        )
    cells = sheets[best[0]].select(_as_shown(pl.all())) if best else pl.DataFrame()
    cells.write_csv(target, include_header=False)


def _as_shown(column: pl.Expr) -> pl.Expr:
    """Give times without a date, and dates without a time. Among other moments, midnight is one."""
    column = column.str.replace(_TIME, "${1}")
    moments = column.str.contains(r"^\d{4}-\d\d-\d\d \d\d:").sum()
    has_dates = 2 * column.str.contains(_MIDNIGHT).sum() > moments
    return pl.when(has_dates).then(column.str.replace(_MIDNIGHT, "${1}")).otherwise(column)


def _with_errors_as_text(path: Path, settings: InputSettings) -> bytes:
    """The reader takes #REF!, and a formula that was never calculated, for an empty cell."""
    content = io.BytesIO()
    with zipfile.ZipFile(path) as book, zipfile.ZipFile(content, "w") as copy:
        _check_size(book, settings)
        for name in dict.fromkeys(book.namelist()):
            part = book.read(name)
            if name.startswith("xl/worksheets/"):
                part = _UNCALCULATED.sub(rb'\1 t="str"><v>#FORMULA!</v></c>', part)
                part = part.replace(b' t="e">', b' t="str">').replace(b' t="e" ', b' t="str" ')
                if settings.decimal_mark == ",":
                    part = _NUMBER.sub(_unmistakable, part)
            copy.writestr(name, part)
    return content.getvalue()


def _unmistakable(cell: re.Match[bytes]) -> bytes:
    """Where text has decimal commas, the number 1.125 is spelt 1.1250, or it would be 1125."""
    spelt = b"%.9f" % float(cell[2])
    is_mistakable = len(spelt.rstrip(b"0").partition(b".")[2]) == 3
    return cell[1] + b' t="str"><v>' + spelt + b"</v>" if is_mistakable else cell[0]


def _score(cells: pl.DataFrame, known: KnownNames) -> tuple[int, int]:
    """Return the most standard names in a row, and the most known ones."""
    counts = [known.count(row) for row in cells.head(50).iter_rows()]
    return max(standard for standard, _ in counts), max(map(sum, counts))


def _check_size(archive: zipfile.ZipFile, settings: InputSettings) -> None:
    members = archive.infolist()
    if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        raise InputError("it is a zip archive. Unzip it, or compress it with gzip or zstd.")
    megabytes = sum(member.file_size for member in members) / 1e6
    if megabytes <= settings.max_workbook_mb:
        sheets = (member for member in members if member.filename.startswith("xl/worksheets/"))
        # A sheet is held as a full grid, which one far-off cell can make enormous.
        megabytes = max((_grid_cells(archive.read(sheet)) for sheet in sheets), default=0) * 4e-6
    if megabytes > settings.max_workbook_mb:
        raise InputError(
            f"the workbook holds {megabytes:,.0f} MB when decompressed, and the limit is "
            f"{settings.max_workbook_mb:,} (input.max_workbook_mb). Save it as CSV."
        )


def _grid_cells(sheet: bytes) -> int:
    """Return at least the number of cells between A1 and the last row and column in use."""
    last_row = re.search(rb'r="(\d+)"', sheet[max(sheet.rfind(b"<row "), 0) :][:200])
    letters = max(set(re.findall(rb' r="([A-Z]{2,3})\d', sheet)), key=_column_number, default=b"Z")
    return _column_number(letters) * (int(last_row[1]) if last_row else 1)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
