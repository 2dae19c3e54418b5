"""Attributes as arrays, and how alike they make two products.

An attribute gives one trait, or two: a size is a number, and also a label where sizes repeat.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from choicechain.numerics.arrays import Bools, Floats, Ints

Similarities = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class LabelTrait:
    """`labels[i, l]` is 1 where product i has label l. A product with none is blank."""

    labels: sparse.csr_array
    names: tuple[str, ...]
    attribute: int = 0

    @property
    def is_known(self) -> Bools:
        return np.asarray(np.diff(self.labels.indptr) > 0)

    def take(self, products: Ints) -> Self:
        return replace(self, labels=self.labels[products])

    def similarities(self) -> Floats:
        """Return the cosine between the products' labels: 1 for the same, 0 for none in common."""
        lengths = np.sqrt(np.maximum(np.diff(self.labels.indptr), 1))
        return np.asarray((self.labels @ self.labels.T).toarray() / np.outer(lengths, lengths))

    def kernels(self) -> list[Floats]:
        """Return the covariance of an effect of the labels. A blank has an effect of its own."""
        return [self.similarities() + np.diag(~self.is_known)]


@dataclass(frozen=True, eq=False)
class NumberTrait:
    """`values` are centred, and two products that differ usually do so by 1. NaN is blank."""

    values: Floats
    attribute: int = 0

    @property
    def is_known(self) -> Bools:
        return ~np.isnan(self.values)

    def take(self, products: Ints) -> Self:
        return replace(self, values=self.values[products])

    def similarities(self) -> Floats:
        values = np.nan_to_num(self.values)
        return np.asarray(1 - np.abs(values[:, None] - values))

    def kernels(self) -> list[Floats]:
        """Return the covariances of a straight effect, and of a smooth one."""
        values, known = np.nan_to_num(self.values), self.is_known
        smooth = np.exp(-((values[:, None] - values) ** 2) / 2) * np.outer(known, known)
        return [kernel + np.diag(~known) for kernel in (np.outer(values, values), smooth)]


Trait = LabelTrait | NumberTrait


class Likeness:
    """The traits' similarities between every two products, kept for many coefficients."""

    def __init__(self, traits: tuple[Trait, ...]) -> None:
        self._similarities = [trait.similarities().astype(np.float32) for trait in traits]
        self._known = [trait.is_known for trait in traits]
        for similarities, is_known in zip(self._similarities, self._known, strict=True):
            similarities[~is_known] = 0

    def affinities(self, coefficients: Floats) -> tuple[Floats | float, list[Similarities]]:
        """Return Σ coefficient · similarity, and its derivative in each coefficient.

        A blank could be any of the known values, so it draws as much as they do on average. A mean
        of the similarities would draw less.
        """
        total: Floats | float = 0.0
        derivatives = []
        for coefficient, similarities, is_known in zip(
            coefficients, self._similarities, self._known, strict=True
        ):
            affinity = np.multiply(similarities, coefficient, dtype=np.float64)
            if is_known.sum() > 1 and not is_known.all():
                is_other = is_known & ~np.eye(len(is_known), dtype=bool)
                draws = np.exp(np.clip(affinity, -200, 200)) * is_other
                sums = draws.sum(axis=1, keepdims=True)
                affinity[:, ~is_known] = np.log(sums / is_other.sum(axis=1, keepdims=True))
                means = (draws * similarities).sum(axis=1, keepdims=True) / sums
                similarities = np.where(is_known, similarities, means.astype(np.float32))
            total += affinity
            derivatives.append(similarities)
        return total, derivatives


def blank_variances(traits: tuple[Trait, ...], coefficients: Floats) -> Floats | float:
    """Return the relative variance of each pair's draw that is due to blanks."""
    factors: Floats | float = 1.0
    for trait, coefficient in zip(traits, coefficients, strict=True):
        if coefficient and not (is_known := trait.is_known).all():
            logs = coefficient * trait.take(np.flatnonzero(is_known)).similarities()
            draws = np.exp(logs - logs.max())[~np.eye(len(logs), dtype=bool)]
            ratio = np.mean(draws**2) / draws.mean() ** 2
            factors = factors * np.where(np.outer(is_known, is_known), 1, ratio)
    return factors - 1


def destinations(log_weights: Floats, affinities: Floats | float) -> Floats:
    """Return where those who stay go from each product: in proportion to weight · exp(affinity)."""
    logits = np.zeros((len(log_weights),) * 2) + log_weights + affinities
    np.fill_diagonal(logits, -np.inf)
    logits -= logits.max(axis=1, keepdims=True)
    # The floor keeps every destination possible.
    weights = np.exp(np.maximum(logits, -40, out=logits), out=logits)
    np.fill_diagonal(weights, 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
