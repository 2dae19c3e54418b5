"""Inverting an information matrix that may be singular."""

import numpy as np
from scipy.linalg import lapack

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.cholesky import padded_cholesky
from choicechain.numerics.tuning import INFERENCE

_ROUNDING = 1e-14


def invert(information: Floats) -> Floats:
    """Return the inverse of a matrix that is positive definite but for rounding.

    Like the other functions here, it reads only the upper triangle.
    """
    if not information.size:
        return information
    triangle, _ = lapack.dpotri(_cholesky(information), lower=True, overwrite_c=True)
    inverse: Floats = triangle + triangle.T
    np.fill_diagonal(inverse, triangle.diagonal())
    return inverse


def inverse_diagonal(information: Floats) -> Floats:
    """Return the diagonal of `invert`, in two thirds of the time."""
    triangle, _ = lapack.dtrtri(_cholesky(information), lower=True, overwrite_c=True)
    return np.asarray(np.einsum("ij,ij->j", triangle, triangle))


def _cholesky(information: Floats) -> Floats:
    diagonal = information.diagonal()
    # The first padding is too small to matter to any parameter; the others are a last resort.
    paddings = diagonal * _ROUNDING, *(diagonal.max() * _ROUNDING * 100.0 ** np.arange(5))
    factor = padded_cholesky(information.T, (diagonal + padding for padding in paddings))
    if factor is None:
        raise np.linalg.LinAlgError("the information matrix is not positive definite")
    return factor


def determined(information: Floats, sums: Floats | None = None) -> Bools:
    """Return which parameters, and then which rows of `sums` of them, the information determines.

    A tiny ridge makes the matrix invertible. It accounts for next to none of the variance of what
    is determined, and for nearly all of the variance of anything else.
    """
    diagonal = information.diagonal()
    # Rounding leaves traces on the diagonal of a parameter that no assortment involves.
    scales = 1 / np.sqrt(np.maximum(diagonal, 1e-8 * diagonal.max(initial=1)))
    scaled = information * scales * scales[:, None]
    np.fill_diagonal(scaled, scaled.diagonal() + INFERENCE.ridge)
    responses = invert(scaled)
    variances = responses.diagonal()
    if sums is not None:
        summed = (sums * scales) @ responses
        variances = np.concatenate([variances, (summed * sums * scales).sum(axis=1)])
        responses = np.vstack([responses, summed])
    from_ridge: Floats = INFERENCE.ridge * np.einsum("ij,ij->i", responses, responses)
    return from_ridge <= INFERENCE.largest_ridge_share * variances
