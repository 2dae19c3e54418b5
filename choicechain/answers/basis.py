"""The model that an answer is asked of, and how far the evidence behind it goes."""

import math
import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import tee
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from choicechain.answers.figures import Figures
from choicechain.modelling.attributes.forecast import Forecast, forecast_of, new_products
from choicechain.modelling.attributes.learned import new_products_in
from choicechain.modelling.evidence import Spreads
from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of, states_of
from choicechain.modelling.stores.model import StoreModel, at_store
from choicechain.modelling.tables import SOLVER_STATE
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.offer import Offer
from choicechain.numerics.chain.parameters import Errors, Origin
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import NO_PURCHASE, counted, listed, suggestion
from choicechain.versions.version import Version, open_version

if TYPE_CHECKING:
    from choicechain.numerics.attributes.belief import Belief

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

    `caveats` is what the run that published the model found against it. Where new products are
    asked about, `model` has them too, and `forecast` holds the model that was fitted.
    """

    model: MarkovChainModel
    segment: str | None = None
    catalogue: frozenset[str] = frozenset()
    caveats: tuple[str, ...] = ()
    forecast: Forecast | None = None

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
        return cls.published(opened, opened.choose_segment(segment), catalogue_of(opened))

    @classmethod
    def published(cls, opened: Version, chosen: str, catalogue: frozenset[str]) -> Self:
        misfit = opened.table("checks", chosen).filter(check="goodness_of_fit", outcome="warned")
        caveats = list(misfit["message"])
        if opened.table("metrics", chosen)["is_held"].item():
            caveats = ["This segment's newest fit was held back, so an older one answers."]
        return cls(opened.fitted_model(chosen), chosen, catalogue, tuple(caveats))

    def including(self, products: Iterable[str]) -> Self:
        """Return the basis with those of the products that are new."""
        forecast = forecast_of(self.model, products)
        return replace(self, model=forecast.model, forecast=forecast) if forecast else self

    @property
    def fitted(self) -> FittedModel | None:
        model = self.forecast.fitted if self.forecast else self.model
        return model if isinstance(model, FittedModel) else None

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
        known = self.catalogue.union(self.model.products, new_products(self.fitted))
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
        if self.covariance is None or self._belief is None:
            return Figures.bare(estimates)
        lefts, known = np.asarray(uses), len(self.fitted.arrivals) if self.fitted else None
        rights, again = tee(map(np.asarray, values))
        groups = self.covariance.spreads(lefts[:, :, :known], (each[:, :known] for each in rights))
        parts, first = [], 0
        for own, left, right in zip(groups, lefts, again, strict=True):
            found, first = estimates[first : first + right.shape[2]], first + right.shape[2]
            variances, origins = self._belief.answers(found, own, left[:, :known], right[:, :known])
            doubts = self.forecast.doubts(left, right) if self.forecast else None
            if self.forecast is None or doubts is None:
                parts.append((variances, own[1], origins, np.zeros((2, len(found)))))
            else:
                parts.append(
                    (variances, own[1] & False, origins * 0 + self.forecast.origin, doubts)
                )
        variances, is_identified, origins, doubts = map(np.hstack, zip(*parts, strict=True))
        std_errors = np.sqrt(np.maximum(variances, 0))
        if not self.knows_lost_sales:
            is_identified &= np.logical_not(needs_lost_sales)
            std_errors = np.where(needs_lost_sales, np.nan, std_errors)
            origins = np.where(needs_lost_sales, np.int8(Origin.PRIOR), origins)
        return Figures(estimates, std_errors, is_identified, origins, doubts)

    def transfer_errors(self, offered: Ints) -> Errors | None:
        """Return the parameters' errors, if transfers out of `offered` are ρ itself."""
        if self.fitted and not self.forecast and len(offered) == len(self.model.products):
            return self.fitted.errors
        return None

    def warnings(self, unidentified: str | None, *others: str) -> tuple[str, ...]:
        """Log and return what a reader must know. `unidentified` names what the log leaves open."""
        warnings = list(others)
        if self.model.has_no_purchase and not self.knows_lost_sales:
            warnings.append(_LOST_SALES_UNKNOWN)
        if isinstance(self.fitted, StoreModel) and not self.fitted.chain_evidence.has_footfall:
            warnings.append(_NO_FOOTFALL)
        if self.forecast:
            warnings.append(self.forecast.warning)
        if self.fitted and self.fitted.is_confounded:
            warnings.append(CONFOUNDED)
        elif unidentified and not self.forecast:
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
        return self.fitted.covariance() if self.fitted else None

    @cached_property
    def _belief(self) -> "Belief | None":
        return self.fitted.belief() if self.fitted else None


def catalogue_of(opened: Version) -> frozenset[str]:
    """Return every product that the version knows of, in any segment, sold or new."""
    arrays = opened.scan(SOLVER_STATE.name).select("name").collect().to_series()
    sold = opened.table("arrivals")["product"]
    return frozenset([*sold, *new_products_in(arrays), *opened.manifest.names]) - {NO_PURCHASE}


def kept_list(products: Iterable[str]) -> Iterable[str]:
    """Return products that can be read twice. One text stays so, to be refused as such."""
    return products if isinstance(products, str) else list(products)


def _quoted(name: object) -> str:
    return f'"{name}"' if isinstance(name, str) else f"{name!r} (product ids are text)"


def _finite(amount: float, what: str) -> float:
    try:
        if not isinstance(amount, str) and math.isfinite(amount):
            return float(amount)
    except TypeError:
        pass
    raise InputError(f"{what} is {amount!r}, not a finite number.")
