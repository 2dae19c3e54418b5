"""How noisy stores' sales are: by cell, and in the shock that a period's products share."""

from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.stores.panel import Panel
from choicechain.numerics.stores.sell_outs import Noise
from choicechain.numerics.stores.store_likelihood import Scores, marginal
from choicechain.numerics.stores.store_tuning import FLOWS, NOISE


def first_noise(panel: Panel) -> Noise:
    steps, clumps = [], []
    for units in panel.units.T:
        sold = units[units > 0]
        is_whole = np.all(sold == sold.round()) and np.all(sold < 2**53)
        steps.append(max(np.gcd.reduce(sold.astype(np.int64)), 1) if is_whole else 0)
        clumps.append(steps[-1] or min(np.quantile(sold, 0.1), sold.var() / sold.mean()) or 1)
    return Noise(np.array(clumps, dtype=np.float64), NOISE.first_spread, np.array(steps) * 1.0)


def next_noise(
    noise: Noise, units: Floats, scores: Scores, mix_dof: Floats, level_doubt: float
) -> Noise:
    """Take a step of the method of moments. `units` is each product's least clump, unscaled."""
    # The fitted effects have taken up some of the noise.
    doubt = mix_dof / np.maximum(scores.information.sum(axis=0), 2 * mix_dof + 1e-9)
    misfit = scores.misfit + (scores.known * scores.arrivals) ** 2 * doubt
    # A cell is weighed by its mean without its own sales, or high sales would count for more.
    means = scores.arrivals * np.exp(-((doubt + level_doubt) * scores.gradient).clip(-1, 1))
    variances = noise.variance(means)
    weights = means / (variances * (2 * variances + noise.clump**2))
    by_clump, by_spread = (misfit * weights).sum(axis=0), np.vdot(misfit * means, weights)
    weights *= scores.known * means
    own, shared = weights.sum(axis=0) * noise.clump**2, (weights * means).sum(axis=0) * noise.clump
    # The unknowns are each log clump, and the spread.
    count, logs = len(own), np.log(noise.clump / units)
    prior = np.eye(count) - 1 / (count + (NOISE.clump_variety / NOISE.clump_doubt) ** 2)
    prior /= NOISE.clump_variety**2
    system = np.block(
        [[np.diag(own) + prior, shared[:, None]], [shared, np.vdot(weights, means**2)]]
    )
    system[-1, -1] += NOISE.spread_doubt**-2
    by_spread -= (noise.spread - NOISE.first_spread) / NOISE.spread_doubt**2
    gradient = np.append(by_clump * noise.clump - prior @ logs, by_spread)
    wanted = noise.spread + np.linalg.solve(system, gradient)[-1]
    spread = np.clip(wanted, noise.spread / 4, 2 * noise.spread + 0.02)
    spread = float(np.clip(spread, NOISE.least_spread, NOISE.most_spread))
    steps = np.linalg.solve(system[:-1, :-1], gradient[:-1] - shared * (spread - noise.spread))
    clump = np.maximum(noise.clump * (1 + steps).clip(0.5, 4), NOISE.least_clump * units)
    return replace(noise, clump=clump, spread=spread)


class ShockVariances:
    """A constant, plus a multiple of the total's own noise, with or without a measure of trade."""

    def __init__(self, panel: Panel) -> None:
        self._is_counted = ~np.isnan(panel.footfall)
        self.weights = np.array(NOISE.usual_shocks)

    def of(self, demand: Floats, noise: Noise) -> Floats:
        information = (demand / (noise.clump + noise.spread * demand)).sum(axis=1)
        parts = np.column_stack([np.ones(len(demand)), 1 / (information + 1)])
        # Given footfall, the shoppers are multinomial however few they are.
        counted = np.column_stack([parts[:, 0], 1 / np.maximum(information, 0.5)])
        self._basis = np.hstack([parts, counted]) * (
            self._is_counted[:, None] == [False, False, True, True]
        )
        least = -FLOWS.most_explained / np.maximum(information, 0.5)
        self._variances = np.clip(self._basis @ self.weights, least, NOISE.most_shock)
        return np.asarray(self._variances)

    def learn(self, scores: Scores) -> None:
        """Move to where the shocks' posterior second moment equals their prior's."""
        information, misfit = scores.level_information, scores.shock_misfit
        precision = information * marginal(information, self._variances)
        weighted = self._basis.T * precision**2
        doubts = np.array(NOISE.shock_doubts)
        prior = 2 / doubts**2
        wanted = np.linalg.solve(
            weighted @ self._basis + np.diag(prior),
            self._basis.T @ misfit + weighted @ self._variances + prior * NOISE.usual_shocks,
        )
        self.weights = self.weights + 0.8 * (wanted - self.weights).clip(-doubts / 2, doubts / 2)
