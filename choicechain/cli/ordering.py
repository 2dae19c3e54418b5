"""The commands that look ahead: what will sell, and what to order."""

from pathlib import Path
from typing import Annotated

import typer

from choicechain.cli.answers import (
    AnySegment,
    Names,
    Output,
    Source,
    Store,
    file_option,
    labels_of,
    show,
)
from choicechain.cli.options import DEFAULT_WORKSPACE, OutFile, VersionName

Plan = Annotated[
    Path | None,
    file_option("--plan", "Columns day and product, and any of store, price, promoted, listed."),
]


def forecast(
    workspace: Source = DEFAULT_WORKSPACE,
    days: Annotated[int, typer.Option(help="How many days after the log.")] = 14,
    plan: Plan = None,
    store: Store = None,
    segment: AnySegment = None,
    version: VersionName = None,
    names: Names = None,
    output: Output = None,
    out: OutFile = None,
) -> None:
    """Forecast what will be wanted and sold, by store, day and product."""
    from choicechain.answers.forecast import forecast

    rows = forecast(workspace, days, plan, segment=segment, version=version, store=store)
    labels = labels_of(names, workspace, version)
    show(rows, rows, lambda wording: wording.forecast(rows), labels, output, out)


def order(
    costs: Annotated[
        Path, file_option("--costs", "Columns product, price and cost; holding_cost if it keeps.")
    ],
    day: Annotated[str, typer.Option("--day", metavar="DAY", help="When it goes on sale.")],
    workspace: Source = DEFAULT_WORKSPACE,
    until: Annotated[
        str | None,
        typer.Option("--until", metavar="DAY", help="Its last day; by default it lasts a period."),
    ] = None,
    stock: Annotated[
        Path | None,
        file_option("--stock", "Columns store, product, on_hand; by default the log's."),
    ] = None,
    coming: Annotated[
        Path | None, file_option("--coming", "What is on its way: store, product, day, quantity.")
    ] = None,
    plan: Plan = None,
    store: Store = None,
    segment: AnySegment = None,
    version: VersionName = None,
    names: Names = None,
    output: Output = None,
    out: OutFile = None,
) -> None:
    """Say what to order for a delivery, so that each segment earns most."""
    from choicechain.answers.order import order

    found = order(
        workspace,
        costs,
        day,
        until=until,
        stock=stock,
        coming=coming,
        plan=plan,
        segment=segment,
        version=version,
        store=store,
    )
    labels = labels_of(names, workspace, version)
    show(found, found.rows, lambda wording: wording.order(found), labels, output, out)
