"""How the readings depart from a target: their spread, the exceptions, and who leaves."""

import numpy as np
from scipy.special import logit, logsumexp, xlogy

from choicechain.numerics.arrays import Floats
from choicechain.numerics.attributes.readings import Readings
from choicechain.numerics.attributes.structure import Exceptions, Spread
from choicechain.numerics.tuning import STRUCTURE

# The values that are weighed. Those of `flat` are variances of an average entry over its square.
_RELATIVE = np.geomspace(0.02, 2.5, 22)
_FLAT = np.array([0, 0.03, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 8, 25])
_FLAT_PRIOR = np.array([20, 50, 10, 6, 4, 3, 3, 2, 1, 1.0])
_NOISE = np.array([1, 1.1, 1.25, 1.6, 2.5, 4])
_NOISE_PRIOR = np.array([80, 8, 5, 4, 2, 1.0])
_STRENGTHS = np.geomspace(1, 1e5, 80)
_LARGEST_SQUARE = 20  # One exception must not pass for a spread.


def destination_misses(readings: Readings, target: Floats) -> Floats:
    """Return reading less target, less what a row's leaving explains. `target` is (n, n + 1)."""
    entries, misses = target[:, 1:], (readings.values - target)[:, 1:]
    leaving = readings.precisions[:, 0] * (readings.values - target)[:, 0]
    # The share who stay is known beforehand to about a quarter of itself.
    staying = 1 - target[:, 0]
    weights = readings.precisions[:, 1:] * entries
    total = (weights * entries).sum(axis=1) + readings.precisions[:, 0] * staying**2 + 16
    common = ((weights * misses).sum(axis=1) - leaving * staying) / total
    # Taking that out also takes a part of each entry's own noise, which would hide the spread.
    kept = np.maximum(1 - weights * entries / total[:, None], 0.25)
    return np.asarray((misses - entries * np.clip(common, -1, 1)[:, None]) / np.sqrt(kept))


def measure_spread(readings: Readings, target: Floats) -> Spread:
    """Weigh each spread by the readings' likelihood and a prior, and take a cautious middle one.

    A thin log hardly bounds the spread from below, and its most likely value is then often zero.
    """
    entries, precisions = target[:, 1:].ravel(), readings.precisions[:, 1:].ravel()
    read = np.flatnonzero(precisions > 0)
    if len(read) > STRUCTURE.most_readings:
        half = STRUCTURE.most_readings // 2
        ranked = read[np.argpartition(-(precisions * entries**2)[read], half)]
        read = np.append(ranked[:half], np.random.default_rng(0).choice(ranked[half:], half))
    squares = destination_misses(readings, target).ravel()[read] ** 2
    entries, noise = entries[read], 1 / precisions[read]
    average = (1 - target[:, 0].mean()) / max(len(target) - 1, 1)
    signals = np.minimum(_RELATIVE[:, None] ** 2 * entries + _FLAT[:, None, None] * average, 1)
    signals = (signals * entries * (1 - entries)).astype(np.float32)
    logs = np.zeros((len(_NOISE), len(_FLAT), len(_RELATIVE)))
    for place, excess in enumerate(_NOISE):
        variances = signals + (excess * noise).astype(np.float32)
        ratios = np.minimum(squares.astype(np.float32) / variances, _LARGEST_SQUARE)
        logs[place] = -(np.log(variances) + ratios).sum(axis=2, dtype=np.float64) / 2
    logs += np.log(_NOISE_PRIOR)[:, None, None] + np.log(_FLAT_PRIOR)[:, None]
    logs -= (np.log(_RELATIVE / STRUCTURE.usual_departure) / STRUCTURE.departure_doubt) ** 2 / 2
    excess = _quantile(logsumexp(logs, axis=(1, 2)), 0.5)
    flat = _quantile(logsumexp(logs[excess], axis=1), 0.5)
    relative = _quantile(logs[excess, flat], STRUCTURE.cautious_quantile)
    return Spread(float(_RELATIVE[relative] ** 2), _FLAT[flat] * average, float(_NOISE[excess]))


