"""What the presets share: how a file is known for one system's export, and SQL for its cells."""

from collections.abc import Mapping, Sequence

from choicechain.readers.sources import literal
from choicechain.settings.reading import PresetName
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.shapes.shape import Heading

# SQL for the store of a row that names none.
SOLE_STORE = "'all'"


def is_export(
    heading: Heading, preset: PresetName, marks: Sequence[str], needs: Sequence[str] = ()
) -> bool:
    """An export has the columns `marks`, which no other file would, and also those it `needs`.

    A file that lacks some of the latter was edited, and is read as any other unless the preset is
    asked for by name.
    """
    settings = heading.settings
    if settings.preset not in (None, preset) or settings.layout not in (None, "receipts"):
        return False
    if not heading.has(*marks):
        return False
    missing = [name for name in needs if not heading.has(name)]
    if missing and settings.preset:
        raise InputError(
            f"it lacks {listed(missing)}, which this export of {preset.title()} has. Export it "
            "again with all its columns, or unset input.preset and name them in input.columns."
        )
    return not missing


def text(heading: Heading, *names: str) -> str:
    """Return SQL for the first of these columns that is not empty."""
    cells = [f"as_name({heading.cell(name)})" for name in names if heading.has(name)]
    return f"coalesce({', '.join(cells)})" if cells else "null::varchar"


def dates(heading: Heading) -> dict[str, str]:
    """These exports have no date, but whoever stacks them in one file adds a column for it."""
    places = heading.places_of("counted_at")
    return {"counted_at": f"c{places[0]}"} if places else {}


def spread(cell: str, group: str) -> str:
    """Return SQL for a value that stands on only the first row of its group."""
    return f"coalesce({cell}, max({cell}) over (partition by load_id, {group}))"


def by_location(quantities: Mapping[str, str], is_stocked: str) -> dict[str, str]:
    """Return the cells that make a row for each location. `is_stocked` is SQL about `on_hand`."""
    pairs = ", ".join(
        f"{{store: {literal(store)}, on_hand: {cell}}}" for store, cell in quantities.items()
    )
    stocked = f"list_filter([{pairs}], lambda place: {is_stocked.format(on_hand='place.on_hand')})"
    return {column: f"unnest({stocked}).{column}" for column in ("store", "on_hand")}
