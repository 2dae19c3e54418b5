"""What a log of visits says of each entry of ρ by itself."""

import numpy as np

from choicechain.numerics.attributes.readings import Readings
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.passing import Passing
from choicechain.numerics.chain.walks import Walker
from choicechain.numerics.visits.likelihoods.visits import Point


def read_visits(point: Point) -> Readings:
    """Regress each outcome's residuals on the passes through one row at a time."""
    likelihood, shares = point.likelihood, point.probabilities
    walker, assortments = Walker(Chain.from_rows(point.rows)), likelihood.assortments
    passing = Passing(walker, assortments, walker.passes(assortments))
    # Weighted so, the residuals have the variance of their weights.
    is_uncertain = (shares > 1e-50) & (shares < 1 - 1e-9)
    variances = np.where(is_uncertain, shares * (1 - shares), np.inf)
    moments = passing.moments(likelihood.visits / variances)
    scores = passing.scores(point.residuals * shares / variances, moments)
    precisions, reach = moments.diagonal * (point.rows > 0), _reach_of_leaving(point)
    scores[:, 0], precisions[:, 0] = scores[:, 0] * reach, precisions[:, 0] * reach**2
    values = point.rows + scores / np.where(precisions > 0, precisions, np.inf)
    return Readings(values[1:], precisions[1:])


def _reach_of_leaving(point: Point) -> float:
    """Return the share of those who try a substitute that buy. The rest leave in any case."""
    assortments, visits, wanted = (
        point.likelihood.assortments,
        point.likelihood.visits,
        point.rows[0],
    )
    found = (point.probabilities - wanted[assortments.states]) @ (visits * (assortments.states > 0))
    offered = assortments.sum_by_state(visits)
    trying = ((offered[0] - offered) * wanted)[1:] @ point.shares[1:, 1]
    return float(np.clip(found / trying, 0, 1)) if trying > 0 else 0.0