def best_strengths(
    readings: Readings, target: Floats, spread: Spread, leaving_variances: Floats
) -> Floats:
    """Return the `Strengths` under which the readings, once shrunk, would err least."""
    step = max(1, target.size // STRUCTURE.most_readings)
    leaving, entries, precisions = target[:, 0], target[::step, 1:], readings.precisions
    slopes, staying = leaving * (1 - leaving), 1 - target[::step, :1]
    parts = (
        (slopes, leaving_variances * slopes**2, precisions[:, 0]),
        (entries * (staying - entries), spread.variances(entries), precisions[::step, 1:]),
    )
    strengths = []
    for shape, variances, precision in parts:
        # The error falls by 2 · w · variance − w² · (variance + noise), for the weight w.
        told = (shape * precision / spread.noise).ravel() + 1e-12
        weights = told / (told + _STRENGTHS[:, None])
        totals = variances.ravel() + shape.ravel() / told
        gains = 2 * weights @ variances.ravel() - weights**2 @ totals
        strengths.append(_STRENGTHS[gains.argmax()] * spread.noise)
    return np.array(strengths)


def find_exceptions(
    readings: Readings, target: Floats, demand: Floats, spread: Spread, leaving_variances: Floats
) -> Exceptions:
    """Return the entries that stray further than chance and the spread take any of so many.

    A reading is an excess of counts, whose tail is Poisson's. `demand` is λ of the products.
    """
    misses = np.hstack([(readings.values - target)[:, :1], destination_misses(readings, target)])
    signals = spread.variances(target)
    signals[:, 0] = leaving_variances * (target[:, 0] * (1 - target[:, 0])) ** 2
    precisions = readings.precisions / spread.noise
    # What j sells anyway, in units of i's demand, is the count that an excess is judged against.
    usual = _some(target + np.append(1, demand) / _some(demand)[:, None])
    ratios = np.maximum(1 + misses / usual, 0)
    by_chance = 2 * precisions * usual**2 * (xlogy(ratios, ratios) - ratios + 1)
    # The spread is one of ratios, so it too has the longer tail above.
    relative = np.log(np.maximum(1 + misses / _some(target), 0.05))
    by_spread = np.minimum(misses**2, (relative * target) ** 2 * 2) / _some(signals)
    squares = by_chance * by_spread / _some(by_chance + by_spread)
    least = 2 * np.log(squares.size) + STRUCTURE.exception_margin
    cells = np.flatnonzero((squares > least) & (target > 0))
    cells = cells[np.argsort(-squares.take(cells))[: len(target)]]
    rows, columns = np.divmod(cells, target.shape[1])
    before = target.take(cells)
    after = np.clip(before + misses.take(cells), before / 20, 0.9)
    offsets = logit(after) - logit(before)
    return Exceptions(rows, columns, offsets, precisions.take(cells) * (after * (1 - after)) ** 2)


def leaving_log_odds(readings: Readings, target: Floats, noise: float) -> Readings:
    """Return the readings of leaving as log-odds, to first order about a first guess."""
    values, precisions = readings.values[:, 0], readings.precisions[:, 0] / noise
    leaving = np.clip(target[:, 0], 1e-6, 1 - 1e-6)
    slopes = leaving * (1 - leaving)
    trust = 1 - 1 / (1 + precisions * (STRUCTURE.usual_leaving_spread * slopes) ** 2)
    guess = leaving + trust * (values - leaving)
    guess = np.clip(guess, leaving / 10, 1 - (1 - leaving) / 10)
    slopes = guess * (1 - guess)
    return Readings(logit(guess) + (values - guess) / slopes, precisions * slopes**2)


def _quantile(logs: Floats, share: float) -> int:
    sums = np.cumsum(np.exp(logs - logs.max()))
    return int(np.searchsorted(sums, share * sums[-1]))


def _some(values: Floats) -> Floats:
    return np.maximum(values, 1e-100)
