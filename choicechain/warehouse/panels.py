"""A segment's sales and stock by store and period, with the names behind the numbers."""

from dataclasses import dataclass

from choicechain.numerics.panel import Panel


@dataclass(frozen=True, eq=False)
class SegmentPanel:
    """Products and stores are in code-point order, and number the panel's columns and stores.

    `slots` names the parts of a day, such as "08:00". `labels` names the periods if they have no
    dates. `notes` says what in the log could not be used.
    """

    segment: str
    products: tuple[str, ...]
    stores: tuple[str, ...]
    panel: Panel
    slots: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
