"""The Fisher information of a chain, for standard errors and for plans alike."""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import Blocks, Chain, free_entries
from choicechain.numerics.tuning import INFERENCE
from choicechain.numerics.visits.inference.block_information import BlockInformation
from choicechain.numerics.visits.inference.full_information import FullInformation

Information = FullInformation | BlockInformation


def information(
    chain: Chain,
    assortments: Assortments,
    can_leave: bool,
    floors: Floats | float = 0.0,
    *,
    is_rough: bool = False,
) -> Information:
    """Return the information at a chain that is off the boundary, as `interior` makes it.

    It is kept in blocks if the shop is large, or if `is_rough`.
    """
    is_full = chain.products <= INFERENCE.most_products_in_full and not is_rough
    kind = FullInformation if is_full else BlockInformation
    by_state = np.maximum(np.broadcast_to(floors, chain.arrivals.shape), INFERENCE.least_floor)
    return kind(chain, assortments, can_leave, by_state)


def interior(chain: Chain, can_leave: bool, blend: Floats | float = 0.0) -> Chain:
    """Return the chain with a share `blend` of each row, and at least a trace, spread evenly."""
    free = free_entries(chain.products, can_leave)
    shares = np.maximum(blend, INFERENCE.least_blend).reshape(-1, 1)
    rows = (1 - shares) * chain.rows * free + shares * free / free.sum(axis=1, keepdims=True)
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def identifiable(assortments: Assortments, can_leave: bool) -> Blocks[np.bool_]:
    """Return the entries that unlimited visits to these assortments determine, in almost any shop.

    The rank of the information is the same at almost every chain, so it is taken at a fixed random
    one. At an estimate, zeros would hide some of the ways in which entries can trade off.
    """
    free = free_entries(assortments.products, can_leave)
    rows = np.random.default_rng(0).uniform(0.1, 1, free.shape) ** 3 * free
    rows[1:, 0] *= max(1, assortments.products / 3)
    generic = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    mask = information(generic, assortments, can_leave, floors=0.01).identified()
    is_ever_missing = np.bincount(assortments.states, minlength=len(free)) < len(assortments)
    is_ever_missing[0] = True
    return Blocks.from_rows(mask & is_ever_missing[:, None])


def finds_all_identifiable(products: int, can_leave: bool) -> bool:
    """Return whether `identifiable` can vouch for assortments that have no product in common."""
    return can_leave or products <= INFERENCE.most_products_in_full


def among(assortments: Assortments, is_kept: Bools) -> Assortments:
    """Return the assortments with only the kept states, renumbered. State 0 must be kept."""
    keep = is_kept[assortments.states]
    starts = np.concatenate([[0], np.cumsum(keep)])[assortments.starts]
    states = (np.cumsum(is_kept) - 1)[assortments.states[keep]]
    return Assortments(int(is_kept.sum()) - 1, starts, states)
