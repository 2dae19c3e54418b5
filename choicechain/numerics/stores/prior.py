"""What ρ is shrunk towards: the chain's retention, and popularity or what attributes teach."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.learning import learn_structure
from choicechain.numerics.attributes.readings import Readings, ReadPoint
from choicechain.numerics.attributes.regression import regress
from choicechain.numerics.attributes.structure import POPULARITY, TRAITS, Structure
from choicechain.numerics.attributes.structured_chain import StructuredChain
from choicechain.numerics.attributes.traits import Likeness, Trait, blank_variances, destinations
from choicechain.numerics.chain.pooled import Pooled
from choicechain.numerics.chain.shares import DESTINATIONS
from choicechain.numerics.stores.destinations import (
    Destinations,
    popular_destinations,
    shrink_destinations,
)
from choicechain.numerics.stores.retention import (
    NO_OTHER_SEGMENT,
    ChainPrior,
    Retention,
    RetentionReading,
    shrink_retention,
)
from choicechain.numerics.stores.substitution import Substitution
from choicechain.numerics.stores.tuning import STORES
from choicechain.numerics.tuning import STRUCTURE


@dataclass(frozen=True, eq=False)
class SubstitutionPrior:
    """`kinship` is the prior correlation of retentions, and `affinities` are the structure's."""

    chain: ChainPrior = NO_OTHER_SEGMENT
    structure: Structure | None = None
    affinities: Floats | float = 0.0
    kinship: Floats | None = None

    @property
    def informative(self) -> Structure | None:
        return self.structure if self.structure and self.structure.is_informative else None

    def target(self, popularity: Floats) -> Floats:
        """The structure's exceptions are left out, as the gamma prior has long tails."""
        if self.informative is None:
            return popular_destinations(popularity)
        power = 1 + self.informative.coefficients[POPULARITY]
        return destinations(power * np.log(np.maximum(popularity, 1e-12)), self.affinities)

    def posterior(self, read: Substitution, popularity: Floats) -> tuple[Retention, Destinations]:
        totals = read.retention
        retention = shrink_retention(totals, self.chain, self.kinship)
        if len(popularity) == 2:  # Whoever stays has one place to go.
            return retention, Destinations(1 - np.eye(2), np.zeros((2, 2)))
        found, mix = shrink_destinations(read.moves, self.target(popularity), retention)
        # The mix's rows share the gamma's shape, which is unsure, so they say little of their mean.
        each = mix.information.diagonal()
        shared = each / (each.sum() + STORES.retention_std**-2)
        both = RetentionReading(
            totals.information + mix.information - np.outer(shared, each),
            totals.shift + mix.shift - shared * mix.shift.sum(),
        )
        return shrink_retention(both, self.chain, self.kinship), found

    def target_variances(self, popularity: Floats) -> Floats | float:
        """Return each share's variance from the coefficients, the blanks and the flat spread."""
        if (structure := self.informative) is None:
            return 0.0
        target = self.target(popularity)
        slopes = Likeness(structure.traits).affinities(structure.coefficients[TRAITS])[1]
        changes = np.array(np.broadcast_arrays(np.log(np.maximum(popularity, 1e-12)), *slopes))
        changes -= (changes * target).sum(axis=2, keepdims=True)
        covariance = structure.covariance[POPULARITY:, POPULARITY:]
        logs = (np.tensordot(covariance, changes, axes=1) * changes).sum(axis=0).clip(max=2)
        blanks = blank_variances(structure.traits, structure.coefficients[TRAITS])
        relative = np.expm1(logs) * np.exp(logs) + blanks
        return replace(structure.spread, relative=0).variances(target, relative)

    def taught(
        self,
        traits: tuple[Trait, ...],
        read: Substitution,
        retention: Floats,
        popularity: Floats,
        purchases: Floats,
    ) -> Self:
        """Return the prior with what the traits explain of a fit that did without them."""
        totals, moves, staying = read.retention, read.moves, retention.clip(0.05, 0.95)[:, None]
        precisions = totals.information.diagonal().clip(0)
        alone = retention + (totals.shift - totals.information @ retention) / (precisions + 1e-9)
        readings = Readings(
            np.column_stack([1 - alone, moves.contrasts / staying + moves.shares]),
            np.column_stack([precisions, moves.precisions * staying**2]),
        )
        wanted = np.maximum(popularity / popularity.sum(), 1e-12)
        shares = np.zeros((len(wanted) + 1, len(wanted) + 2))
        shares[0, 1], shares[1:, 1] = 1, staying.mean()
        shares[:, 0], shares[0, DESTINATIONS] = 1 - shares[:, 1], wanted
        shares[1:, DESTINATIONS] = popular_destinations(wanted)
        # The store model has its own λ, so here endless pseudo-counts hold it still.
        pooled = Pooled(shares, 1e9 * wanted)
        chain = StructuredChain(partial(ReadPoint, readings), pooled, traits, purchases)
        structure = _with_scale_error(learn_structure(chain, ReadPoint.of_entries)[0])
        affinities, _ = Likeness(traits).affinities(structure.coefficients[TRAITS])
        kinship = None
        if structure.leaving_offsets.any():
            data = structure.leaving.values, structure.leaving.precisions
            kinship = regress(traits, *data, STRUCTURE.usual_leaving_spread).kinship
        return replace(self, structure=structure, affinities=affinities, kinship=kinship)


def _with_scale_error(structure: Structure) -> Structure:
    """Every reading is divided by an uncertain retention, so the effects all err together."""

    def widened(covariance: Floats, coefficients: Floats) -> Floats:
        change = STRUCTURE.store_scale_doubt * coefficients
        change[: TRAITS.start] = 0
        return covariance + np.outer(change, change)

    return replace(
        structure,
        covariance=widened(structure.covariance, structure.coefficients),
        wide_covariance=widened(structure.wide_covariance, structure.wide_coefficients),
    )
