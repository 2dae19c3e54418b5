"""The model that an answer is asked of, and how far the evidence behind it goes."""

import math
import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from choicechain.answers.figures import Figures
from choicechain.modelling.evidence import Spreads
from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of, states_of
from choicechain.modelling.store_model import StoreModel, at_store
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain import Blocks
from choicechain.numerics.probabilities.offer import Offer
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed, suggestion
from choicechain.versions.version import Version, open_version

Source = MarkovChainModel | str | os.PathLike[str]
Amounts = Mapping[str, float] | str | os.PathLike[str]

PURCHASE_ONLY = (
    "This model comes from a log of purchases only, so it cannot see lost sales: it sends every "
    "visitor to some other product."
)
_LOST_SALES_UNKNOWN = (
    "Lost sales are not identified: the log's no-purchase visits look made up or incomplete. "
    "Lost sales, shares retained and revenues are not measurements, and other shares hold only "
    "in proportion to each other."
)
_NO_FOOTFALL = (
    "The log has no footfall, so a visit here is a shopper who wanted one of these products."
)
CONFOUNDED = (
    "In this log, busy times cannot be told from substitution, so no transfer is identified, and "
    "the true errors are larger than those shown. The table `checks` says why."
)


@dataclass(frozen=True, eq=False)
class Basis:
    """`catalogue` is the products of every segment, which one file of revenues may cover.

    `caveats` is what the run that published the model found against it.
    """

    model: MarkovChainModel
    segment: str | None = None
    catalogue: frozenset[str] = frozenset()
    caveats: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        source: Source,
        segment: str | None,
        version: int | str | None,
        store: str | None = None,
    ) -> Self:
        if store is not None:
            whole = cls.of(source, segment, version)
            return replace(whole, model=at_store(whole.model, store))
        if isinstance(source, MarkovChainModel):
            if segment is not None or version is not None:
                raise InputError("A model is one segment of one version. Give neither with it.")
            return cls(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"Give a model, a workspace or a version's folder, not a {type(source).__name__}. "
                "The result of `fit` has its model in `.model`."
            )
        opened = open_version(source, version)
        return cls.published(opened, opened.choose_segment(segment))

    @classmethod
    def published(cls, opened: Version, chosen: str) -> Self:
        catalogue = frozenset(opened.table("arrivals")["product"]) - {NO_PURCHASE}
        misfit = opened.table("checks", chosen).filter(check="goodness_of_fit", outcome="warned")
        caveats = list(misfit["message"])
        if opened.table("metrics", chosen)["is_held"].item():
            caveats = ["This segment's newest fit was held back, so an older one answers."]
        return cls(opened.fitted_model(chosen), chosen, catalogue, tuple(caveats))

    @property
    def knows_lost_sales(self) -> bool:
        model = self.model
        is_credible = not isinstance(model, FittedModel) or model.evidence.is_lost_sales_identified
        return model.has_no_purchase and is_credible

    def states(self, products: Iterable[str]) -> Ints:
        return np.array(sorted(states_of(self.model, products)), dtype=np.int64)

    def mask(self, products: Iterable[str]) -> Bools:
        return np.isin(np.arange(len(self.model.arrivals)), self.states(products))

    def names(self, states: Ints) -> tuple[str, ...]:
        products = self.model.products
        return tuple(products[state - 1] if state else NO_PURCHASE for state in states.tolist())

    def offer(self, offered: Ints) -> Offer:
        return Offer(chain_of(self.model), offered)

    def amounts(self, given: Amounts, needed: Ints, noun: str = "revenue") -> Floats:
        """Return an amount for each state. Those in `needed` must have one; the rest may be 0."""
        where = f"{noun}s"
        if isinstance(given, str | os.PathLike):
            from choicechain.answers.product_files import read_amounts

            where, given = os.fspath(given), read_amounts(Path(given), noun, self.segment)
        if not hasattr(given, "items"):
            raise InputError(f'{where}: give a file, or a mapping such as {{"tea": 2.5}}.')
        known = self.catalogue.union(self.model.products)
        amounts = {}
        for name, amount in given.items():
            product = unicodedata.normalize("NFC", name) if isinstance(name, str) else name
            if product not in known and (product, amount) != (NO_PURCHASE, 0):
                raise InputError(
                    f"{where}: the model has no product {_quoted(product)}."
                    + (suggestion(str(product), known) or " Correct it, or take it out.")
                )
            amounts[product] = _finite(amount, f'{where}: the {noun} of "{product}"')
        missing = [product for product in self.names(needed) if product not in amounts]
        if missing:
            raise InputError(
                f"{where}: no {noun} for {counted(len(missing), 'product')}: {listed(missing)}. "
                f"Give each one its {noun}; write 0 if that is what you mean."
            )
        return np.array([0.0, *(amounts.get(product, 0.0) for product in self.model.products)])

    def figures(
        self,
        estimates: Floats,
        uses: ArrayLike,
        values: Iterable[ArrayLike],
        *,
        needs_lost_sales: bool | Bools,
    ) -> Figures:
        """Return the estimates with their errors, by the delta method.

        The estimates come in groups. Those of one group have gradients that are sums of r outer
        products, of its `uses` (r, n + 1) and its `values` (r, n + 1, estimates), as `Offer` gives.
        """
        if self.covariance is None:
            return Figures.bare(estimates)
        groups = self.covariance.spreads(np.asarray(uses), map(np.asarray, values))
        variances, is_identified = map(np.concatenate, zip(*groups, strict=True))
        std_errors = np.sqrt(np.maximum(variances, 0))
        if not self.knows_lost_sales:
            is_identified &= np.logical_not(needs_lost_sales)
            std_errors = np.where(needs_lost_sales, np.nan, std_errors)
        return Figures(estimates, std_errors, is_identified)

    def transfer_flags(self, offered: Ints) -> Blocks[np.bool_] | None:
        """Return which parameters are identified, if transfers out of `offered` are ρ itself.

        The published mask then decides, so that an answer never contradicts the tables.
        """
        if isinstance(self.model, FittedModel) and len(offered) == len(self.model.products):
            return self.model.errors.is_identified
        return None

    def warnings(self, unidentified: str | None, *others: str) -> tuple[str, ...]:
        """Log and return what a reader must know. `unidentified` names what the log leaves open."""
        warnings = list(others)
        if self.model.has_no_purchase and not self.knows_lost_sales:
            warnings.append(_LOST_SALES_UNKNOWN)
        if isinstance(self.model, StoreModel) and not self.model.chain_evidence.has_footfall:
            warnings.append(_NO_FOOTFALL)
        if isinstance(self.model, FittedModel) and self.model.is_confounded:
            warnings.append(CONFOUNDED)
        elif unidentified:
            warnings.append(
                f"Not identified: {unidentified}. Other values fit the log as well as these do. "
                "`choicechain plan` lists the assortments to show to find out."
            )
        warnings += self.caveats
        for warning in warnings:
            log.warning(warning)
        return tuple(warnings)

    @cached_property
    def covariance(self) -> Spreads | None:
        return self.model.covariance() if isinstance(self.model, FittedModel) else None


def _quoted(name: object) -> str:
    return f'"{name}"' if isinstance(name, str) else f"{name!r} (product ids are text)"


def _finite(amount: float, what: str) -> float:
    try:
        if not isinstance(amount, str) and math.isfinite(amount):
            return float(amount)
    except TypeError:
        pass
    raise InputError(f"{what} is {amount!r}, not a finite number.")
