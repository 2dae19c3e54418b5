"""The user's own columns that shift demand, gathered into one cell."""

from choicechain.readers.sources import literal
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping
from choicechain.warehouse.stock.covariates import own_covariates


def covariates(heading: Heading) -> Reshaping | None:
    names = [name for name in own_covariates(heading.settings) if heading.has(name)]
    if not names:
        return None
    cells = ", ".join(f"{literal(name)}: {heading.cell(name)}" for name in names)
    return Reshaping({"covariates": f"map {{{cells}}}"})
