"""Newton's system for the effects on stores' demand, and the variances of their families.

If each product held the same share of every period's information, the system would fall apart
into one sparse system for the level and one for each product. Those precondition the true system,
and stand in for it where only a summary is needed.
"""

from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.store_likelihood import Scores, marginal
from choicechain.numerics.stores.store_terms import Terms, sum_by
from choicechain.numerics.stores.store_tuning import EFFECTS


class Ridge:
    """A regression of anything by period on the terms, with their priors."""

    def __init__(
        self, terms: Terms, weights: Floats, variances: Floats, gram: scipy.sparse.csr_array
    ) -> None:
        self._terms, self.weights, self._variances, self._gram = terms, weights, variances, gram
        matrix = (gram + scipy.sparse.diags_array(1 / variances)).tocsc()
        self.solve = splu(matrix, "NATURAL", 0.0, options={"SymmetricMode": True}).solve

    def coefficients(self, values: Floats) -> Floats:
        return np.asarray(self.solve(self._terms.transposed @ (self.weights[:, None] * values)))

    def residuals(self, values: Floats) -> Floats:
        return np.asarray(values - self._terms.periods @ self.coefficients(values))

    def effective_dof(self) -> Floats:
        """Return it for each row: the mean square of its estimate over its prior variance."""
        rng, count = np.random.default_rng(0), EFFECTS.replicates
        truth = np.sqrt(self._variances)[:, None] * rng.choice([-1, 1], (self._terms.groups, count))
        noise = np.sqrt(self.weights)[:, None] * rng.choice([-1, 1], (len(self.weights), count))
        found = self.solve(self._gram @ truth + self._terms.transposed @ noise)
        return np.asarray((found**2).mean(axis=1) / self._variances)


