import numpy as np
import pytest

from choicechain.modelling.model import FittedModel, MarkovChainModel, chain_of
from choicechain.modelling.visits.evidence import VisitEvidence
from choicechain.numerics.chain.observations import Assortments, Observations
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.shops import draw_counts, random_chain
from choicechain.numerics.visits.estimators.estimate import estimate


@pytest.fixture(scope="session")
def shop():
    """Return a function that makes a random model of the products "a", "b", ..."""

    def make(products, seed=0, has_no_purchase=True):
        chain = random_chain(products, np.random.default_rng(seed), has_no_purchase)
        return MarkovChainModel(list("abcdefghij"[:products]), chain.arrivals, chain.transitions)

    return make


@pytest.fixture(scope="session")
def fitted():
    """Return a function that shows assortments to a model's shoppers, and fits their choices."""

    def fit(truth, shown, visits, seed=0, current_range=None, is_lost_sales_identified=True):
        states = [[truth.products.index(name) + 1 for name in names] for names in shown]
        assortments = Assortments.of(len(truth.products), states)
        shares = choice_probabilities(chain_of(truth), assortments)
        each = np.full(len(assortments), visits)
        counts = draw_counts(assortments, shares, each, np.random.default_rng(seed))
        observations = Observations(assortments, counts.astype(float), truth.has_no_purchase)
        chain = estimate(observations, "likelihood").chain
        evidence = VisitEvidence(
            chain,
            observations,
            "likelihood",
            tuple(current_range or truth.products),
            is_lost_sales_identified and truth.has_no_purchase,
        )
        model = MarkovChainModel(truth.products, chain.arrivals, chain.transitions)
        return FittedModel(model, evidence)

    return fit
