"""The model that an answer is asked of, and how far the evidence behind it goes."""

import math
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import tee
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Self

import numpy as np

from choicechain.answers.figures import Figures
from choicechain.answers.gradient import Gradient
from choicechain.modelling.attributes.forecast import Forecast, forecast_of, new_products
from choicechain.modelling.attributes.learned import new_products_in
from choicechain.modelling.evidence import Spreads
from choicechain.modelling.model import FittedModel, MarkovChainModel, states_of, stores_of
from choicechain.modelling.stores.evidence import StoreEvidence
from choicechain.modelling.stores.model import ALL_LOST, StoreModel, at_store
from choicechain.modelling.tables import SOLVER_STATE
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.offer import states_in
from choicechain.numerics.chain.parameters import Errors, Origin
from choicechain.numerics.chain.stores import Stores
from choicechain.numerics.chain.stores_offer import StoresOffer, stores_offer
from choicechain.numerics.tuning import STRUCTURE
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
_BROUGHT_IN = (
    "Shares are of today's visits. The shoppers that an added product brings in come on top, so "
    "the share that buys nothing can fall below zero."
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

    @cached_property
    def stores(self) -> Stores:
        return self.forecast.stores if self.forecast else stores_of(self.model)

    def offer(self, offered: Ints, added: Ints | None = None) -> StoresOffer:
        """Each store offers what it lists of `offered`, and all of `added`."""
        return stores_offer(self.stores, offered, added)

    def gradient(self, offer: StoresOffer) -> Gradient:
        """Return that of the offer's shares."""
        deviations = self.deviations(*offer.mean_term) if self.forecast else None
        if offer.is_guess:
            guessed = states_in(offer.by_guess.any(axis=1))
            drawn = self._guess_errors[:, guessed] @ offer.by_guess[guessed]
            deviations = drawn if deviations is None else drawn + deviations
        return Gradient(offer.uses, offer.ends, deviations)

    def deviations(self, uses: Floats, values: Floats) -> Floats | None:
        """Return how far the draws of the new products move one term, if they bear on it."""
        if self.forecast is None:
            return None
        return self.forecast.newcomers.deviations(uses[None], values[None])

    @cached_property
    def _guess_errors(self) -> Floats:
        """Draws of the share by which each product's guess is off, alike in all stores.

        The guesses all come from the stores that do list it, so their errors may not average out.
        """
        draws = len(self.forecast.newcomers.drawn_scales) if self.forecast else STRUCTURE.draws
        normal = np.array([NormalDist().inv_cdf((each + 0.5) / draws) for each in range(draws)])
        errors = np.tile(np.expm1(self.stores.guess_std * normal), (len(self.model.arrivals), 1))
        return np.random.default_rng(1).permuted(errors, axis=1).T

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
        uses: Sequence[Floats],
        gradients: Iterable[Gradient],
        *,
        needs_lost_sales: bool | Bools,
    ) -> Figures:
        """Return the estimates with their errors, by the delta method.

        The estimates come in groups, each with a gradient. Those are taken one at a time, but the
        covariance needs the `uses` of all of them first.
        """
        if self.fitted is None or self.covariance is None or self._belief is None:
            return Figures.bare(estimates)
        known, terms = len(self.fitted.arrivals), max(map(len, uses))
        lefts = np.array([_padded(each[:, :known], terms) for each in uses])
        gradients, again = tee(gradients)
        rights = (_padded(each.values[:, :known], terms) for each in again)
        forecast = self.forecast.origin if self.forecast else np.int8(Origin.PRIOR)
        parts, first = [], 0
        for own, gradient in zip(self.covariance.spreads(lefts, rights), gradients, strict=True):
            left, right = gradient.uses[:, :known], gradient.values[:, :known]
            found, first = estimates[first : first + right.shape[2]], first + right.shape[2]
            variances, origins = self._belief.answers(found, own, left, right)
            if gradient.deviations is None:
                parts.append((variances, own[1], origins, gradient.doubts))
            else:
                parts.append((variances, own[1] & False, origins * 0 + forecast, gradient.doubts))
        variances, is_identified, origins, doubts = map(np.hstack, zip(*parts, strict=True))
        std_errors = np.sqrt(np.maximum(variances, 0))
        if not self.knows_lost_sales:
            is_identified &= np.logical_not(needs_lost_sales)
            std_errors = np.where(needs_lost_sales, np.nan, std_errors)
            origins = np.where(needs_lost_sales, np.int8(Origin.PRIOR), origins)
        return Figures(estimates, std_errors, is_identified, origins, doubts)

    def transfer_errors(self, offer: StoresOffer) -> Errors | None:
        """Return the parameters' errors, if transfers out of the offer are ρ itself."""
        if self.fitted and not (self.forecast or offer.is_guess) and offer.shelves[:, 1:].all():
            return self.fitted.errors
        return None

    def warnings(
        self, unidentified: str | None, *others: str, shelves: Bools | None = None
    ) -> tuple[str, ...]:
        """Log and return what a reader must know. `unidentified` names what the log leaves open.

        `shelves` has all that each store offers anywhere in the answer.
        """
        is_added = np.zeros((1, 1), bool) if shelves is None else shelves & ~self.stores.is_listed
        warnings = list(others)
        if self.model.has_no_purchase and not self.knows_lost_sales:
            warnings.append(_LOST_SALES_UNKNOWN)
        if self.fitted and isinstance(self.fitted.evidence, StoreEvidence):
            warnings += self._about_stores(self.fitted.evidence, is_added)
        if self.forecast:
            warnings.append(self.forecast.warning)
        if self.fitted and self.fitted.is_confounded:
            warnings.append(CONFOUNDED)
        elif unidentified and not (self.forecast or is_added.any()):
            warnings.append(
                f"Not identified: {unidentified}. Other values fit the log as well as these do. "
                "`choicechain plan` lists the assortments to show to find out."
            )
        warnings += self.caveats
        for warning in warnings:
            log.warning(warning)
        return tuple(warnings)

    def _about_stores(self, evidence: StoreEvidence, is_added: Bools) -> Iterator[str]:
        whole = self.fitted.chain_evidence if isinstance(self.fitted, StoreModel) else evidence
        if not whole.has_footfall:
            yield _NO_FOOTFALL
        if len(evidence.model.products) == 1:
            yield ALL_LOST
        if evidence.is_closed:
            who = f'Store "{evidence.store}" lists none' if evidence.store else "No store lists any"
            yield f"{who} of these products now, so the answer is for the last known demand."
        if is_added.any():
            lacking = [evidence.answering[row] for row in states_in(is_added.any(axis=1))]
            where = counted(len(lacking), "store") if lacking[1:] else f'store "{lacking[0]}"'
            yield (
                f"Offering {listed(self.names(states_in(is_added.any(axis=0))))} in {where} is a "
                "change of range, so these numbers are a forecast, and none is identified."
            )
        if (self.forecast or is_added.any()) and not whole.has_footfall:
            yield _BROUGHT_IN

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


def _padded(terms: Floats, count: int) -> Floats:
    """Return the terms of a gradient, with zeros up to their count in the others."""
    if len(terms) == count:
        return terms
    return np.concatenate([terms, np.zeros((count - len(terms), *terms.shape[1:]))])


def _quoted(name: object) -> str:
    return f'"{name}"' if isinstance(name, str) else f"{name!r} (product ids are text)"


def _finite(amount: float, what: str) -> float:
    try:
        if not isinstance(amount, str) and math.isfinite(amount):
            return float(amount)
    except TypeError:
        pass
    raise InputError(f"{what} is {amount!r}, not a finite number.")
