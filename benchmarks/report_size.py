"""The size of the report, and the time to render it: `python -m benchmarks.report_size`.

The tables are those of random shops, with no fit, so that 1,000 products take seconds to set up.
"""

import time
from datetime import UTC, datetime

import numpy as np
import polars as pl

import choicechain as cc
from choicechain.modelling.model import FittedModel
from choicechain.modelling.parameter_tables import tables_from_blocks
from choicechain.modelling.tables import TABLES
from choicechain.modelling.transfer import demand_transfer
from choicechain.modelling.visits.evidence import VisitEvidence
from choicechain.numerics.chain.parameters import Blocks, Errors, free_parameters
from choicechain.numerics.chain.shops import random_chain, random_stock_outs
from choicechain.report.notes import RunNotes
from choicechain.report.render import render_report
from choicechain.warehouse.window.counts import observations_of, offered_names


def shop_tables(products: int, segments: int) -> dict[str, pl.DataFrame]:
    """Return a version's tables, in which every segment is the same random shop."""
    rng = np.random.default_rng(0)
    chain = random_chain(products, rng)
    names = [f"A product with a long name, number {number:04d}" for number in range(products)]
    model = cc.MarkovChainModel(names, chain.arrivals, chain.transitions)
    assortments = random_stock_outs(products, 200, 1 - min(0.7, 10 / products), rng)
    counts = cc.simulate(model, offered_names(assortments, names).to_list(), 100_000)
    is_identified = free_parameters(products, can_leave=True)
    errors = Blocks(np.full_like(chain.arrivals, 0.01), np.full_like(chain.transitions, 0.01))
    seen = observations_of(counts, names)
    evidence = VisitEvidence(chain, seen, "auto", tuple(names), True, Errors(errors, is_identified))
    arrivals, transitions = tables_from_blocks(
        "all", names, probability=chain, std_error=errors, is_identified=is_identified
    )
    flags = {"is_held": False, "has_no_purchase": True, "is_lost_sales_identified": True}
    coverage = counts.group_by("offered").agg(pl.col("visits").sum())
    known = {
        "arrivals": arrivals,
        "transitions": transitions,
        "demand_transfer": demand_transfer("all", FittedModel(model, evidence)),
        "current_range": pl.DataFrame({"product": names}),
        "counts": counts.with_columns(weight=1.0),
        "coverage": coverage.with_columns(is_required=False, is_met=True),
        "metrics": pl.DataFrame(
            {"method": "auto", "visits": 100_000, "products": products, **flags}
        ),
    }
    labels = pl.DataFrame({"segment": [f"segment {number}" for number in range(segments)]})
    tables = {name: pl.DataFrame(schema=table.schema) for name, table in TABLES.items()}
    for name, rows in known.items():
        repeated = labels.join(rows.drop("segment", strict=False), how="cross")
        tables[name] = pl.concat([tables[name], repeated], how="diagonal_relaxed")
    return tables


if __name__ == "__main__":
    for products, segments in ((10, 1), (1_000, 1), (10, 1_000)):
        tables = shop_tables(products, segments)
        started = time.perf_counter()
        page = render_report(tables, version=1, previous=None, run=RunNotes(datetime.now(UTC)))
        seconds, size = time.perf_counter() - started, len(page.encode()) / 1e6
        print(f"{products:,} products, {segments:,} segments: {size:.1f} MB in {seconds:.2f} s")
