"""A select to start from, for a file that nothing else can read."""

from choicechain.warehouse.reading.heading import Heading

_PARTS = {
    "sales": ("sold_at", "product", "units"),
    "stock": ("counted_at", "product", "on_hand"),
    "movements": ("moved_at", "product", "quantity"),
}
_SHOWN_COLUMNS = 60


def starter_select(heading: Heading) -> str:
    part = next((x for x in _PARTS if x in (heading.part, *heading.named_parts)), "sales")
    lines = [f"-- Put in each null's place the column that holds it, if this file is of {part}."]
    lines += [f"-- One of {x} needs {', '.join(y)}." for x, y in _PARTS.items() if x != part]
    lines += ["-- The table `file` has filename, line and these, as text:"]
    for place, cell in enumerate(heading.cells[:_SHOWN_COLUMNS]):
        values = [" ".join(x.split())[:30] for x in dict.fromkeys(heading.values(place))]
        lines.append(f"--   {cell}: {' | '.join(values[:4])}")
    selected = ["line"]
    for column in (*_PARTS[part], "store"):
        unknown = "file_day" if heading.is_dated and column.endswith("_at") else "null"
        cell = next((heading.cells[x] for x in heading.places_of(column)), unknown)
        selected += [f"{cell} as {column}"] * (cell != "null" or column != "store")
    return "\n".join([*lines, "select\n    " + ",\n    ".join(selected), "from file\n"])
