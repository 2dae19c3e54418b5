"""Commands that make a design, and logs from a known model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from choicechain.cli import options
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import DEFAULT_SEGMENT, NO_PURCHASE, counted

if TYPE_CHECKING:
    import polars as pl

    from choicechain.modelling.model import MarkovChainModel

_USUAL_VISITS = 1_000_000

Size = Annotated[int, typer.Option(help="The design's smaller assortment size.")]


def design(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[PRODUCT]...", help="Or use --products.")
    ] = None,
    products: options.Products = None,
    size: Size = 2,
    hubs: Annotated[
        str | None,
        typer.Option(help="Hubs of size − 1 products, as a,b or a|b,c|d; by default the first."),
    ] = None,
    visits: Annotated[
        int | None, typer.Option(min=1, help="Share out this many visits in a `visits` column.")
    ] = None,
    out: options.OutFile = None,
) -> None:
    """Write the paper's identifying design as CSV, one assortment a row."""
    import polars as pl

    from choicechain.modelling.simulation.visits import share_out
    from choicechain.modelling.visits.design import identifying_design
    from choicechain.settings.loading import build_settings

    if bool(names) == bool(products):
        raise InputError("Name the products, either one by one or with --products.")
    listing = (
        names
        if names and len(names) > 1
        else options.parse_products(products or "".join(names or ()))
    )
    named_hubs = build_settings([("coverage.hubs", hubs or "", "--hubs")]).coverage.hubs
    offered = [sorted(each) for each in identifying_design(listing, size, hubs=named_hubs)]
    rows = pl.DataFrame({"offered": offered})
    if visits is not None:
        if visits < len(rows):
            raise InputError(f"--visits must be at least {len(rows):,}, one for each assortment.")
        rows = rows.with_columns(visits=share_out(visits, None, len(rows)))
    _write(rows, out)
    log.info(f"{counted(len(rows), 'assortment')} of {size} and {size + 1} products")


def simulate(
    assortments: Annotated[
        Path | None,
        typer.Argument(help="A file from `design` or `plan`; by default the paper's design."),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(help="A workspace, a version's folder or a JSON file; by default made up."),
    ] = None,
    products: options.Products = None,
    visits: Annotated[
        int | None,
        typer.Option(min=1, help="The total; by default the file's own, or a million."),
    ] = None,
    size: Size = 2,
    stock_outs: Annotated[
        float | None,
        typer.Option(
            min=0, max=1, metavar="SHARE", help="Show random shelves, with this share missing."
        ),
    ] = None,
    shelves: Annotated[int, typer.Option(min=1, help="The number of random shelves.")] = 500,
    purchase_only: Annotated[
        bool, typer.Option("--purchase-only", help="Nobody leaves the made-up shop.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the shelves and the visits.")] = 0,
    shop_seed: Annotated[int, typer.Option(min=0, help="Seeds the made-up model.")] = 0,
    segment: Annotated[
        str | None, typer.Option(help="The segment to write, and to take from --model.")
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="Write this day as `visited_at`.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model here, as JSON.")
    ] = None,
    out: options.OutFile = None,
) -> None:
    """Write a seeded log of the visits that a model would give."""
    import polars as pl

    from choicechain.modelling.model import range_of
    from choicechain.modelling.model_file import model_as_json
    from choicechain.modelling.simulation import visits as simulation
    from choicechain.modelling.visits.design import identifying_design

    if assortments and stock_outs is not None:
        raise InputError("Give a file of assortments or --stock-outs, not both.")
    if model and (products or purchase_only):
        raise InputError("--products and --purchase-only describe a made-up shop. Drop --model.")
    listed = _read_assortments(assortments) if assortments else None
    if model:
        shop = _read_model(model, segment)
    elif products:
        shop = simulation.random_shop(
            options.parse_products(products), shop_seed, not purchase_only
        )
    elif listed is not None:
        shop = simulation.random_shop(
            set(listed["offered"].explode()), shop_seed, not purchase_only
        )
    else:
        raise InputError("Give a file of assortments, --products or --model.")
    if stock_outs is not None:
        listed = pl.DataFrame(
            {"offered": simulation.stock_outs(range_of(shop), shelves, stock_outs, seed)}
        )
    elif listed is None:
        listed = pl.DataFrame({"offered": map(list, identifying_design(range_of(shop), size))})
    total = visits or (None if "visits" in listed.columns else _USUAL_VISITS)
    rows = simulation.simulate(shop, listed, total, seed=seed, segment=segment or DEFAULT_SEGMENT)
    if day:
        rows = rows.with_columns(visited_at=options.parse_day(day))
    rows = rows.with_columns(pl.col("chosen").replace(NO_PURCHASE, None))
    _write(rows if segment else rows.drop("segment"), out)
    if truth:
        options.write_output(model_as_json(shop), truth)
    log.info(
        f"{counted(int(rows['visits'].sum()), 'visit')} to "
        f"{counted(rows['offered'].n_unique(), 'assortment')}"
    )


def _read_model(path: Path, segment: str | None) -> "MarkovChainModel":
    from choicechain.modelling.model_file import read_model_file
    from choicechain.versions.version import load

    return read_model_file(path) if path.is_file() else load(path, segment=segment)


def _read_assortments(path: Path) -> "pl.DataFrame":
    import polars as pl

    from choicechain.readers.table import parse_lists, read_table

    table = read_table(path)
    if "offered" not in table.columns or table.is_empty():
        raise InputError(f'{path} lists no assortments in a column "offered". See `design`.')
    if "segment" in table.columns and table["segment"].n_unique() > 1:
        raise InputError(f"{path} has several segments. Simulate one at a time.")
    listed = pl.DataFrame({"offered": parse_lists(table["offered"])})
    faults = {"offers nothing": listed["offered"].list.len().fill_null(0) == 0}
    if "visits" in table.columns:
        listed = listed.with_columns(table["visits"].cast(pl.Int64, strict=False))
        faults["has no whole number of visits"] = listed["visits"].fill_null(-1) < 0
    for fault, is_bad in faults.items():
        if is_bad.any():
            raise InputError(f"{path}: assortment {is_bad.arg_true()[0] + 1} {fault}. Correct it.")
    return listed


def _write(rows: "pl.DataFrame", out: Path | None) -> None:
    import polars as pl

    from choicechain.readers.table import join_products

    if out and out.suffix == ".parquet":
        options.write_output("", out)
        rows.write_parquet(out)
    else:
        options.write_output(rows.with_columns(join_products(pl.col("offered"))).write_csv(), out)
