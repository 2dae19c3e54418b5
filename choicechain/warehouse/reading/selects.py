"""A select that is written already, a preset's or the user's, as the reading of one file."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from choicechain.readers.headers import name_key
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed, suggestion
from choicechain.warehouse.load.layouts import LAYOUTS
from choicechain.warehouse.load.layouts.layout import Layout
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import ADDED_COLUMNS, Heading, quoted
from choicechain.warehouse.reading.presets import Preset
from choicechain.warehouse.reading.reading import ABOUT_A_ROW, Reading
from choicechain.warehouse.reading.where import cells_named, covariates, kept_rows

# Returns the columns that a select gives for a file with this heading.
Describe = Callable[[str, Heading], list[str]]


def preset_reading(preset: Preset, heading: Heading, describe: Describe) -> Reading | None:
    """Return None if the settings say that the file is something else."""
    settings, sql = heading.settings, preset.for_file(heading)
    gives = describe(sql, heading)
    reading = Reading(heading, sql, (*gives,), _layout_of(gives), preset.title)
    if (
        settings.layout not in (None, reading.layout.name)
        or (heading.part or "") not in reading.role
    ):
        return None
    # A preset knows the sign and the unit of the amounts by which it is known.
    known = {
        name_key(name) for names in (*preset.marks, *preset.needs) for name in names.split("|")
    }
    amounts = {part.measure for part in reading.layout.parts.values()} | {"out_of_stock"}
    named = {
        column: f"file.{heading.cell(name)}"
        for column, name in settings.columns
        if name and heading.has(name) and column in (*gives, *reading.layout.optional)
        if not (column in amounts and name_key(name) in known)
    }
    if "product" in named and "product_key" in gives:
        named.setdefault("product_key", "null")
    return _with_settings(replace(reading, note=f"read as {preset.title}."), named)


def own_reading(path: str, sql: str, heading: Heading, describe: Describe) -> Reading:
    for header, column in zip(heading.names, heading.columns, strict=True):
        is_added = header.strip().lower() in ADDED_COLUMNS
        if is_added and quoted(header.strip()) in sql:
            raise InputError(
                f"every file is given a column {header.strip().lower()}, so {path} must call "
                f'its own "{column}".'
            )
    gives = describe(sql, heading)
    layout = _layout_of(gives)
    known = [*layout.columns, *ABOUT_A_ROW]
    # With `select *`, the file's other columns come along.
    spare = {*map(name_key, (*heading.columns, *heading.settings.covariates, *ADDED_COLUMNS))}
    for name in gives:
        if name not in known and name_key(name) not in spare:
            raise InputError(
                f'{path} gives a column "{name}", which the {layout.name} layout lacks.'
                f"{suggestion(name, known)} Its columns are {', '.join(layout.columns)}."
            )
    return _with_settings(Reading(heading, sql, (*gives,), layout, path, is_own=True), {})


def _layout_of(gives: Collection[str]) -> Layout:
    """Return the layout of which these columns are the whole, or at least a part."""
    forms = [
        (layout, needed)
        for layout in LAYOUTS.values()
        for needed in (layout.required, *(x.columns for x in layout.parts.values() if not x.never))
    ]
    forms += [
        (layout, part.columns)
        for layout in LAYOUTS.values()
        for part in layout.parts.values()
        if part.never and not {*part.never} & {*gives}
    ]

    def missing(form: tuple[Layout, Sequence[str]]) -> list[str]:
        met = {*gives, *(form[0].stand_ins.get(column) for column in gives)}
        return [column for column in form[1] if column not in met]

    nearest = min(forms, key=lambda form: len(missing(form)) / len(form[1]))
    if missing(nearest):
        raise InputError(
            f"its reading gives {listed(list(gives), 12)}, and no column {missing(nearest)[0]}. In "
            f"the {nearest[0].name} layout such a file needs {', '.join(nearest[1])}. Name them "
            'with `as`, as in `"Qty" as units`.'
        )
    return nearest[0]


def _with_settings(reading: Reading, named: Mapping[str, str]) -> Reading:
    """Wrap the select in one that adds what the settings ask for, from the file's own row."""
    heading, settings = reading.heading, reading.heading.settings
    given = {name: f"given.{quoted(name)}::varchar" for name in reading.gives}
    headers = {name_key(name): cell for name, cell in given.items()}
    if "line" in given:
        own = {key: f"file.{cell}" for key, cell in zip(heading.keys, heading.cells, strict=True)}
        headers = headers | own
    filters = cells_named(list(settings.where), headers, given)
    for name in {*settings.where, *settings.covariates} - {*headers}:
        if heading.has(name) and name_key(name) not in headers:
            raise InputError(
                f'the settings name its column "{name}". Have {reading.origin} select line too, '
                "so that each row's cell can be found."
            )
    if reading.mentions("over orders") and {"receipt_id", "line"} <= {*given}:
        filters = {name: _of_receipt(cell) for name, cell in filters.items()}
    draft = Draft(named) | kept_rows(settings, filters)
    cells = (draft if "covariates" in given else draft | covariates(settings, headers)).selected
    if "left_out" in cells and "left_out" in given:
        cells["left_out"] = f"coalesce({cells['left_out']}, {given['left_out']})"
    if not cells:
        return reading
    keys = ", ".join(name for name in ("filename", "line") if name in given)
    rows = "given" + f" left join file using ({keys})" * ("line" in given)
    if "over receipt" in cells.get("left_out", ""):
        rows += " window receipt as (partition by file.filename, given.receipt_id)"
    kept = [f"given.{quoted(name)}" for name in reading.gives if name not in cells]
    selected = ",\n    ".join([*kept, *(f"{sql} as {name}" for name, sql in cells.items())])
    sql = f"with given as (\n{reading.sql}\n)\n\nselect\n    {selected}\nfrom {rows}\n"
    gives = tuple(dict.fromkeys([*reading.gives, *cells]))
    return replace(reading, sql=sql, gives=gives, filters=(*filters,))


def _of_receipt(cell: str) -> str:
    """In an export of orders, a field that only the first line has holds for all the lines."""
    is_first_only = f"count({cell}) over receipt = 1 and min(line) over receipt < line"
    return f"coalesce({cell}, if({is_first_only}, arg_min_null({cell}, line) over receipt, null))"
