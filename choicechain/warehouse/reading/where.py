"""The settings that hold for any select: input.where and input.covariates."""

from collections.abc import Mapping, Sequence

from choicechain.readers.headers import normal_name
from choicechain.readers.sources import literal
from choicechain.settings.reading import InputSettings
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.stock.covariates import own_covariates


def kept_rows(settings: InputSettings, cells: Mapping[str, str]) -> Draft:
    """`cells` gives SQL for those of the names in input.where that the file has."""
    left_out = {}
    for name, cell in cells.items():
        wanted = " or ".join(f'"{value}"' for value in settings.where[name])
        reason = f"did not have {wanted} in {name} (input.where)"
        left_out[reason] = _differs(cell, settings.where[name])
    return Draft(left_out=left_out)


def cells_named(
    names: Sequence[str], headers: Mapping[str, str], standard: Mapping[str, str]
) -> dict[str, str]:
    """Return SQL for each name that is a header, by its key, or else a standard column."""
    keys = {name: normal_name(name) for name in names}
    found = {
        x: headers.get(key.replace("_", "") or x, standard.get(key)) for x, key in keys.items()
    }
    return {name: cell for name, cell in found.items() if cell}


def covariates(settings: InputSettings, headers: Mapping[str, str]) -> Draft:
    """The user's own columns that shift demand are gathered into one cell."""
    cells = cells_named(own_covariates(settings), headers, {})
    entries = ", ".join(f"{literal(name)}: {cell}" for name, cell in cells.items())
    return Draft({"covariates": f"map {{{entries}}}"} if cells else {})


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
