"""input.where: only the rows with given values are read."""

from collections.abc import Mapping, Sequence

from choicechain.readers.headers import normal_name
from choicechain.readers.sources import literal
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping


def kept_rows(
    heading: Heading, standard: Mapping[str, str], own_cells: Mapping[int, str]
) -> tuple[Reshaping, tuple[str, ...]]:
    """Return what leaves the other rows out, and the names in input.where that this file has.

    A name is a header, or else one of the `standard` columns, for each of which SQL is given.
    """
    left_out, found = {}, []
    for name, values in heading.settings.where.items():
        place = heading.place(name)
        cell = (
            standard.get(normal_name(name)) if place is None else own_cells.get(place, f"c{place}")
        )
        if cell:
            wanted = " or ".join(f'"{value}"' for value in values)
            left_out[f"did not have {wanted} in {name} (input.where)"] = _differs(cell, values)
            found.append(name)
    return Reshaping(left_out=left_out), tuple(found)


def _differs(cell: str, values: Sequence[str]) -> str:
    """Capitals and padding do not matter, and `true` and `false` stand for any spelling."""
    words = ", ".join(f"lower(tidy({literal(value)}))" for value in values)
    flags = [value.lower() for value in values if value.lower() in ("true", "false")]
    return " and ".join(
        [
            f"lower(coalesce(clean_id({cell}), '')) not in ({words})",
            *(f"as_flag({cell}) is distinct from {flag}" for flag in flags),
        ]
    )
