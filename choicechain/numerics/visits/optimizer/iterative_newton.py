"""Newton's equations for a large chain, by preconditioned conjugate gradients."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.shares import by_part, centred
from choicechain.numerics.tuning import OPTIMIZER
from choicechain.numerics.visits.likelihoods.visits import Point
from choicechain.numerics.visits.optimizer.preconditioner import Diagonal, Preconditioner


class IterativeNewton:
    """The same equations as `DenseNewton`, from products with the Jacobian of the pass."""

    def __init__(self, point: Point, stiffness: Floats) -> None:
        self._point, self._stiffness = point, stiffness
        self._preconditioner = Preconditioner(point, stiffness)
        self.is_struggling = False

    def solve(self, gradient: Floats) -> Floats:
        return self._iterate(gradient, lambda gained: OPTIMIZER.step_accuracy * gained)

    def effective_dof(self) -> Floats:
        """Estimate the traces from fixed draws of the prior (Hutchinson's method)."""
        shares = self._point.shares
        rng = np.random.default_rng(0)
        signs = rng.choice(
            [-1.0, 1.0], (max(1, OPTIMIZER.probed_rows // len(shares)), *shares.shape)
        )
        signs[:, 0] = 0
        effective_dof: Floats = np.mean([self._probe(draw) for draw in signs], axis=0)
        return effective_dof

    def _probe(self, signs: Floats) -> Floats:
        """Pull on ρ with a force from the prior; return how much the visits resist it."""
        free_step = Diagonal(self._point.shares, self._stiffness).solve(
            signs * np.sqrt(self._stiffness)
        )
        force = self._stiffness * free_step
        most = float(np.vdot(force, free_step))
        step = self._iterate(force, lambda gained: OPTIMIZER.probe_accuracy * max(most - gained, 1))
        resisted = free_step - step
        terms = force * resisted, self._stiffness * resisted**2
        return np.array([by_part(term).sum(axis=0) for term in terms])

    def _iterate(self, gradient: Floats, negligible: Callable[[float], float]) -> Floats:
        """Stop when as many products again would add little to gradient · step (Nash and Sofer)."""
        shares = self._point.shares
        target = centred(gradient, shares).ravel()
        step, gains = np.zeros(gradient.size), [0.0]

        def watch(latest: Floats) -> None:
            # With nothing left to gain, a step is 0 / 0.
            if not (gain := float(target @ latest)) > gains[-1]:
                raise StopIteration
            step[:] = latest
            gains.append(gain)
            if (len(gains) - 1) * np.diff(gains[-4:]).mean() <= negligible(gain):
                raise StopIteration

        matrix = self._operator(
            lambda x: centred(self._point.curvature(x) + self._stiffness * x, shares)
        )
        inverse = self._operator(self._preconditioner.solve)
        with suppress(StopIteration), np.errstate(invalid="ignore", divide="ignore"):
            cg(matrix, target, rtol=0, maxiter=OPTIMIZER.most_cg_steps, M=inverse, callback=watch)
        self.is_struggling = len(gains) - 1 > OPTIMIZER.most_cg_steps / 2
        return step.reshape(gradient.shape)

    def _operator(self, apply: Callable[[Floats], Floats]) -> "LinearOperator[np.float64]":
        shares = self._point.shares
        return LinearOperator(
            (shares.size, shares.size),
            matvec=lambda flat: apply(flat.reshape(shares.shape)).ravel(),
            dtype=np.float64,
        )
