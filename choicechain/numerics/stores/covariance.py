"""The errors of a store model's λ and ρ, and of whatever is worked out from them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.parameters import MAX_STD_ERROR, Blocks, Chain, Errors
from choicechain.numerics.tuning import INFERENCE


@dataclass(frozen=True, eq=False)
class StoreCovariance:
    """λ, retention and each row's destinations are taken to err independently.

    `retention` is a covariance, shape (n, n). `destinations` holds each share's variance before its
    row's sum is imposed. `errors` gives those of λ, and says what is identified.
    """

    chain: Chain
    errors: Errors
    retention: Floats
    destinations: Floats

    def spreads(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Bools]]:
        """Yield groups of answers' variances and flags, as `uncertainty.Covariance` does."""
        share = (INFERENCE.identified_error / MAX_STD_ERROR) ** 2
        for lefts, rights in zip(weights, values, strict=True):
            parts = self._of_arrivals(lefts, rights), self._of_transitions(lefts, rights)
            variances, unfounded = np.sum(parts, axis=0)
            yield variances, unfounded <= share * variances + INFERENCE.negligible_variance

    def _of_arrivals(self, lefts: Floats, rights: Floats) -> tuple[Floats, Floats]:
        """Return the variance, and the part of it that comes from what is not identified."""
        gradients = np.tensordot(lefts[:, 0], rights, 1)
        squares = (gradients - self.chain.arrivals @ gradients) ** 2
        variances = self.errors.std_errors.arrivals**2 * (self.chain.arrivals > 0)
        return variances @ squares, (variances * ~self.errors.is_identified.arrivals) @ squares

    def _of_transitions(self, lefts: Floats, rights: Floats) -> tuple[Floats, Floats]:
        rows = np.flatnonzero(np.abs(lefts[:, 1:]).sum(axis=0))
        walking = lefts[:, 1:].any(axis=1)
        used, rights = lefts[walking][:, 1 + rows], rights[walking]
        staying, variances = self._staying[rows], self.destinations[rows]
        shares = self.chain.transitions[1 + rows, 1:] / staying
        onward, sums, squares = self._row_sums(used, rights[:, 1:], shares, variances)
        by_retention = onward - used.T @ rights[:, 0]
        covariance = self.retention[np.ix_(rows, rows)]
        together = np.einsum("ik,ik->k", by_retention, covariance @ by_retention)
        spread = np.maximum(squares - sums**2 / (variances.sum(axis=1)[:, None] + 1e-300), 0)
        spread *= staying**2 + covariance.diagonal()[:, None]
        is_open = ~self.errors.is_identified.transitions[1 + rows, 0]
        unfounded = is_open @ (spread + covariance.diagonal()[:, None] * by_retention**2)
        return together + spread.sum(axis=0), unfounded

    @staticmethod
    def _row_sums(used: Floats, ends: Floats, shares: Floats, variances: Floats) -> Floats:
        """With g the gradient in a row's destinations: shares·g, variances·g and variances·g²."""
        sums = np.zeros((3, len(shares), ends.shape[2]))
        # Pairs of terms need no gradient written out, but a chain of stores has too many pairs.
        if len(used) <= 2:
            sums[0] = np.einsum("ti,tik->ik", used, shares @ ends)
            sums[1] = np.einsum("ti,tik->ik", used, variances @ ends)
            pairs = variances @ (ends[:, None] * ends)
            sums[2] = np.einsum("ti,si,tsik->ik", used, used, pairs)
            return sums
        for row, weights in enumerate(used.T):
            gradient = np.tensordot(weights[weights != 0], ends[weights != 0], 1)
            sums[:2, row] = np.array([shares[row], variances[row]]) @ gradient
            sums[2, row] = variances[row] @ gradient**2
        return sums

    @cached_property
    def _staying(self) -> Floats:
        return np.maximum(1 - self.chain.transitions[1:, :1], 1e-12)


def joined(arrivals: tuple[Floats, Bools], transitions: tuple[Floats, Bools]) -> Errors:
    return Errors(Blocks(arrivals[0], transitions[0]), Blocks(arrivals[1], transitions[1]))
