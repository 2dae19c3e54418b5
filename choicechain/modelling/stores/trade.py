"""Measures of how busy a store was that cannot be believed."""

from dataclasses import replace

import numpy as np

from choicechain.modelling.stores.remarks import place_of
from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.cells import Cells, bulk_orders
from choicechain.numerics.stores.tuning import CHECKS
from choicechain.support.vocabulary import counted
from choicechain.warehouse.window.panels import SegmentPanel


def with_sound_trade(data: SegmentPanel, cells: Cells) -> SegmentPanel:
    """Forget counts that are slips, and any measure that only repeats the segment's own sales.

    Such a measure falls with every shopper who leaves, so that none would seem to.
    """
    for field, name in (("footfall", "Footfall"), ("other_trade", "The other segments' trade")):
        trade, notes = getattr(data.panel, field), data.notes
        if np.isnan(trade).all():
            continue
        is_slip = bulk_orders(replace(data.panel, units=np.nan_to_num(trade)[:, None]))[:, 0]
        # Another segment's bulk orders are named there.
        if is_slip.any() and field == "footfall":
            period = int(np.argmax(np.where(is_slip, trade, 0)))
            notes += (
                f"Footfall is far above the store's usual in {counted(is_slip.sum(), 'period')}, "
                f"such as {trade[period]:,.0f} {place_of(data, period)}, and is not used there.",
            )
        trade = np.where(is_slip, np.nan, trade)
        if _is_echo(cells, trade):
            trade = np.full(len(trade), np.nan)
            notes += (
                f"{name} follows this segment's own sales more closely than chance allows, so it "
                "was not used. Footfall must count those who bought nothing too, and no sale may "
                "stand in two segments.",
            )
        data = replace(data, panel=replace(data.panel, **{field: trade}), notes=notes)
    return data


def _is_echo(cells: Cells, trade: Floats) -> bool:
    is_known = (trade > 0) & ~cells.is_bulk.any(axis=1)
    sold, trade = cells.sold.sum(axis=1)[is_known], trade[is_known]
    if len(sold) < CHECKS.least_days or not sold.any():
        return False
    misfit = sold - trade * sold.sum() / trade.sum()
    chance = sold.sum() * cells.least_sales.min()
    return bool(misfit @ misfit < CHECKS.least_trade_noise * chance)
