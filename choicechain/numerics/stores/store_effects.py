"""The effects that a reader can use, with their errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.store_estimator import StoreEstimator
from choicechain.numerics.stores.store_terms import Family

_CONTRASTS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Effect:
    """A factor's effects by key; or a slope, and if `is_by_product` then each product's too."""

    name: str
    estimates: Floats
    std_errors: Floats
    keys: Ints | None = None
    is_by_product: bool = False


def effects_of(fit: StoreEstimator, factors: tuple[str, ...]) -> Iterator[Effect]:
    """Yield the named factors' effects on the level, about their mean, and every slope."""
    slopes = {}
    for family in fit.terms.families:
        if family.keys is not None and family.name in factors:
            found = fit.coefficients[family.rows, 0]
            errors = np.sqrt(_level_variances(fit, family))
            yield Effect(family.name, found - found.mean(), errors, family.keys[:, 0])
        elif family.name.startswith("segment:"):
            level, *mix = fit.coefficients[family.rows][0] / family.scale
            variance = _level_variances(fit, family)[0] / family.scale**2
            by_product = level + np.append(0, mix - fit.terms.shares @ mix)
            slopes[family.name.removeprefix("segment:")] = by_product, variance
    own = [family for family in fit.terms.families if family.name.startswith("own:")]
    weights = np.append(fit.terms.shares @ fit.terms.shares, fit.terms.shares)
    for family, variances in zip(own, _own_variances(fit, own), strict=True):
        name, coefficients = family.name.removeprefix("own:"), fit.coefficients[family.rows][0]
        apart = (coefficients[0] + np.append(0, coefficients[1:])) / family.scale
        # A product's own value is also a part of the segment's.
        together, variance = slopes.get(name, (apart, 0.0))
        errors = np.sqrt((1 - weights) ** 2 * variances / family.scale**2 + weights**2 * variance)
        yield Effect(name, (1 - weights) * apart + weights * together, errors, is_by_product=True)
    for name, (by_product, variance) in slopes.items():
        term = f"segment_{name}" if any(each.name == f"own:{name}" for each in own) else name
        yield Effect(term, by_product[:1], np.sqrt([variance]))


def _level_variances(fit: StoreEstimator, family: Family) -> Floats:
    count, found = family.rows.stop - family.rows.start, []
    for start in range(0, count, _CONTRASTS_AT_ONCE):
        contrasts = np.zeros((fit.terms.groups, min(_CONTRASTS_AT_ONCE, count - start)))
        contrasts[family.rows] = np.eye(count, contrasts.shape[1], -start) - (count > 1) / count
        found.append((contrasts * fit.system.level.solve(contrasts)).sum(axis=0))
    return np.concatenate(found)


def _own_variances(fit: StoreEstimator, own: list[Family]) -> Floats:
    """Return, for each covariate, the variance of the shared slope and then of each product's."""
    if not own:
        return np.zeros((0, fit.panel.products + 1))
    cells, information = fit.terms.cells, fit.scores.information
    unexplained = [fit.system.mix.residuals(values) * information for values in cells]
    data = np.array([[np.einsum("ti,ti->i", a, b) for a in unexplained] for b in cells]).T
    data = (data + data.transpose(0, 2, 1)) / 2
    shared_prior, own_prior = (np.diag(1 / each) for each in fit.variances[-len(own) :].T)
    apart = np.linalg.inv(data + own_prior)
    leaning = apart @ own_prior
    shared = np.linalg.inv(shared_prior + (data @ leaning).sum(axis=0))
    each = apart + leaning @ shared @ leaning.transpose(0, 2, 1)
    return np.column_stack([shared.diagonal(), np.einsum("ikk->ki", each)]).clip(0)
