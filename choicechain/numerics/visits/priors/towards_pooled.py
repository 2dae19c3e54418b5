"""`auto`'s priors: pseudo-counts that pull each row of ρ towards the pooled chain."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.structure import Structure
from choicechain.numerics.chain.pooled import Pooled
from choicechain.numerics.chain.shares import DESTINATIONS, by_part, centred, over_parts
from choicechain.numerics.chain.strengths import Strengths
from choicechain.numerics.tuning import PRIOR
from choicechain.numerics.visits.likelihoods.visits import Point
from choicechain.numerics.visits.optimizer.preconditioner import Preconditioner


@dataclass(frozen=True, eq=False)
class Prior:
    """What `auto` chose. `rewards` are for leaving, and are laid out as the shares."""

    strengths: Strengths
    rewards: Floats
    structure: Structure | None = None
    has_coordinates: bool = False


class Priors:
    """The priors of one log. An array of strengths is in the order of `Strengths`."""

    def __init__(self, pooled: Pooled) -> None:
        self._target, self._first_choices = pooled.shares, pooled.first_choices
        self._products = len(self._target) - 1
        self.usual = np.array(
            [PRIOR.usual_leaving, PRIOR.usual_per_destination * (self._products + 1.0)]
        )

    def pseudo_counts(self, strengths: Floats) -> Floats:
        # The target was fitted to the same visits as λ. Tying λ to it by the learned strength
        # would pass that agreement off as evidence for a greater one.
        by_row = np.vstack([[PRIOR.browsing, 0], np.tile(strengths, (self._products, 1))])
        counts = self._target * over_parts(by_row)
        counts[0, DESTINATIONS] = self._first_choices
        return counts

    def rewards(self, strengths: Floats, shares: Floats) -> Floats:
        """Return the force towards leaving that cancels the pull of the destinations' prior.

        A pseudo-count props up a small share harder than it holds down a large one, and leaving
        would pay for the difference. Averaged over a row, that force is the strength times
        Pearson's divergence from the target. This is the power divergence of Cressie and Read,
        which is Pearson's at power 1. Below that it fades even where counts drive a share to zero.
        """
        power = self._products / (self._products + PRIOR.half_power_products)
        target = self._target[1:, DESTINATIONS]
        ratios = target / (shares[1:, DESTINATIONS] + (target == 0))
        excess = np.maximum((target * ratios**power).sum(axis=1) - 1, 0)
        rewards = np.zeros(shares.shape)
        rewards[1:, 0] = strengths[1] * excess / np.maximum(shares[1:, 1], PRIOR.least_staying)
        return rewards * 2 / (power * (power + 1))

    def divergences(self, shares: Floats) -> Floats:
        """Return the Kullback-Leibler divergence of ρ from the target, for each strength."""
        is_fixed = self._target == 0
        ratios = (self._target + is_fixed) / (shares + is_fixed)
        return np.asarray(np.maximum(by_part(self._target * np.log(ratios))[1:], 0).sum(axis=0))

    def implied_strengths(self, point: Point) -> Floats:
        """Guess an earlier fit's strengths: those that leave the least to gain by moving."""
        shares, weights = point.shares, np.maximum(self._target, 1e-300)

        def gradient(strengths: Floats) -> Floats:
            prior = self.pseudo_counts(strengths) + self.rewards(strengths, shares) * shares
            return centred(prior, shares)

        def own(step: Floats) -> Floats:
            """The earlier fit had another target, so what all rows share tells nothing."""
            common = np.average(step[1:], axis=0, weights=weights[1:])
            return np.asarray(np.vstack([step[0], step[1:] - common]) * (self._target > 0))

        # The gradient is linear in the strengths, so this is a least-squares problem.
        fixed = gradient(np.zeros(2))
        pulls = [gradient(unit) - fixed for unit in np.eye(2)]
        inverse = Preconditioner(point, self.pseudo_counts(self.usual))
        own_pulls = (centred(own(pull / weights) * weights, shares) for pull in pulls)
        moves = np.array([own(inverse.solve(pull)).ravel() for pull in own_pulls])
        rest = (centred(point.gradient, shares) + fixed).ravel()
        implied = np.linalg.lstsq(moves @ np.reshape(pulls, (2, -1)).T, -moves @ rest)[0]
        ratios = implied / self.usual
        is_plausible = (ratios > 1 / PRIOR.widest_guess) & (ratios < PRIOR.widest_guess)
        return np.where(is_plausible, implied, self.usual)
