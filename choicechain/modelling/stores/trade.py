"""Measures of how busy a store was that only repeat the segment's own sales."""

from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.cells import Cells
from choicechain.numerics.stores.tuning import CHECKS
from choicechain.warehouse.panels import SegmentPanel


def without_echoes(data: SegmentPanel, cells: Cells) -> SegmentPanel:
    """Such a measure falls with every shopper who leaves, so that none would seem to."""
    for field, name in (("footfall", "Footfall"), ("other_trade", "The other segments' trade")):
        if _is_echo(cells, getattr(data.panel, field)):
            note = (
                f"{name} follows this segment's own sales more closely than chance allows, so it "
                "was not used. Footfall must count those who bought nothing too, and no sale may "
                "stand in two segments."
            )
            panel = replace(data.panel, **{field: np.full(len(data.panel), np.nan)})  # type: ignore[arg-type]
            data = replace(data, panel=panel, notes=(*data.notes, note))
    return data


def _is_echo(cells: Cells, trade: Floats) -> bool:
    is_known = trade > 0
    if cells.is_bulk.any():
        is_known &= ~cells.is_bulk.any(axis=1)
    sold, trade = cells.sold.sum(axis=1)[is_known], trade[is_known]
    if len(sold) < CHECKS.least_days or not sold.any():
        return False
    misfit = sold - trade * sold.sum() / trade.sum()
    chance = sold.sum() * cells.least_sales.min()
    return bool(misfit @ misfit < CHECKS.least_trade_noise * chance)
