"""The best assortment with no limit on its size: an optimal stopping problem."""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.offer import Offer, states_in
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.tuning import PACKING

_TIE = 1e-11


def best_subset(chain: Chain, revenues: Floats, allowed: Bools, kept: Bools) -> Bools:
    """Return the assortment that earns most among those between `kept` and `allowed`.

    All arrays are by state. Policy iteration, which is exact: offer a product when selling it is
    worth at least as much as letting its visitors walk on (Blanchet, Gallego and Goyal).
    """
    tie = _TIE * np.abs(revenues).max()
    # Starting without the loss-makers matters: among products that only lead to each other, no
    # single removal would show that visitors are better lost.
    offered = kept | (allowed & (revenues >= 0))
    # Sweeps of value iteration cost next to nothing, and usually leave just one solve to do.
    values = np.where(offered, revenues, 0)
    for _ in range(PACKING.sweeps):
        onward = chain.transitions @ values
        values = np.where(kept | (offered & (revenues >= onward)), revenues, onward)
    offered &= kept | (revenues >= onward - tie)
    seen = set()
    while offered.tobytes() not in seen:
        seen.add(offered.tobytes())
        onward = chain.transitions @ Offer(chain, states_in(offered)).values(revenues)
        is_better = np.where(offered, revenues >= onward - tie, revenues > onward + tie)
        offered = kept | (allowed & is_better)
    return offered
