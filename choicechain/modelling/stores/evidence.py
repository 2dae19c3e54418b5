"""What a store model rests on. A fit and a stored version build it from the same tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from choicechain.modelling.attributes.learned import prior_from_state
from choicechain.modelling.evidence import Spreads
from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of
from choicechain.modelling.parameter_tables import errors_from_tables
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.parameters import Errors
from choicechain.numerics.stores.covariance import StoreCovariance, joined
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, listed, suggestion


@dataclass(frozen=True, eq=False)
class StoreEvidence:
    """`state` holds what no table does; see `StoreFit.state`."""

    model: MarkovChainModel
    errors: Errors
    current_range: tuple[str, ...]
    store_arrivals: pl.DataFrame
    state: Mapping[str, Floats]
    is_lost_sales_identified: bool = True

    @property
    def observations(self) -> Observations:
        """None: a shelf's periods are no designed visits, and a plan must not count them so."""
        return Observations(Assortments.of(len(self.model.products), []), np.zeros(0), True)

    @property
    def stores(self) -> tuple[str, ...]:
        return tuple(sorted(self.store_arrivals["store"].unique()))

    @property
    def arrivals_by_store(self) -> Floats:
        """λ, with a row for each of `stores`."""
        return self._in_order["probability"].to_numpy().reshape(-1, len(self.model.arrivals))

    @property
    def _in_order(self) -> pl.DataFrame:
        states = pl.Enum([NO_PURCHASE, *self.model.products])
        return self.store_arrivals.sort("store", pl.col("product").cast(states))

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
        ranges = self.state["store_ranges"].reshape(len(stores), len(products))
        ranged = {products[column] for column in np.flatnonzero(ranges[stores.index(store)])}
        own = tuple(product for product in self.current_range if product in ranged)
        evidence = replace(
            self, model=model, errors=errors, current_range=own or self.current_range
        )
        return FittedModel(model, evidence, *prior_from_state(self.state, products))

    def lost_variances(self, lost: Floats, substituted: Floats, values: Floats) -> Floats:
        """Return the variance of each row's lost units, weighed by the products' `values`.

        `lost` and `substituted` are sums of `demand`'s lost and substituted_out, by row and
        product. Leaving errs, the demand behind an empty shelf errs, and shoppers come by chance.
        """
        count = len(self.model.products)
        leaving = np.maximum(self.model.transitions[1:, 0], 1e-3)
        unmet = lost + substituted
        # A shopper whose substitute is missing too may leave there instead.
        exposed = (
            np.where(lost > leaving * unmet, substituted / (1 - leaving + 1e-9), unmet) * values
        )
        covariance = self.state["retention_covariance"].reshape(count, count)
        own, shared = self.state["unmet_doubts"]
        worth = lost * values
        by_demand = own**2 * (worth**2).sum(axis=1) + shared**2 * worth.sum(axis=1) ** 2
        by_chance = worth @ (values * self.state["unmet_clumps"])
        return np.asarray(((exposed @ covariance) * exposed).sum(axis=1) + by_demand + by_chance)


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
