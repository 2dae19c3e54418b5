"""Write the parts of the docs that follow from the code, and the dbt sources: `make docs`."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal, get_args, get_origin

from choicechain.modelling.tables import TABLES, VERSIONS_COLUMNS, Column
from choicechain.settings.loading import setting_fields

ROOT = Path(__file__).parent.parent
MARK = "<!-- The rest of this page is written by `make docs`. -->\n"
# Columns whose names PostgreSQL reserves. A test holds this against the server's own list.
_RESERVED = {"check"}


def generated_files() -> dict[Path, str]:
    def page(name: str, body: str) -> tuple[Path, str]:
        path = ROOT / "docs" / name
        return path, path.read_text(encoding="utf-8").partition(MARK)[0] + MARK + body

    pages = [page("settings.md", _settings()), page("tables.md", _tables())]
    return {**dict(pages), ROOT / "infra" / "dbt-sources.yml": _dbt_sources()}


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _settings() -> str:
    rows = []
    for key, field in setting_fields():
        default = field.get_default(call_default_factory=True)
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        values = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
        shown = "" if default in (None, ()) else f"`{json.dumps(default)}`"
        rows.append((f"`{key}`", shown, f"{field.description}{values}"))
    return "\n## Every setting\n\n" + _markdown(("Key", "Default", "Meaning"), rows)


def _tables() -> str:
    def section(name: str, text: str, columns: Sequence[Column]) -> str:
        rows = [(f"`{column.name}`", column.kind, column.description) for column in columns]
        return f"\n### `{name}`\n\n{text}\n\n{_markdown(('Column', 'Type', 'Meaning'), rows)}"

    sections = [
        section(
            table.name,
            f"{table.description} Key: "
            + ", ".join(f"`{name}`" for name in ("version", "segment", *table.key))
            + ".",
            table.own_columns,
        )
        for table in TABLES.values()
    ]
    listing = "Every stored version. It is in `current.duckdb` and PostgreSQL, with no `segment`."
    heading = "\n## Columns\n\nEach table starts with `version` (bigint) and `segment` (text).\n"
    return "".join([heading, *sections, section("versions", listing, VERSIONS_COLUMNS)])


def _dbt_sources() -> str:
    relations: list[tuple[str, str, Sequence[Column]]] = [
        ("versions", "Every version, and which is live.", VERSIONS_COLUMNS)
    ]
    for table in TABLES.values():
        kept = "The live version only" if table.is_mirrored_live_only else "Every version"
        relations += [
            (f"current_{table.name}", f"The live version. {table.description}", table.columns),
            (table.name, f"{kept}. {table.description}", table.columns),
        ]
    lines = [
        "# Written by `make docs` from modelling/tables.py. Copy it to a dbt project's models/.",
        "version: 2",
        "sources:",
        "  - name: choicechain",
        "    schema: choicechain",
        "    tables:",
    ]
    for name, description, columns in relations:
        lines += [f"      - name: {name}", f"        description: {_quoted(description)}"]
        lines.append("        columns:")
        lines += [
            f"          - {{name: {column.name}, data_type: {_quoted(column.kind)}, "
            + ("quote: true, data_tests: [not_null], " if column.name in _RESERVED else "")
            + f"description: {_quoted(column.description)}}}"
            for column in columns
        ]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