class EffectSystem:
    """`variances` has a row for each family: (level, mix)."""

    def __init__(
        self, terms: Terms, scores: Scores, shock_variances: Floats, variances: Floats
    ) -> None:
        information = scores.demand_information
        self._terms, self._information, self._variances = terms, information, variances
        totals = information.sum(axis=1) + 1e-12
        kept = marginal(scores.level_information, shock_variances)
        # A gamma shock's pull grows with the shock itself.
        kept = kept * np.where(shock_variances > 0, 1 + (scores.shocks - 1) * (1 - kept), 1)
        self._absorbed = ((1 - kept) / totals)[:, None]
        by_row = variances[terms.family_of_rows]
        self._precisions = 1 / np.repeat(by_row, [1, len(terms.shares)], axis=1)
        level, mix = by_row[: terms.groups].T
        self.level = Ridge(terms, totals * kept, level, _gram(terms, totals * kept))

        shares = np.maximum(information.sum(axis=0) / totals.sum(), 1e-9)
        steps = np.log(shares.max() / shares) // np.log(EFFECTS.bucket_ratio)
        self._buckets = [np.flatnonzero(steps == step) for step in np.unique(steps)]
        gram = _gram(terms, totals)
        self._mixes = [
            Ridge(terms, share * totals, mix, share * gram)
            for share in (shares[products].mean() for products in self._buckets)
        ]

    @property
    def mix(self) -> Ridge:
        """That of a typical product."""
        return self._mixes[int(np.argmax([len(products) for products in self._buckets]))]

    def response(self, logs: Floats, information: Floats) -> Floats:
        """Return how far the gradient by cell falls when log demand rises by `logs`."""
        direct = information * logs
        direct -= information * (self._absorbed * direct.sum(axis=1, keepdims=True))
        return direct

    def step(self, coefficients: Floats, gradient: Floats) -> Floats:
        """Return Newton's step, by conjugate gradients. `gradient` is by cell."""
        terms = self._terms
        growth = np.exp(coefficients * self._is_shock)
        pull = np.where(self._is_shock, growth - 1, coefficients) * self._precisions
        curvature = np.maximum(growth, 1) * self._precisions
        residual = terms.vjp(gradient) - pull
        step, direction = np.zeros_like(residual), self._precondition(residual)
        size = first_size = np.vdot(residual, direction)
        for _ in range(EFFECTS.most_conjugate_steps):
            if size <= EFFECTS.conjugate_tolerance**2 * first_size:
                break
            response = self.response(terms.jvp(direction), self._information)
            product = terms.vjp(response) + curvature * direction
            length = size / np.vdot(direction, product)
            step += length * direction
            residual -= length * product
            scaled = self._precondition(residual)
            size, last_size = np.vdot(residual, scaled), size
            direction = scaled + size / last_size * direction
        # In a wide range the level is a small part of the residual, but retention hangs on it.
        step[: terms.groups, 0] += self.level.solve(residual[: terms.groups, 0])
        return step.clip(-EFFECTS.largest_step, EFFECTS.largest_step)

    def next_variances(self, coefficients: Floats) -> Floats:
        """Apply MacKay's rule: a family's variance is its squares over its degrees of freedom."""
        terms, count = self._terms, len(self._terms.shares)
        squares = np.where(
            self._is_shock, 2 * (np.expm1(coefficients) - coefficients), coefficients**2
        )
        sums = sum_by(terms.family_of_rows, np.column_stack([squares[:, 0], squares[:, 1:].sum(1)]))
        level, mix = self.effective_dof
        freedom = np.column_stack([level, mix.sum(axis=1) * (count - 1) / count])
        weight = EFFECTS.usual_weight
        learned = (sums + weight * EFFECTS.usual_variance) / (freedom + weight)
        return np.where(is_learned(terms), learned.clip(0, EFFECTS.most_variance), self._variances)

    @cached_property
    def effective_dof(self) -> tuple[Floats, Floats]:
        """Of the level, by family, and of the mix, by family and product."""
        terms = self._terms
        level, mix = np.zeros(terms.shape[0]), np.zeros((terms.shape[0], len(terms.shares)))
        level[: terms.groups] = self.level.effective_dof()
        for products, ridge in zip(self._buckets, self._mixes, strict=True):
            mix[: terms.groups, products] = ridge.effective_dof()[:, None]
        own = np.einsum("ikk->ki", self.slope_information)
        mix[terms.groups :] = own / (own + self._precisions[terms.groups :, 1:])
        by_family = sum_by(terms.family_of_rows, np.column_stack([level, mix]))
        return by_family[:, 0], by_family[:, 1:]

    @cached_property
    def slope_information(self) -> Floats:
        """Of the covariates that differ by product, shape (products, covariates, covariates)."""
        cells = self._terms.cells
        found = np.zeros((len(self._terms.shares), len(cells), len(cells)))
        for row, left in enumerate(cells):
            for column, right in enumerate(cells):
                found[:, row, column] = np.einsum("ti,ti,ti->i", left, right, self._information)
        return found

    @cached_property
    def _is_shock(self) -> Floats:
        """Factors' effects are log-gamma, so that their mode is the log of a posterior mean."""
        is_shrunk = np.array([family.is_shrunk for family in self._terms.families])
        return np.asarray(1.0 * is_shrunk[self._terms.family_of_rows, None])

    def _precondition(self, residual: Floats) -> Floats:
        groups, scaled = self._terms.groups, np.empty_like(residual)
        scaled[:groups, 0] = self.level.solve(residual[:groups, 0])
        for products, ridge in zip(self._buckets, self._mixes, strict=True):
            scaled[:groups, products + 1] = ridge.solve(residual[:groups, products + 1])
        own = self.slope_information
        blocks = np.concatenate([own.sum(axis=0, keepdims=True), own])
        blocks += self._precisions[groups:].T[:, :, None] * np.eye(own.shape[1])
        scaled[groups:] = np.linalg.solve(blocks, residual[groups:].T[:, :, None])[:, :, 0].T
        return scaled


def is_learned(terms: Terms) -> Floats:
    """Return, for each family, whether its variances are learned: (level, mix)."""
    return np.array([(each.is_shrunk, each.name != "product") for each in terms.families])


def _gram(terms: Terms, weights: Floats) -> scipy.sparse.csr_array:
    weighted = scipy.sparse.diags_array(weights) @ terms.periods
    return scipy.sparse.csr_array(terms.transposed @ weighted)
