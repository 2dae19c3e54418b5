"""Options and output that several commands share."""

import sys
from collections.abc import Container, Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from choicechain.support.errors import InputError

if TYPE_CHECKING:
    from choicechain.settings.schema import Settings

OptionalLogs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[LOG]...",
        help="Files, folders or globs, here or in buckets; by default input.paths.",
    ),
]
WorkspacePath = Annotated[
    Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace's folder.")
]
DEFAULT_WORKSPACE = Path("workspace")
Config = Annotated[
    Path | None, typer.Option("--config", "-c", metavar="FILE", help="A TOML file of settings.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting; may be repeated."),
]
AsOf = Annotated[
    str | None,
    typer.Option(
        "--as-of", metavar="DATE", help="The window's last day; by default the latest loaded."
    ),
]
Segment = Annotated[
    str | None, typer.Option("--segment", help="The segment, where there are several.")
]
VersionName = Annotated[
    str | None, typer.Option("--version", help="A published version; by default the live one.")
]
OutFile = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="FILE", help="Write here, not to standard output."),
]
Products = Annotated[
    str | None,
    typer.Option(
        "--products",
        help="Names between commas, a file with one a line, or a number of made-up products.",
    ),
]


def settings_from(config: Path | None, overrides: Sequence[str] | None) -> "Settings":
    from choicechain.settings.loading import load_settings

    return load_settings(config, overrides or ())


def parse_day(text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'"{text}" is not a day. Write it as year-month-day: 2026-03-02.'
        ) from None


def parse_products(text: str) -> list[str]:
    """Read `--products`: a count, a file of names, or names between commas or bars."""
    import os.path

    if text.isascii() and text.isdigit():
        return [f"p{number:0{len(text)}d}" for number in range(1, int(text) + 1)]
    if os.path.isfile(text):  # noqa: PTH113 - Path.is_file raises on a long list of names
        from choicechain.readers.table import read_products

        return read_products(Path(text))
    names = [name for name in split_products([text]) if name]
    if len(names) == 1 and Path(text).suffix in (".csv", ".txt", ".tsv", ".xlsx", ".parquet"):
        raise InputError(f"{text}: no such file. Check the path given to --products.")
    return names


def split_products(given: list[str], known: Container[str] = ()) -> list[str]:
    """Return the products named. Bars and commas separate them, except inside a known id."""
    for separator in "|,":
        parts = ([text] if text in known else text.split(separator) for text in given)
        given = [name.strip() for names in parts for name in names]
    return given


def write_output(text: str | Iterable[str], out: Path | None) -> None:
    """Write a result, or its parts in turn, to standard output or the file that `--out` names."""
    parts = [text] if isinstance(text, str) else text
    if out is None:
        sys.stdout.writelines(parts)
        return
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("w", encoding="utf-8", newline="") as file:
            file.writelines(parts)
    except (IsADirectoryError, NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"{out}: {error.strerror}. Give --out a file that can be written."
        ) from None


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """Print cells as plain aligned text. `align` has "l" or "r" for each column; default left."""
    from rich.cells import cell_len

    from choicechain.support.messages import printable

    lines = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(cell_len(line[column]) for line in lines) for column in range(len(header))]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = zip(line, gaps, align.ljust(len(header)), strict=True)
        print(
            "  ".join(
                gap + cell if side == "r" else cell + gap for cell, gap, side in cells
            ).rstrip()
        )
