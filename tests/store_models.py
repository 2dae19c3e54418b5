"""Fits by store that are written down and not fitted, so that every number in them is known."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.parameter_tables import tables_from_blocks
from choicechain.modelling.stores.evidence import stored_model
from choicechain.modelling.stores.model import store_model
from choicechain.numerics.chain.absorption import direct_probabilities
from choicechain.numerics.chain.parameters import Blocks, Chain

GUESS, GUESS_STD = 0.04, 0.5
ARRIVAL_ERROR, RETENTION_ERROR, DESTINATION_ERROR = 0.02, 0.02, 0.05


@dataclass(frozen=True)
class Known:
    """`wanted` has a row for each store, and `destinations` one for each product."""

    visits: np.ndarray
    wanted: np.ndarray
    retention: np.ndarray
    destinations: np.ndarray

    @classmethod
    def random(cls, stores, products, seed=0, listed=0.7, idle=0.0):
        """The first store lists everything, and alone lists the last product."""
        rng = np.random.default_rng(seed)
        is_listed = rng.random((stores, products)) < listed
        is_listed[:, -1] = False
        is_listed[0] = is_listed[:, 0] = True
        mixes = rng.uniform(1, 3, is_listed.shape) * is_listed
        mixes *= (1 - idle) / mixes.sum(axis=1, keepdims=True)
        moves = rng.gamma(0.7, size=(products, products)) * (1 - np.eye(products))
        return cls(
            rng.uniform(50, 400, stores),
            np.column_stack([np.full(stores, idle), mixes]),
            rng.uniform(0.3, 0.8, products) * (products > 1),
            moves / np.maximum(moves.sum(axis=1, keepdims=True), 1e-300),
        )

    @property
    def products(self):
        return [f"p{number}" for number in range(1, len(self.retention) + 1)]

    @property
    def stores(self):
        return [f"s{number:04}" for number in range(len(self.visits))]

    @property
    def chain(self):
        moves = np.column_stack([1 - self.retention, self.retention[:, None] * self.destinations])
        return Chain.from_rows(np.vstack([self.visits @ self.wanted / self.visits.sum(), moves]))

    def shares(self, offered):
        """Solve each store by itself, and sum. Both the argument and the result are by state."""
        total, transitions = np.zeros(self.wanted.shape[1]), self.chain.transitions
        for visits, own in zip(self.visits, self.wanted, strict=True):
            shelf = [state for state in offered if own[state] > 0]
            total[[0, *shelf]] += visits * direct_probabilities(Chain(own, transitions), shelf)
        return total / self.visits.sum()

    def drawn(self, rng):
        """Return other values that the parameters may have, by the errors that `model` states."""
        count = len(self.retention)
        wanted = self.wanted * (1 + ARRIVAL_ERROR * rng.standard_normal(count + 1))
        variances = (DESTINATION_ERROR * self.destinations) ** 2
        noise = np.sqrt(variances) * rng.standard_normal((count, count))
        noise -= variances * (noise.sum(axis=1) / variances.sum(axis=1))[:, None]
        shift = RETENTION_ERROR * (rng.standard_normal(count) + rng.standard_normal()) / 2**0.5
        scale = self.visits.sum() / (self.visits @ wanted).sum()
        return replace(
            self,
            wanted=wanted * scale,
            retention=self.retention + shift,
            destinations=self.destinations + noise,
        )

    def stored(self):
        """Return the tables and the state."""
        chain, count = self.chain, len(self.retention)
        errors = Blocks(ARRIVAL_ERROR * chain.arrivals, np.full((count + 1,) * 2, RETENTION_ERROR))
        arrivals, transitions = tables_from_blocks(
            "all",
            self.products,
            probability=chain,
            std_error=errors,
            is_identified=Blocks.from_rows(errors.rows > 0),
        )
        by_store = pl.DataFrame({"store": self.stores}).join(
            arrivals.select("segment", "product"), how="cross", maintain_order="left_right"
        )
        wanted = self.wanted.ravel()
        tables = {
            "arrivals": arrivals,
            "transitions": transitions.with_columns(evidence=pl.lit("observed")),
            "store_arrivals": by_store.with_columns(
                probability=wanted, std_error=3 * ARRIVAL_ERROR * wanted, is_identified=wanted > 0
            ),
        }
        is_listed = (self.wanted[:, 1:] > 0) & (self.visits[:, None] > 0)
        return tables, {
            "store_ranges": is_listed.ravel() * 1.0,
            "store_visits": self.visits,
            "store_guesses": GUESS * (self.wanted[:, 1:] == 0).ravel(),
            "store_guess_std": np.array([GUESS_STD]),
            "retention_covariance": RETENTION_ERROR**2 * (np.eye(count) + 1).ravel() / 2,
            "destination_variances": (DESTINATION_ERROR * self.destinations.ravel()) ** 2,
        }

    def model(self):
        plain = MarkovChainModel(self.products, self.chain.arrivals, self.chain.transitions)
        return store_model(stored_model(plain, *self.stored(), self.products), pl.LazyFrame)
