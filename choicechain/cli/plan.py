"""The command that plans which assortments to show next."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from choicechain.cli.options import (
    DEFAULT_WORKSPACE,
    Config,
    OutFile,
    Overrides,
    Products,
    Segment,
    VersionName,
    parse_products,
    settings_from,
    split_products,
    write_output,
)
from choicechain.support.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from choicechain.settings.schema import Settings


def _count(text: str) -> Any:
    return typer.Option(metavar="N", help=text)


def plan(
    source: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The same as --workspace.")
    ] = None,
    workspace: Annotated[
        Path | None,
        typer.Option(
            "--workspace", "-w", metavar="DIR", help="A workspace, or one version's folder."
        ),
    ] = None,
    products: Products = None,
    visits: Annotated[str | None, _count("The visits to spend; by default 1,000,000.")] = None,
    max_size: Annotated[
        int | None, _count("The most products to offer; by default 3, or all under other limits.")
    ] = None,
    min_size: Annotated[int | None, _count("The fewest products to offer.")] = None,
    max_missing: Annotated[int | None, _count("The most products that may be missing.")] = None,
    always_offer: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCT", help="Must be in every assortment; may be repeated."),
    ] = None,
    max_assortments: Annotated[int | None, _count("The most different assortments.")] = None,
    hedge: Annotated[
        float | None, typer.Option(help="How far to doubt the model, from 0 (default) to 1.")
    ] = None,
    seen: Annotated[
        list[str] | None,
        typer.Option(metavar="LOG", help="The visits so far, in place of the workspace's."),
    ] = None,
    purchase_only: Annotated[
        bool, typer.Option("--purchase-only", help="With no model: the log will hold only sales.")
    ] = False,
    error: Annotated[
        list[float] | None,
        typer.Option(help="Also give the visits needed for this error of ρ; may be repeated."),
    ] = None,
    revenues: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Columns product and revenue: also give the plan's cost."
        ),
    ] = None,
    segment: Segment = None,
    version: VersionName = None,
    config: Config = None,
    overrides: Overrides = None,
    out: OutFile = None,
    store: Annotated[
        str | None, typer.Option(help="Plan for this store's range; by default for the fullest.")
    ] = None,
) -> None:
    """Write the assortments that teach most, as CSV: from a workspace, or from --products alone."""
    import numpy as np

    from choicechain.answers.basis import Basis
    from choicechain.modelling.model import (
        FittedModel,
        MarkovChainModel,
        product_names,
        range_of,
        visits_seen,
    )
    from choicechain.planning.outlook import describe
    from choicechain.planning.plan import Plan, fitting_plan, plan_settings, seen_in
    from choicechain.planning.shop import shop_of_model, shop_of_products
    from choicechain.readers.table import join_products
    from choicechain.support.messages import log

    if source and workspace:
        raise InputError("Give the workspace once: as DIR, or with --workspace.")
    if not all(0 < each < 1 for each in error or ()):
        raise InputError("--error is that of a probability: give one such as 0.02.")
    settings = settings_from(config, overrides)
    names = None if products is None else product_names(parse_products(products))
    if names is not None and not (source or workspace or store):
        is_absent = purchase_only or settings.input.no_purchase == "absent"
        counts = _counts(seen, settings, segment)
        shop = shop_of_products(names, not is_absent, seen_in(counts, names))
        basis = Basis(MarkovChainModel(names, shop.chain.arrivals, shop.chain.transitions), segment)
    elif purchase_only:
        raise InputError("--purchase-only goes with --products alone: a model knows its own log.")
    else:
        basis = Basis.of(source or workspace or DEFAULT_WORKSPACE, segment, version, store)
        model = basis.model
        observations = seen_in(_counts(seen, settings, basis.segment), model.products)
        if observations is None and isinstance(model, FittedModel):
            observations = visits_seen(model)
        required = split_products(always_offer or [], model.products) or settings.plan.always_offer
        shop = shop_of_model(model, names or range_of(model), observations, required)
    flags = {
        "visits": visits and _number(visits),
        "max_size": max_size,
        "min_size": min_size,
        "max_missing": max_missing,
        "always_offer": always_offer and split_products(always_offer, shop.products),
        "max_assortments": max_assortments,
        "hedge": hedge,
    }
    chosen = settings.plan.model_dump() | {k: flag for k, flag in flags.items() if flag is not None}
    amounts = None
    if revenues is not None:
        if not basis.knows_lost_sales:
            raise InputError(
                "This model cannot measure lost sales, so the plan would seem to cost nothing. "
                "Drop --revenues, or fit a log with real no-purchase visits."
            )
        on_range = MarkovChainModel(shop.products, shop.chain.arrivals, shop.chain.transitions)
        amounts = Basis(on_range, basis.segment, basis.catalogue).amounts(
            revenues, np.arange(1, len(shop.products) + 1)
        )
    made = fitting_plan(shop, plan_settings(**chosen))
    write_output(made.table.with_columns(offered=join_products("offered")).write_csv(), out)
    for line in describe(made, error or (), amounts):
        # Standard output holds one result: the plan, unless that went to a file.
        (log.info if out is None else print)(line)
    if isinstance(made, Plan) and made.unidentified_warning:
        log.warning(made.unidentified_warning)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f'--visits is "{text}". Give a number, such as 50000 or 5e4.') from None


def _counts(
    logs: list[str] | None, settings: "Settings", segment: str | None
) -> "pl.DataFrame | None":
    if not logs:
        return None
    from choicechain.support.messages import log
    from choicechain.warehouse.window.read_counts import read_logs

    report, aggregates = read_logs(logs, settings, None)
    for warning in (*report.warnings, *aggregates.notes):
        log.warning("%s", warning)
    counts = aggregates.counts
    own = counts if segment is None else counts.filter(segment=segment)
    if own.is_empty():
        raise InputError(f'--seen: the logs have no visits of the segment "{segment}".')
    return own
