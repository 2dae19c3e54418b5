"""Sums of the derivatives of π, written out, for chains of a few dozen products.

∂π(j, S)/∂ρᵢₖ is the visits to i times π(j, S | k). Results run over the entries of `Chain.rows`,
flattened, and hold for changes that keep each row's sum.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.batches import MissingBatch, missing_batches
from choicechain.numerics.chain.missing_side import MissingSide
from choicechain.numerics.chain.observations import Assortments


def gram(rows: Floats, assortments: Assortments, precisions: Floats) -> Floats:
    """Return Jᵀ diag(precisions) J, for precisions by outcome."""
    states = len(rows)
    summed = np.zeros((states**2, states**2))
    for batch, uses, ends in _solved(rows, assortments):
        weights = np.zeros(uses.shape)
        weights[batch.is_outcome] = precisions[batch.outcomes]
        of_destinations = (ends * weights[:, None]) @ ends.mT
        of_origins = uses[:, :, None] * uses[:, None]
        summed += of_origins.reshape(len(uses), -1).T @ of_destinations.reshape(len(uses), -1)
    return summed.reshape((states,) * 4).transpose(0, 2, 1, 3).reshape(summed.shape)


def gradients(rows: Floats, assortments: Assortments, weights: sparse.csr_array) -> Floats:
    """Return `weights` @ J, for a matrix with a column for each outcome."""
    found = np.zeros((weights.shape[0], *rows.shape))
    by_column = weights.tocsc()
    for batch, uses, ends in _solved(rows, assortments):
        members: Ints = np.nonzero(batch.is_outcome)[0]
        reached, own = ends.mT[batch.is_outcome], by_column[:, batch.outcomes]
        for state, passes in enumerate(uses.T):
            cells = np.flatnonzero(passes[members])
            found[:, state] += own[:, cells] @ (passes[members[cells], None] * reached[cells])
    return found.reshape(len(found), -1)


def _solved(
    rows: Floats, assortments: Assortments
) -> Iterator[tuple[MissingBatch, Floats, Floats]]:
    """Yield batches with the uses of each row, and π(j, S | k) − π(j, S) at [:, k, j]."""
    for batch in missing_batches(assortments, np.arange(len(assortments))):
        side = MissingSide(rows, batch)
        ends = side.absorption()
        yield batch, side.uses, ends - (rows[0] @ ends)[:, None]
