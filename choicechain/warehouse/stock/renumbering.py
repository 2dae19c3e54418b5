"""The columns of a product's old and new ids, joined into one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from choicechain.numerics.arrays import Floats
from choicechain.warehouse.stock.conventions import MissingStock
from choicechain.warehouse.stock.sheet import Sheet


def with_ids_joined(sheet: Sheet, firsts: Sequence[int], missing: MissingStock) -> Sheet:
    """A product's ids are neighbours, from the column in `firsts`, which is that of its new id."""
    if len(firsts) == sheet.units.shape[1]:
        return sheet

    def total(values: NDArray[Any]) -> NDArray[Any]:
        return np.add.reduceat(values, firsts, axis=1) if values.shape[1] > 1 else values

    def mean(values: Floats) -> Floats:
        """Weigh by the units, since an id that no longer sells may keep a stale price."""
        weights = ~np.isnan(values) * (sheet.units + 1e-12)
        sums = total(weights)
        means = total(np.where(np.isnan(values), 0, values) * weights) / np.where(
            sums, sums, np.nan
        )
        least, most = (bound.reduceat(values, firsts, axis=1) for bound in (np.fmin, np.fmax))
        return np.where(least == most, least, means)

    readings = _carried(sheet, firsts) if missing is MissingStock.UNCHANGED else sheet.readings
    is_read = total(sheet.is_counted) > 0
    return replace(
        sheet,
        units=total(sheet.units),
        readings=np.where(is_read, total(np.where(np.isnan(readings), 0, readings)), np.nan),
        edges=np.sign(total(sheet.edges)),
        is_blank=(total(sheet.is_blank) > 0) & ~is_read,
        says_untracked=(total(sheet.says_untracked) > 0) & ~is_read,
        moved=None if sheet.moved is None else total(sheet.moved),
        removed=total(sheet.removed),
        covariates={name: mean(values) for name, values in sheet.covariates.items()},
    )


def _carried(sheet: Sheet, firsts: Sequence[int]) -> Floats:
    """An id with no row is as it was. After an old id's last row, its stock is the new id's."""
    is_over = ~sheet.stores.still_to_come(sheet.is_counted)
    is_over[:, firsts] = False
    return np.where(is_over, np.nan, sheet.stores.fill_forward(sheet.readings))
