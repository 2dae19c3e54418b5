"""Measures of how busy a store was that only repeat the segment's own sales."""

from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.panel import Panel
from choicechain.numerics.stores.store_noise import first_noise
from choicechain.numerics.stores.store_tuning import STORE_FIT
from choicechain.warehouse.panels import SegmentPanel


def without_echoes(data: SegmentPanel) -> SegmentPanel:
    """Such a measure falls with every shopper who leaves, so that none would seem to."""
    for field, name in (("footfall", "Footfall"), ("other_trade", "The other segments' trade")):
        if _is_echo(data.panel, getattr(data.panel, field)):
            note = (
                f"{name} follows this segment's own sales more closely than chance allows, so it "
                "was not used. Footfall must count those who bought nothing too, and no sale may "
                "stand in two segments."
            )
            panel = replace(data.panel, **{field: np.full(len(data.panel), np.nan)})  # type: ignore[arg-type]
            data = replace(data, panel=panel, notes=(*data.notes, note))
    return data


def _is_echo(panel: Panel, trade: Floats) -> bool:
    is_known = trade > 0
    sold, trade = panel.units.sum(axis=1)[is_known], trade[is_known]
    if len(sold) < STORE_FIT.least_days or not sold.any():
        return False
    misfit = sold - trade * sold.sum() / trade.sum()
    chance = sold.sum() * first_noise(panel).clump.min()
    return bool(misfit @ misfit < STORE_FIT.least_trade_noise * chance)
