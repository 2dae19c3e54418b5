"""A fitted model with some of its product file's new products in it."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of
from choicechain.modelling.stores.model import StoreModel
from choicechain.numerics.chain.parameters import Origin
from choicechain.numerics.chain.stores import Stores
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

    @property
    def stores(self) -> Stores:
        """Every store gains the same share of its visits for a new product."""
        chain, own = self.newcomers.chain, self.fitted.evidence.by_store
        if own is None:
            return Stores.one(chain)
        wanted = chain.arrivals[len(own.transitions) :]
        # With no footfall, the wider λ is a share of more visits than the stores have today.
        brought_in = 0 if chain.arrivals[0] else wanted @ self.newcomers.sources[:, 0]
        return own.widened(chain.transitions, wanted / (1 - brought_in))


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
    # Placed among all the stores, so that each store's forecast is its part of the chain's.
    whole = model.chain_evidence.model if isinstance(model, StoreModel) else model
    newcomers = place_newcomers(chain_of(whole), model.learned.structure, traits, len(new))
    chain = newcomers.chain
    wider = MarkovChainModel((*model.products, *new), chain.arrivals, chain.transitions)
    blank = tuple(
        name
        for place, name in enumerate(new, start=old)
        if not any(trait.is_known[place] for trait in traits)
    )
    return Forecast(model, FittedModel(wider, model.evidence), new, blank, newcomers)
