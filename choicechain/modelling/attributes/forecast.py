"""A fitted model with some of its product file's new products in it."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.parameters import Origin
from choicechain.support.vocabulary import listed

if TYPE_CHECKING:
    from choicechain.numerics.attributes.newcomers import Newcomers


@dataclass(frozen=True, eq=False)
class Forecast:
    """`model` has the products of `fitted`, and then the `new` ones. Its errors are not defined.

    `blank` are the new products that have no attribute.
    """

    fitted: FittedModel
    model: FittedModel
    new: tuple[str, ...]
    blank: tuple[str, ...]
    newcomers: "Newcomers"

    @property
    def origin(self) -> np.int8:
        return np.int8(Origin.PRIOR if self.blank == self.new else Origin.ATTRIBUTES)

    @property
    def warning(self) -> str:
        unknown = f" No attribute describes {listed(self.blank)}." if self.blank else ""
        return (
            f"The log has no sales of {listed(self.new)}, so these numbers are a forecast from "
            f"similar products, and none is identified.{unknown}"
        )

    def doubts(self, uses: Floats, values: Floats) -> Floats | None:
        """Return how far below and above 95% of the draws put a group of answers, if forecast."""
        deviations = self.newcomers.deviations(uses, values)
        if deviations is None:
            return None
        return np.maximum(np.quantile(deviations, [0.025, 0.975], axis=0) * [[-1], [1]], 0)


def new_products(model: MarkovChainModel | None) -> tuple[str, ...]:
    return model.learned.attributes.new if isinstance(model, FittedModel) and model.learned else ()


def forecast_of(model: MarkovChainModel, products: Iterable[str]) -> Forecast | None:
    """Return None unless some of the products are new. Only those join the model."""
    if not (isinstance(model, FittedModel) and model.learned):
        return None
    asked = {unicodedata.normalize("NFC", name) for name in products if isinstance(name, str)}
    attributes, old = model.learned.attributes, len(model.products)
    places = [place for place, name in enumerate(attributes.new) if name in asked]
    if not places:
        return None
    from choicechain.numerics.attributes.newcomers import place_newcomers

    new = tuple(attributes.new[place] for place in places)
    kept = np.append(np.arange(old), np.add(places, old))
    traits = tuple(trait.take(kept) for trait in attributes.traits)
    newcomers = place_newcomers(chain_of(model), model.learned.structure, traits, len(new))
    chain = newcomers.chain
    wider = MarkovChainModel((*model.products, *new), chain.arrivals, chain.transitions)
    blank = tuple(
        name
        for place, name in enumerate(new, start=old)
        if not any(trait.is_known[place] for trait in traits)
    )
    return Forecast(model, FittedModel(wider, model.evidence), new, blank, newcomers)
