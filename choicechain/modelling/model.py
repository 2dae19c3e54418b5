"""The Markov chain choice model, with named products."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from choicechain.modelling.confounded import ConfoundedSpreads, confounded_errors
from choicechain.modelling.evidence import Evidence, Spreads
from choicechain.modelling.visits.evidence import VisitEvidence
from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, Errors
from choicechain.numerics.chain.stores import Stores
from choicechain.numerics.chain.stores_offer import StoresOffer, stores_offer
from choicechain.numerics.chain.strengths import Strengths
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, listed, suggestion

if TYPE_CHECKING:
    from choicechain.modelling.attributes.learned import Learned
    from choicechain.numerics.attributes.belief import Belief

_TOLERANCE = 1e-8


class MarkovChainModel:
    """A visitor first wants state i with probability λᵢ, and while it is missing moves on by ρ.

    `arrivals` (λ) has shape (n + 1,) and `transitions` (ρ) shape (n + 1, n + 1). Index 0 is no
    purchase, and index i is `products[i - 1]`.
    """

    def __init__(
        self, products: Iterable[str], arrivals: ArrayLike, transitions: ArrayLike
    ) -> None:
        self._products = product_names(products)
        self._states = {name: state for state, name in enumerate(self._products, start=1)}
        names = (NO_PURCHASE, *self._products)
        self._arrivals = _distributions("arrivals", arrivals, names, dimensions=1)
        self._transitions = _distributions("transitions", transitions, names, dimensions=2)
        if self._transitions[0, 1:].any():
            raise InputError("transitions: row 0 must be (1, 0, ..., 0), as no purchase is final.")
        looping = [names[state] for state in np.flatnonzero(self._transitions.diagonal())[1:]]
        if looping:
            raise InputError(
                f"transitions: a missing product cannot lead to itself, but {listed(looping)} "
                "does. Set the diagonal to 0 for every product."
            )

    @property
    def products(self) -> tuple[str, ...]:
        return self._products

    @property
    def arrivals(self) -> Floats:
        return self._arrivals

    @property
    def transitions(self) -> Floats:
        return self._transitions

    @property
    def has_no_purchase(self) -> bool:
        """False if nobody leaves while any product is offered, as in a purchase-only log."""
        can_leave = len(self._products) > 1 and self._transitions[1:, 0].any()
        return bool(self._arrivals[0] > 0 or can_leave)

    def probabilities(self, offered: Iterable[str]) -> dict[str, float]:
        """Return the share of visits that ends at each offered product, and at `NO_PURCHASE`.

        In a fit by store, each store offers those of the products that it lists.
        """
        states = states_of(self, offered)
        offer = stores_offer(stores_of(self), np.array(states, dtype=np.int64))
        shares = dict(zip([0, *offer.offered.tolist()], offer.shares.tolist(), strict=True))
        return {self._products[s - 1]: shares[s] for s in states} | {NO_PURCHASE: shares[0]}

    def __repr__(self) -> str:
        return f"<MarkovChainModel of {listed(self._products)}>"


class FittedModel(MarkovChainModel):
    """A model that keeps its evidence, so that answers from it carry intervals and warnings.

    `strengths` are those that its prior learned, if they are known. A warm start takes them up.
    `learned` is what it took from a product file. In one that `is_confounded`, nothing that depends
    on ρ is identified.
    """

    is_confounded = False

    def __init__(
        self,
        model: MarkovChainModel,
        evidence: Evidence,
        strengths: Strengths | None = None,
        learned: "Learned | None" = None,
    ) -> None:
        super().__init__(model.products, model.arrivals, model.transitions)
        self.evidence, self.strengths, self.learned = evidence, strengths, learned

    @property
    def has_no_purchase(self) -> bool:
        """A fit by store measures leaving, even of a lone product with no footfall."""
        return self.evidence.by_store is not None or super().has_no_purchase

    @property
    def errors(self) -> Errors:
        return confounded_errors(self._errors) if self.is_confounded else self._errors

    @cached_property
    def _errors(self) -> Errors:
        own = self.evidence.errors
        if own.origins is not None:
            return own
        return self.belief().errors(own, self.evidence.is_lost_sales_identified)

    def belief(self) -> "Belief":
        """Return the prior's side of the errors. It holds several tables of ρ's size."""
        from choicechain.numerics.attributes.belief import Belief

        structure = self.learned.structure if self.learned else None
        evidence = self.evidence
        crowd = evidence.crowd_variances() if isinstance(evidence, VisitEvidence) else 0.0
        return Belief(chain_of(self), self.strengths, structure, evidence.errors.origins, crowd)

    def covariance(self) -> Spreads:
        covariance = self.evidence.covariance()
        return ConfoundedSpreads(covariance) if self.is_confounded else covariance

    def confounded(self) -> Self:
        doubted = copy(self)
        doubted.is_confounded = True
        return doubted


def range_of(model: MarkovChainModel) -> tuple[str, ...]:
    """Return the current range: every product, for a model that was not fitted to a log."""
    return model.evidence.current_range if isinstance(model, FittedModel) else model.products


def visits_seen(model: FittedModel) -> Observations | None:
    """Return the visits that a plan may build on. Confounded ones are no experiment."""
    return None if model.is_confounded else model.evidence.observations


def chain_of(model: MarkovChainModel) -> Chain:
    return Chain(model.arrivals, model.transitions)


def stores_of(model: MarkovChainModel) -> Stores:
    """Return the stores that answer. Any model but a fit by store is one that lists everything."""
    stores = model.evidence.by_store if isinstance(model, FittedModel) else None
    return stores or Stores.one(chain_of(model))


def range_offer(model: MarkovChainModel) -> StoresOffer:
    """Return what the stores sell of the current range."""
    states = np.array(states_of(model, range_of(model)), dtype=np.int64)
    return stores_offer(stores_of(model), states)


def states_of(model: MarkovChainModel, products: Iterable[str]) -> list[int]:
    """Return the state of each distinct product, in the order given."""
    names = dict.fromkeys(_as_names(products))
    for name in names:
        if name not in model._states:
            raise InputError(
                f'The model has no product "{name}".{suggestion(name, model.products)}'
            )
    return [model._states[name] for name in names]


def states_among(products: Sequence[str], known: Sequence[str]) -> Ints:
    """Return, for state 0 and each of `products`, its state among `known`, or -1 if it has none."""
    states = {product: state for state, product in enumerate(known, start=1)}
    return np.array([0, *(states.get(product, -1) for product in products)], dtype=np.int64)


def product_names(products: Iterable[str]) -> tuple[str, ...]:
    """Return the names in Unicode NFC, or refuse them if they cannot name a shop's products."""
    names = _as_names(products)
    if not names:
        raise InputError("products: give at least one product.")
    if "" in names or NO_PURCHASE in names:
        raise InputError(f'products: "" and "{NO_PURCHASE}" mean no purchase. Use another name.')
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"products: {listed(repeated)} is named more than once.")
    return names


