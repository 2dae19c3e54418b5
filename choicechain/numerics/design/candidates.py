"""Assortments that a plan may use, as rows of a mask over the products."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.design.identifying import default_hubs, hub_design


@dataclass(frozen=True, eq=False)
class SizeLimits:
    """Sizes count the required products, and leave room for at least one assortment."""

    is_required: Bools
    min_size: int
    max_size: int

    def hub_masks(self) -> Bools:
        """Return the paper's design at the largest size; nothing if only one size is allowed."""
        optional = np.flatnonzero(~self.is_required)
        size = self.max_size - int(self.is_required.sum()) - 1
        if size < 0 or self.min_size == self.max_size:
            return np.zeros((0, len(self.is_required)), dtype=bool)
        design = (
            hub_design(len(optional), default_hubs(len(optional), size))
            if size
            else [(), *((product,) for product in range(1, len(optional) + 1))]
        )
        masks = np.tile(self.is_required, (len(design), 1))
        masks[:, optional] = masks_of(Assortments.of(len(optional), design))
        return masks

    def random_masks(self, count: int, rng: np.random.Generator) -> Bools:
        """Return assortments of every allowed size, half of them of the largest."""
        sizes = rng.integers(self.min_size, self.max_size + 1, count)
        sizes[::2] = self.max_size
        keys = rng.random((count, len(self.is_required)), dtype=np.float32) - self.is_required
        masks = np.zeros(keys.shape, dtype=bool)
        is_taken = np.arange(self.max_size) < sizes[:, None]
        np.put_along_axis(masks, keys.argsort(axis=1)[:, : self.max_size], is_taken, axis=1)
        return masks

    def neighbours(self, masks: Bools, rng: np.random.Generator) -> Bools:
        """Return each assortment with one random product added, dropped or swapped."""
        keys = rng.random(masks.shape, dtype=np.float32) + 1
        droppable = masks & ~self.is_required
        added, dropped = (keys * ~masks).argmax(axis=1), (keys * droppable).argmax(axis=1)
        sizes = masks.sum(axis=1)
        # Half of the moves are swaps, and so is any move that would break a limit.
        change = rng.choice([-1, 0, 0, 1], len(masks))
        change[(sizes + change < self.min_size) | (sizes + change > self.max_size)] = 0
        can_add, can_drop = sizes < masks.shape[1], droppable.any(axis=1)
        adds = np.flatnonzero(can_add & ((change > 0) | ((change == 0) & can_drop)))
        drops = np.flatnonzero(can_drop & ((change < 0) | ((change == 0) & can_add)))
        moved = masks.copy()
        moved[adds, added[adds]] = True
        moved[drops, dropped[drops]] = False
        return moved


def first_of_each(masks: Bools) -> Ints:
    """Return, in rising order, the index of each distinct assortment's first row."""
    packed = np.ascontiguousarray(np.packbits(masks, axis=1))
    return np.sort(np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)[1])


def assortments_of(masks: Bools) -> Assortments:
    outcomes = np.hstack([np.ones((len(masks), 1), dtype=bool), masks])
    starts = np.concatenate([[0], np.cumsum(outcomes.sum(axis=1))])
    return Assortments(masks.shape[1], starts, np.nonzero(outcomes)[1].astype(np.int64))


def masks_of(assortments: Assortments) -> Bools:
    outcomes = np.zeros((len(assortments), assortments.products + 1), dtype=bool)
    outcomes[assortments.owners, assortments.states] = True
    return outcomes[:, 1:]
