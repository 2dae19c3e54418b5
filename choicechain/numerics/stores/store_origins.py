"""What decides each entry of a store model's ρ, whose errors hold its prior already."""

import numpy as np

from choicechain.numerics.arrays import Codes, Floats
from choicechain.numerics.attributes.belief import decides, described, origins_from
from choicechain.numerics.attributes.structure import Structure
from choicechain.numerics.stores.store_destinations import Destinations
from choicechain.numerics.stores.store_retention import Retention


def store_origins(
    retention: Retention,
    destinations: Destinations,
    target: Floats,
    precisions: Floats,
    structure: Structure | None,
) -> Codes:
    """Return `Origin` for ρ less its row 0. `precisions` are the readings', laid out alike."""
    staying, shares = retention.mean.clip(0.05, 1)[:, None], destinations.mean
    # The prior's variance is that of the posterior means, plus the posterior's own.
    between = retention.mean.var() + retention.covariance.diagonal().mean()
    relative = np.sum((shares - target) ** 2 + destinations.variances) / np.sum(target**2)
    assumed = np.hstack(
        [staying * 0 + between, relative * (staying * np.maximum(shares, target)) ** 2]
    )
    values = np.hstack([1 - staying, staying * shares])
    is_observed = decides(1 / (precisions + 1e-9), assumed.clip(max=0.25), values)
    return origins_from(is_observed, described(structure, len(target))[:, None])
