"""The figures of a segment that is fitted by store, found without making its counts."""

from typing import Any

import numpy as np

from choicechain.numerics.stores.panel import Panel, Stock
from choicechain.warehouse.window.panel_counts import PooledPanel


def panel_profile(pooled: PooledPanel, panel: Panel) -> dict[str, Any]:
    """Return the segment's row of sql/checks/segment_profile.sql."""
    is_offered, bought = pooled.is_offered, pooled.visits[:, 1:]
    is_sold = bought.any(axis=0)
    return {
        "segment": pooled.segment,
        "visits": float(pooled.visits.sum(dtype=np.float64)),
        "assortments": len(is_offered),
        "invalid_outcomes": int(np.count_nonzero((bought < 0) | ((bought > 0) & ~is_offered))),
        "sold": int(is_sold.sum()),
        "never_sold": int((~is_sold).sum()),
        "never_missing": int(
            np.isin(panel.stock, (Stock.AVAILABLE, Stock.UNTRACKED)).all(axis=0).sum()
        ),
    }
