"""What will be wanted, and what will sell."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, cast

import polars as pl

from choicechain.answers.basis import Source
from choicechain.answers.segments import caveats_of, store_bases
from choicechain.modelling.stores.forecast import Forecaster, read_plan
from choicechain.modelling.stores.model import StoreModel
from choicechain.settings.answers import MOST_FORECAST_DAYS
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import DEFAULT_SEGMENT, listed
from choicechain.versions.version import open_version

_NO_OUTLOOK = "Its periods have no dates, or it was fitted by a release that made no forecasts."


def forecast(
    model: Source,
    days: int = 14,
    plan: Any = None,
    *,
    segment: str | None = None,
    version: int | str | None = None,
    store: str | None = None,
) -> pl.DataFrame:
    """Return the columns of the table `forecast`, with `segment` last and no `version`.

    `plan` is a file or a frame of `day`, `product`, and any of `store`, `price`, `promoted`,
    `listed` and the covariates. What it leaves out is at its usual value.
    """
    if not 0 < days <= MOST_FORECAST_DAYS:
        raise InputError(f"A forecast is for 1 to {MOST_FORECAST_DAYS} days, not {days}.")
    found, _, store = forecasters(model, plan, segment, version, store, "A forecast")
    rows = pl.concat(frame for each in found for frame in each.rows(days, store))
    return rows.select(pl.exclude("segment"), "segment")


def forecasters(
    source: Source,
    plan: Any,
    segment: str | None,
    version: int | str | None,
    store: str | None,
    asked: str,
) -> tuple[list[Forecaster], list[StoreModel], str | None]:
    """Return one for each segment that can be forecast, their models, and the store asked for."""
    bases, store, notes = store_bases(source, segment, version, store, asked)
    found, models, lacking = [], [], []
    for basis in bases:
        name, model = basis.segment or DEFAULT_SEGMENT, cast(StoreModel, basis.model)
        notes += caveats_of(basis, bases)
        if (outlook := model.outlook()) is None:
            lacking.append(name)
            continue
        stores, moves = model.chain_evidence.stores, model.transitions[1:, 1:]
        found.append(Forecaster(name, model.products, stores, outlook, moves))
        models.append(model)
    if not found:
        raise InputError(f"{asked} cannot be made from this fit. {_NO_OUTLOOK}")
    for note in notes + [f"Left out: {listed(lacking)}. {_NO_OUTLOOK}"] * bool(lacking):
        log.warning(note)
    last = max(each.outlook.last_day for each in found)
    if early := [each.segment for each in found if each.outlook.last_day < last]:
        log.warning(f"The records of {listed(early)} end before the others', and so are older.")
    if plan is not None:
        covariates = [name for each in found for name in each.outlook.covariates]
        last_day = date.fromordinal(min(each.outlook.last_day for each in found))
        rows = read_plan(
            plan,
            reading_settings(source, version),
            covariates,
            names_in(found, bases[0].catalogue),
            last_day,
        )
        if unused := [x for x in ("price", "promoted") if rows[x].count() and x not in covariates]:
            log.warning(f"The plan's {listed(unused)} has no effect, as the log's never changed.")
        found = [replace(each, plan=rows) for each in found]
    return found, models, store


def reading_settings(source: Source, version: int | str | None) -> InputSettings:
    """Files are read with the order of dates and the names of columns that the log was."""
    if not isinstance(source, str | os.PathLike):
        return InputSettings()
    used = open_version(source, version).manifest.settings.get("input", {})
    return InputSettings.model_validate(
        {x: used[x] for x in ("date_order", "columns") if x in used}
    )


def names_in(
    found: Sequence[Forecaster], catalogue: frozenset[str] = frozenset()
) -> tuple[set[str], set[str]]:
    """Return the products and the stores. One file may serve every segment in the `catalogue`."""
    products = {*catalogue, *(name for each in found for name in each.products)}
    return products, {name for each in found for name in each.stores}
