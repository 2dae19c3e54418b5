"""What a store model rests on. A fit and a stored version build it from the same tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import polars as pl

from choicechain.modelling.attributes.learned import prior_from_state
from choicechain.modelling.evidence import Spreads
from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of
from choicechain.modelling.parameter_tables import errors_from_tables
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.offer import states_in
from choicechain.numerics.chain.parameters import Errors
from choicechain.numerics.chain.stores import Stores
from choicechain.numerics.stores.covariance import StoreCovariance, joined
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, listed, suggestion


@dataclass(frozen=True, eq=False)
class StoreEvidence:
    """`state` holds what no table does; see `StoreFit.state`.

    `on_sale` is the range that the settings and the last days give. With a `store`, the evidence
    is that store's alone.
    """

    model: MarkovChainModel
    errors: Errors
    on_sale: tuple[str, ...]
    store_arrivals: pl.DataFrame
    state: Mapping[str, Floats]
    is_lost_sales_identified: bool = True
    store: str | None = None

    @cached_property
    def current_range(self) -> tuple[str, ...]:
        """What is on sale and listed in a store; failing that, what is listed."""
        known = tuple(compress(self.model.products, ~self.by_store.is_unlisted[1:]))
        return tuple(filter(set(known).__contains__, self.on_sale)) or known

    @cached_property
    def answering(self) -> tuple[str, ...]:
        """The stores of `by_store`. Those that have closed are no part of the chain."""
        if self.store is not None:
            return (self.store,)
        return tuple(compress(self.stores, self.state["store_visits"] > 0)) or self.stores

    @property
    def is_closed(self) -> bool:
        """Whether the answers are those of the last known range and demand."""
        return not self.state["store_visits"][self.stores.index(self.answering[0])] > 0

    @cached_property
    def by_store(self) -> Stores:
        arrivals, state = self.arrivals_by_store, self.state
        ranges, guesses = (
            np.pad(state[name].reshape(len(arrivals), -1), ((0, 0), (1, 0)))
            for name in ("store_ranges", "store_guesses")
        )
        is_listed = np.where(ranges.any(axis=1, keepdims=True), ranges, arrivals) > 0
        is_listed[:, 0] = False
        every = Stores(
            self.model.transitions,
            state["store_visits"],
            arrivals,
            is_listed,
            guesses,
            state["store_guess_std"].item(),
        )
        return every.select(states_in(np.isin(self.stores, self.answering)))

    @property
    def observations(self) -> Observations:
        """None: a shelf's periods are no designed visits, and a plan must not count them so."""
        return Observations(Assortments.of(len(self.model.products), []), np.zeros(0), True)

    @cached_property
    def stores(self) -> tuple[str, ...]:
        return tuple(sorted(self.store_arrivals["store"].unique()))

    @property
    def arrivals_by_store(self) -> Floats:
        """λ, with a row for each of `stores`."""
        return self._in_order["probability"].to_numpy().reshape(-1, len(self.model.arrivals))

    @property
    def _in_order(self) -> pl.DataFrame:
        return by_store_and_state(self.store_arrivals, self.model.products)

    @property
    def has_footfall(self) -> bool:
        return bool(self.model.arrivals[0] > 0)

    @property
    def prices(self) -> dict[str, float]:
        """The mean price of a unit sold, if the log has prices."""
        prices = self.state.get("prices", np.zeros(0)).tolist()
        return dict(zip(self.model.products, prices, strict=False))

    def covariance(self) -> Spreads:
        square = (len(self.model.products),) * 2
        retention = self.state["retention_covariance"].reshape(square)
        destinations = self.state["destination_variances"].reshape(square)
        return StoreCovariance(chain_of(self.model), self.errors, retention, destinations)

    def for_store(self, store: str) -> FittedModel:
        """Return the model with that store's λ and current range."""
        stores, products = self.stores, self.model.products
        if store not in stores:
            raise InputError(
                f'There is no store "{store}", only {listed(stores)}.{suggestion(store, stores)}'
            )
        rows = self._in_order.filter(store=store)
        model = MarkovChainModel(products, rows["probability"], self.model.transitions)
        errors = joined(
            (rows["std_error"].to_numpy(), rows["is_identified"].to_numpy()),
            (self.errors.std_errors.transitions, self.errors.is_identified.transitions),
        )
        errors = replace(errors, origins=self.errors.origins)
        evidence = replace(self, model=model, errors=errors, store=store)
        return FittedModel(model, evidence, *prior_from_state(self.state, products))

    @property
    def on_hand(self) -> Floats:
        """By store and product, what the books say is left at the log's end; or NaN."""
        return self.state["on_hand"].reshape(len(self.stores), -1)

    @property
    def has_gaps(self) -> bool:
        """Whether the fit looked for them. Those stored in format 2 did not."""
        return "traceless" in self.state

    @property
    def traceless(self) -> Floats:
        """The share of each product's demand that may be lost with no trace in its sales."""
        shares = self.state.get("traceless", np.zeros(len(self.model.products)))
        leaving = self.model.transitions[1:, 0] + self.errors.std_errors.transitions[1:, 0]
        return np.asarray(shares * np.minimum(leaving, 1))

    def lost_variances(self, lost: Floats, substituted: Floats, values: Floats) -> Floats:
        """Return two variances of each row's lost units, weighed by the products' `values`.

        `lost` and `substituted` are sums of `demand`'s lost and substituted_out, by row and
        product. The first is that of leaving and of who came by chance. The second is that of the
        demand behind an empty shelf, which errs by a factor.
        """
        count = len(self.model.products)
        leaving = np.maximum(self.model.transitions[1:, 0], 1e-3)
        unmet = lost + substituted
        # A shopper whose substitute is missing too may leave there instead.
        exposed = (
            np.where(lost > leaving * unmet, substituted / (1 - leaving + 1e-9), unmet) * values
        )
        covariance = self.state["retention_covariance"].reshape(count, count)
        own, shared = self.state["unmet_doubts"].reshape(2, -1)
        worth = lost * values
        by_demand = ((worth * own) ** 2).sum(axis=1) + (worth * shared).sum(axis=1) ** 2
        by_chance = worth @ (values * self.state["unmet_clumps"])
        return np.array([((exposed @ covariance) * exposed).sum(axis=1) + by_chance, by_demand])


def by_store_and_state(rows: pl.DataFrame, products: Sequence[str]) -> pl.DataFrame:
    """Return rows of `store_arrivals`, or of `arrivals`, in the order of the state's arrays."""
    states = pl.col("product").cast(pl.Enum([NO_PURCHASE, *products]))
    return rows.sort(*{"store"}.intersection(rows.columns), states)


def stored_model(
    model: MarkovChainModel,
    tables: Mapping[str, pl.DataFrame],
    state: Mapping[str, Floats],
    current_range: Sequence[str],
) -> FittedModel:
    """`tables` holds one segment's arrivals, transitions and store_arrivals."""
    errors = errors_from_tables(tables["arrivals"], tables["transitions"])
    evidence = StoreEvidence(model, errors, tuple(current_range), tables["store_arrivals"], state)
    return FittedModel(model, evidence, *prior_from_state(state, model.products))
