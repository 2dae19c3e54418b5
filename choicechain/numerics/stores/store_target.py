"""What the store model shrinks towards: popularity alone, or the structure learned from traits."""

from dataclasses import dataclass, replace
from functools import partial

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
from choicechain.numerics.stores.store_destinations import (
    Destinations,
    popular_destinations,
    shrink_destinations,
)
from choicechain.numerics.tuning import STRUCTURE

# The store model has its own λ, so here pseudo-counts hold it still.
_HOLD = 1e9


@dataclass(frozen=True, eq=False)
class StoreTarget:
    """`sales` counts each product's purchases. `kinship` is the prior correlation of retentions."""

    traits: tuple[Trait, ...] | None
    sales: Floats
    lessons: int = 0
    structure: Structure | None = None
    affinities: Floats | float = 0.0
    kinship: Floats | None = None

    @property
    def informative(self) -> Structure | None:
        return self.structure if self.structure and self.structure.is_informative else None

    def destinations(self, demand: Floats) -> Floats:
        """The structure's exceptions are left out, as the store model's prior has long tails."""
        if self.informative is None:
            return popular_destinations(demand)
        power = 1 + self.informative.coefficients[POPULARITY]
        return destinations(power * np.log(np.maximum(demand, 1e-12)), self.affinities)

    def shrunk(self, demand: Floats, moves: Readings) -> Destinations:
        """Return the posterior of the destinations, with the error of the target in it."""
        target = self.destinations(demand)
        found = shrink_destinations(moves.values, moves.precisions, target)
        if self.informative is None:
            return found
        doubts = self._doubts(self.informative, demand, target)
        kept = 1 / (1 + moves.precisions * (found.variances + doubts))
        return replace(found, variances=found.variances + kept * doubts)

    @staticmethod
    def _doubts(structure: Structure, demand: Floats, target: Floats) -> Floats:
        """Return each share's variance from the coefficients, the blanks and the flat spread."""
        slopes = Likeness(structure.traits).affinities(structure.coefficients[TRAITS])[1]
        changes = np.array(np.broadcast_arrays(np.log(np.maximum(demand, 1e-12)), *slopes))
        changes -= (changes * target).sum(axis=2, keepdims=True)
        covariance = structure.covariance[POPULARITY:, POPULARITY:]
        logs = (np.tensordot(covariance, changes, axes=1) * changes).sum(axis=0).clip(max=2)
        blanks = blank_variances(structure.traits, structure.coefficients[TRAITS])
        relative = np.expm1(logs) * np.exp(logs) + blanks
        return replace(structure.spread, relative=0).variances(target, relative)

    def taught(
        self, demand: Floats, retention: Floats, information: Floats, shift: Floats, moves: Readings
    ) -> "StoreTarget":
        """Return the target after these readings. It soon stands still, so that the fit can settle.

        The log-likelihood of retention r is shift · r − r · information · r / 2, and `moves` reads
        the destinations.
        """
        if self.traits is None or self.lessons not in STRUCTURE.store_lessons:
            return replace(self, lessons=self.lessons + 1)
        precisions = np.maximum(information.diagonal(), 0)
        staying = retention + (shift - information @ retention) / np.maximum(precisions, 1e-9)
        readings = Readings(
            np.column_stack([1 - staying, moves.values]),
            np.column_stack([precisions, moves.precisions * (1 - np.eye(len(demand)))]),
        )
        wanted = np.maximum(demand / demand.sum(), 1e-12)
        shares = np.zeros((len(wanted) + 1, len(wanted) + 2))
        shares[:, 1] = np.append(1, np.full(len(wanted), np.clip(retention.mean(), 0.05, 0.95)))
        shares[:, 0], shares[0, DESTINATIONS] = 1 - shares[:, 1], wanted
        shares[1:, DESTINATIONS] = popular_destinations(wanted)
        pooled = Pooled(shares, _HOLD * wanted)
        chain = StructuredChain(partial(ReadPoint, readings), pooled, self.traits, self.sales)
        structure = _with_scale_doubt(learn_structure(chain, ReadPoint.of_entries)[0])
        affinities, _ = Likeness(self.traits).affinities(structure.coefficients[TRAITS])
        kinship = None
        if structure.leaving_offsets.any():
            data = structure.leaving.values, structure.leaving.precisions
            kinship = regress(self.traits, *data, STRUCTURE.usual_leaving_spread).kinship
        return StoreTarget(
            self.traits, self.sales, self.lessons + 1, structure, affinities, kinship
        )


def _with_scale_doubt(structure: Structure) -> Structure:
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
