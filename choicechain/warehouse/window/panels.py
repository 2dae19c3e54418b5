"""A segment's sales and stock by store and period, with the names behind the numbers."""

import hashlib
import json
import pickle
import shutil
import weakref
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.panel import Panel

_PREFIX = ".choicechain-panels-"


@dataclass(frozen=True, eq=False)
class SegmentPanel:
    """Products and stores are in code-point order, and number the panel's columns and stores.

    `slots` names the parts of a day, such as "08:00". `labels` names the periods if they have no
    dates. `notes` says what in the log could not be used.

    `is_offered` and `visits` are for pooled counts, where they differ from the panel's: what the
    records say was on offer, doubts aside, and each period's visits, which may be its receipts.
    """

    segment: str
    products: tuple[str, ...]
    stores: tuple[str, ...]
    panel: Panel
    slots: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    is_offered: Bools | None = None
    visits: Floats | None = None
    prices: Floats | None = None  # The mean price of a unit sold; NaN for a product with none.
    on_hand: Floats | None = None  # By store, what the books say is left at the end; or NaN.


@dataclass(frozen=True)
class PanelHandle:
    """A panel that waits in a file. Equal digests mean equal panels.

    The file lasts as long as a handle in the process that wrote it; a pickled one only borrows it.
    """

    segment: str
    products: tuple[str, ...]
    stores: tuple[str, ...]
    periods: int
    units: float
    notes: tuple[str, ...]
    digest: str
    path: Path = field(compare=False, repr=False)
    owner: "SpillFolder | None" = field(default=None, compare=False, repr=False)

    @property
    def cells(self) -> int:
        return self.periods * len(self.products)

    def load(self) -> SegmentPanel:
        with self.path.open("rb") as file:
            loaded: SegmentPanel = pickle.load(file)
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"owner": None}


class SpillFolder:
    """A private folder in `parent`, or among the temporary files, that goes when this does."""

    def __init__(self, parent: Path | None = None) -> None:
        self.path = Path(mkdtemp(prefix=_PREFIX, dir=parent)).absolute()
        self._numbers = count()
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def spill(self, data: object) -> Path:
        path = self.path / f"spilled-{next(self._numbers)}"
        with path.open("wb") as file:
            pickle.dump(data, file, pickle.HIGHEST_PROTOCOL)
        return path

    def keep(self, data: SegmentPanel) -> PanelHandle:
        size = len(data.panel), float(data.panel.units.sum())
        names = data.segment, data.products, data.stores
        return PanelHandle(*names, *size, data.notes, _digest(data), self.spill(data), self)


def clear_spills(parent: Path) -> None:
    """Delete the panels that any run left. The caller holds the workspace's lock."""
    for folder in parent.glob(f"{_PREFIX}*"):
        shutil.rmtree(folder, ignore_errors=True)


def _digest(data: SegmentPanel) -> str:
    panel = data.panel
    names = [data.segment, data.products, data.stores, data.slots, data.labels, panel.grain.value]
    digest = hashlib.sha256(json.dumps([*names, list(panel.covariates)]).encode())
    codes = panel.stock, panel.listing, panel.stores, panel.days, panel.slots, data.is_offered
    amounts = panel.units, panel.footfall, panel.other_trade, data.visits, data.prices
    for values in (*codes, *amounts, data.on_hand, *panel.covariates.values()):
        if values is not None:
            digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()
