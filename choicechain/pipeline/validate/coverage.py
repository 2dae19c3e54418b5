"""The identifying design of each segment, set against what was seen."""

from collections.abc import Sequence, Set
from itertools import combinations
from typing import NamedTuple

import polars as pl

from choicechain.modelling.visits.design import hub_fault
from choicechain.numerics.design.hubs import nearest_hubs
from choicechain.numerics.design.identifying import hub_design
from choicechain.settings.modelling import CoverageSettings
from choicechain.support.vocabulary import counted

_SHOWN = 20


class GapMessage(NamedTuple):
    """`text` lists the assortments; `brief` is for the report, which shows them as a table."""

    text: str
    brief: str


def segment_design(
    on_sale: Sequence[str],
    anywhere: Set[str],
    seen: Sequence[Sequence[str]],
    settings: CoverageSettings,
) -> tuple[list[list[str]], str | None]:
    """Return the design's assortments, and why the settings name no design here, if they do not.

    `anywhere` holds the products on sale in any segment, and `seen` this segment's assortments
    with enough visits. A hub made of other segments' products is left to them.
    """
    states = {product: state for state, product in enumerate(on_sale, start=1)}
    hubs = [hub for hub in settings.hubs if states.keys() & set(hub) or not set(hub) <= anywhere]
    size = settings.size or (len(settings.hubs[0]) + 1 if settings.hubs else None)
    design: list[tuple[int, ...]] = []
    fault = None
    if len(on_sale) < 3:
        design = [*combinations(states.values(), 1), *combinations(states.values(), 2)]
    elif size is not None and size >= len(on_sale):
        fault = f"A design of size {size} needs more than the {len(on_sale)} products on sale."
    elif hubs and size is not None:
        fault = hub_fault(hubs, size, on_sale)
        if fault is None:
            design = hub_design(len(on_sale), [tuple(states[p] for p in hub) for hub in hubs])
    else:
        in_range = filter(set(states).issuperset, seen)
        known = (tuple(map(states.__getitem__, each)) for each in in_range)
        design = hub_design(len(on_sale), nearest_hubs(len(on_sale), known, size))
    return [[on_sale[state - 1] for state in assortment] for assortment in design], fault


def describe_gaps(gaps: pl.DataFrame, required: int, min_visits: int, file: str) -> GapMessage:
    """Name one segment's missing or thin assortments, which `gaps` holds, one a line."""
    lines = [
        f"  {'|'.join(offered)}" + (f"  ({counted(visits, 'visit')})" if visits else "")
        for offered, visits in gaps.select("offered", "visits").head(_SHOWN).iter_rows()
    ]
    thin = f" or thin (under {min_visits:,} visits)" if min_visits > 1 else ""
    verb = "is" if len(gaps) == 1 else "are"
    first = f" The first {_SHOWN}:" if len(gaps) > _SHOWN else ""
    heading = f"{len(gaps):,} of the design's {required:,} assortments {verb} missing{thin}.{first}"
    remedy = f"Show them to visitors. The whole list is in {file}."
    return GapMessage("\n".join([heading, *lines, remedy]), f"{heading} {remedy}")