def _as_names(products: Iterable[str]) -> tuple[str, ...]:
    if isinstance(products, str):
        raise InputError(f'Give products as a list, such as ["{products}"], not as one text.')
    names = tuple(products)
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"Product ids are text, but {name!r} is not. Convert it with str().")
    return tuple(unicodedata.normalize("NFC", str(name)) for name in names)


def _distributions(
    label: str, values: ArrayLike, names: tuple[str, ...], dimensions: int
) -> Floats:
    """Return a read-only copy whose rows sum to 1, or say which row is not a distribution."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label}: expected an array of numbers ({error}).") from None
    shape = (len(names),) * dimensions
    if array.shape != shape:
        raise InputError(
            f"{label}: expected shape {shape}, with index 0 for no purchase, got {array.shape}."
        )
    for name, row in zip(names, np.atleast_2d(array), strict=False):
        where = label if dimensions == 1 else f'{label} from "{name}"'
        if not np.all(np.isfinite(row) & (row >= -_TOLERANCE)):
            raise InputError(f"{where}: every probability must be a number from 0 to 1.")
        if abs(row.sum() - 1) > _TOLERANCE:
            raise InputError(f"{where}: the probabilities sum to {row.sum():.10g}, not to 1.")
        if row.min() < 0 or abs(row.sum() - 1) > 1e-14:
            np.maximum(row, 0, out=row)
            row /= row.sum()
    array.flags.writeable = False
    return array
