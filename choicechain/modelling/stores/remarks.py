"""What a fit by store left out, for the summary: bulk orders, and what was out of range."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.estimator import StoreEstimator
from choicechain.numerics.stores.panel import Grain, Listing
from choicechain.support.vocabulary import DEFAULT_SEGMENT, counted, listed
from choicechain.warehouse.window.panels import SegmentPanel

_MOST_NAMED = 3


def place_of(data: SegmentPanel, period: int) -> str:
    panel, day = data.panel, data.panel.days[period]
    when = data.labels[day] if panel.grain is Grain.LABEL else date.fromordinal(day)
    hour = f" at {data.slots[panel.slots[period]]}" if panel.grain is Grain.HOUR else ""
    return f'in store "{data.stores[panel.stores[period]]}" on {when}{hour}'


def bulk_warning(data: SegmentPanel, fit: StoreEstimator) -> str | None:
    periods, products = np.nonzero(fit.cells.is_bulk)
    if not len(periods):
        return None
    units = fit.panel.units[periods, products]
    named = [
        f'{units[x]:,.15g} of "{data.products[products[x]]}" {place_of(data, periods[x])}'
        for x in np.argsort(-units, kind="stable")[:_MOST_NAMED]
    ]
    more = f"; and {len(units) - _MOST_NAMED:,} more" if len(units) > _MOST_NAMED else ""
    return (
        f"Nothing was learnt from {counted(len(units), 'sale')} far above the product's others: "
        f"{'; '.join(named)}{more}. It still counts as sold, so correct any that is a slip."
    )


@dataclass(frozen=True)
class OutOfRange:
    """Products, the dearest first, that were out of a store's range for a part of the window.

    `lost` is the units that those times would have lost, had they been stock-outs.
    """

    launched: tuple[str, ...]
    delisted: tuple[str, ...]
    lost: float

    @property
    def sentence(self) -> str:
        kinds = {
            "before their launch": self.launched,
            "after they were delisted or stopped selling": self.delisted,
        }
        parts = [
            f"{listed(names, _MOST_NAMED)} in stores {when}"
            for when, names in kinds.items()
            if names
        ]
        return (
            f"Taken as out of range: {', and '.join(parts)}. As stock-outs they would have lost "
            f"about {counted(round(self.lost), 'unit')}."
        )


def out_of_range(data: SegmentPanel, fit: StoreEstimator) -> OutOfRange | None:
    """What a store never carried is no change of range."""
    panel = fit.panel
    is_carried = sum_by(panel.stores, panel.is_listed) > 0
    kinds = (
        (panel.listing == Listing.UNLISTED) & is_carried[panel.stores],
        np.isin(panel.listing, (Listing.DELISTED, Listing.DORMANT)),
    )
    if not any(cells.any() for cells in kinds):
        return None
    demand = fit.parameters.demand(fit.terms)
    wanted = np.array([np.einsum("ti,ti->i", demand, cells) for cells in kinds])
    launched, delisted = (
        tuple(data.products[place] for place in np.argsort(-each)[: np.count_nonzero(each)])
        for each in wanted
    )
    return OutOfRange(
        launched, delisted, float(wanted.sum(axis=0) @ (1 - fit.parameters.retention))
    )


def range_notes(found: Mapping[str, OutOfRange]) -> list[str]:
    """Return a line for each of the dearest segments, and one for the rest."""
    names = sorted(found, key=lambda name: (-found[name].lost, name))
    notes = [
        ("" if name == DEFAULT_SEGMENT else f'In "{name}": ') + found[name].sentence
        for name in names[:_MOST_NAMED]
    ]
    if rest := names[_MOST_NAMED:]:
        lost = counted(round(sum(found[name].lost for name in rest)), "unit")
        notes.append(
            f"Ranges changed in {counted(len(rest), 'more segment')}, which would have lost about "
            f"{lost}. The check ranges_followed names the products."
        )
    return notes
