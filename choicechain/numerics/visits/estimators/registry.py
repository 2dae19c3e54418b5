"""The estimators by name, with all that other code may ask about one."""

from collections.abc import Callable
from dataclasses import dataclass

from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.visits.estimators.linear import fit_linear
from choicechain.numerics.visits.estimators.logit import fit_mnl
from choicechain.numerics.visits.estimators.maximum_likelihood import maximise_likelihood
from choicechain.numerics.visits.estimators.problem import Estimate, Problem
from choicechain.numerics.visits.estimators.shrinkage import refit_shrunk, shrink


@dataclass(frozen=True)
class Estimator:
    fit: Callable[[Problem], Estimate]
    # Fits a subset of an estimate's visits, where that takes less than starting afresh.
    refit: Callable[[Estimate, Observations], Chain] | None = None
    # From the estimate to the likelihood's maximum, for its errors; 0 if it is near there.
    newton_steps: int = 0
    # It fails without the identifying design.
    needs_design: bool = False
    # It guards against overfitting, so a poor held-out loss is a fault of the data.
    is_regularised: bool = False
    # Its ρ is an assumption, which no visits move.
    assumes_transitions: bool = False


ESTIMATORS = {
    "auto": Estimator(shrink, refit_shrunk, is_regularised=True),
    "linear": Estimator(fit_linear, newton_steps=1, needs_design=True),
    "likelihood": Estimator(maximise_likelihood),
    "mnl": Estimator(fit_mnl, newton_steps=2, assumes_transitions=True),
}
