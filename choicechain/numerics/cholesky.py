"""Factoring a matrix that rounding may have left short of positive definite."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.lapack import dpotrf

from choicechain.numerics.arrays import Floats


def padded_cholesky(matrix: Floats, diagonals: Iterable[Floats]) -> Floats | None:
    """Factor the lower triangle with the first of these diagonals that allows it, if any does."""
    for diagonal in diagonals:
        padded = matrix.copy(order="F")
        np.fill_diagonal(padded, diagonal)
        factor, failure = dpotrf(padded, lower=True, overwrite_a=True)
        if not failure:
            return np.asarray(factor)
    return None
