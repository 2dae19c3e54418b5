"""What a fit learned of its prior, and how a version keeps that without the product file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields

import numpy as np
import polars as pl
from scipy import sparse

from choicechain.modelling.attributes.matching import Attributes
from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.readings import Readings
from choicechain.numerics.attributes.structure import TRAITS, Exceptions, Head, Spread, Structure
from choicechain.numerics.attributes.traits import LabelTrait, NumberTrait, Trait
from choicechain.numerics.chain.strengths import Strengths

# A state holds only numbers, so a text is kept in a name, with its place as the value.
_PREFIXES = _STRENGTHS, _NEW, _NAME, _ARRAY = "strengths", "new: ", "attribute: ", "structure: "
_PLAIN = (
    "coefficients",
    "wide_coefficients",
    "leaving_offsets",
    "strengths",
    "sales",
    "log_weights",
)
_BY_COEFFICIENT = ("covariance", "wide_covariance", "giving_way")


@dataclass(frozen=True, eq=False)
class Learned:
    attributes: Attributes
    structure: Structure

    def effects(self, segment: str) -> pl.DataFrame:
        """Return the segment's rows of `attribute_effects`."""
        names = pl.Series(self.attributes.names, dtype=pl.String)
        estimates, std_errors = self.structure.effects(len(names))
        rows = pl.DataFrame({"attribute": names, "estimate": estimates, "std_error": std_errors})
        return rows.with_columns(segment=pl.lit(segment))

    def head(self, today: Attributes) -> Head | None:
        """Return a start for today's fit, unless the attributes have changed in kind."""
        if _kinds(today) != _kinds(self.attributes) or not self.structure.is_informative:
            return None
        places = {product: place for place, product in enumerate(self.attributes.products)}
        old = np.array([places.get(product, -1) for product in today.products])
        whole = Head.of(self.structure)
        log_weights = np.where(old < 0, np.nan, whole.log_weights[old])
        giving_way = whole.giving_way[old] * (old >= 0)[:, None]
        return Head(log_weights, whole.coefficients, giving_way, whole.spread)

    def state(self) -> dict[str, Floats]:
        structure, exceptions = self.structure, self.structure.exceptions
        arrays = {name: getattr(structure, name) for name in (*_PLAIN, *_BY_COEFFICIENT)}
        arrays["leaving_covariance"] = structure.leaving_covariance
        arrays["is_informative"] = [structure.is_informative]
        arrays["spread"] = astuple(structure.spread)
        arrays["leaving"] = structure.leaving.values, structure.leaving.precisions
        arrays["exceptions"] = [getattr(exceptions, field.name) for field in fields(exceptions)]
        arrays["owners"] = [trait.attribute for trait in self.attributes.traits]
        for place, trait in enumerate(self.attributes.traits):
            if isinstance(trait, LabelTrait):
                arrays[f"labels {place} {json.dumps(trait.names)}"] = trait.labels.nonzero()
            else:
                arrays[f"numbers {place}"] = trait.values
        state = {_ARRAY + name: values for name, values in arrays.items()}
        for prefix, texts in ((_NEW, self.attributes.new), (_NAME, self.attributes.names)):
            state |= {prefix + text: [place] for place, text in enumerate(texts)}
        return {name: np.asarray(values, np.float64).ravel() for name, values in state.items()}


def prior_state(strengths: Strengths | None, learned: Learned | None) -> dict[str, Floats]:
    """Return what a version keeps of a fit's prior."""
    state = {_STRENGTHS: np.array(strengths)} if strengths else {}
    return state | (learned.state() if learned else {})


def is_prior_state(names: pl.Expr) -> pl.Expr:
    return pl.any_horizontal(names.str.starts_with(each) for each in _PREFIXES)


def new_products_in(names: pl.Series) -> list[str]:
    """Return the new products, given the names of any segments' arrays."""
    return names.filter(names.str.starts_with(_NEW)).str.strip_prefix(_NEW).to_list()


def prior_from_state(
    state: Mapping[str, Floats], products: Sequence[str]
) -> tuple[Strengths | None, Learned | None]:
    strengths = Strengths(*state[_STRENGTHS].tolist()) if _STRENGTHS in state else None
    return strengths, _learned(state, products)


def _learned(state: Mapping[str, Floats], products: Sequence[str]) -> Learned | None:
    arrays = {key.removeprefix(_ARRAY): state[key] for key in state if key.startswith(_ARRAY)}
    if not arrays:
        return None
    new, names = (_texts(state, prefix) for prefix in (_NEW, _NAME))
    traits = tuple(
        _trait(arrays, place, int(owner), len(products) + len(new))
        for place, owner in enumerate(arrays["owners"])
    )
    attributes = Attributes(tuple(products), new, names, traits)
    rows, columns, offsets, precisions = arrays["exceptions"].reshape(4, -1)
    if "leaving_covariance" not in arrays:  # Early versions kept only its diagonal.
        arrays["leaving_covariance"] = np.diag(arrays["leaving_variances"])
    structure = Structure(
        traits=attributes.of_fitted(),
        is_informative=bool(arrays["is_informative"][0]),
        spread=Spread(*arrays["spread"].tolist()),
        leaving=Readings(*arrays["leaving"].reshape(2, -1)),
        leaving_covariance=arrays["leaving_covariance"].reshape(len(products), -1),
        exceptions=Exceptions(rows.astype(np.int64), columns.astype(np.int64), offsets, precisions),
        **{name: arrays[name] for name in _PLAIN},
        **{name: arrays[name].reshape(-1, TRAITS.start + len(traits)) for name in _BY_COEFFICIENT},
    )
    return Learned(attributes, structure)


def _texts(state: Mapping[str, Floats], prefix: str) -> tuple[str, ...]:
    keys = sorted((key for key in state if key.startswith(prefix)), key=lambda key: state[key][0])
    return tuple(key.removeprefix(prefix) for key in keys)


def _trait(arrays: Mapping[str, Floats], place: int, attribute: int, products: int) -> Trait:
    if f"numbers {place}" in arrays:
        return NumberTrait(arrays[f"numbers {place}"], attribute)
    key = next(key for key in arrays if key.startswith(f"labels {place} "))
    names, cells = json.loads(key.split(" ", 2)[2]), arrays[key].astype(np.int64).reshape(2, -1)
    labels = sparse.csr_array(
        (np.ones(cells.shape[1]), (cells[0], cells[1])), (products, len(names))
    )
    return LabelTrait(labels, tuple(names), attribute)


def _kinds(attributes: Attributes) -> list[tuple[str, type]]:
    return [(attributes.names[trait.attribute], type(trait)) for trait in attributes.traits]
