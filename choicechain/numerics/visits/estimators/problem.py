"""What every estimator is given, and what it returns."""

from dataclasses import dataclass

from choicechain.numerics.attributes.structure import Head
from choicechain.numerics.attributes.traits import Trait
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain
from choicechain.numerics.chain.strengths import Strengths
from choicechain.numerics.visits.likelihoods.visits import Likelihood
from choicechain.numerics.visits.optimizer.ascent import Progress
from choicechain.numerics.visits.priors.towards_pooled import Prior


@dataclass(frozen=True, eq=False)
class Problem:
    """`start`, `strengths` and `head` are an earlier fit's. They only save time."""

    observations: Observations
    start: Chain | None = None
    strengths: Strengths | None = None
    progress: Progress | None = None
    # For the estimators that climb, in place of that of independent visits.
    likelihood: Likelihood | None = None
    # For `auto`. With none at all, it still learns what a forecast of a new product needs.
    traits: tuple[Trait, ...] | None = None
    head: Head | None = None


@dataclass(frozen=True)
class System:
    """The equations of λ (state 0) or of one row of ρ. The residual is their root mean square."""

    state: int
    unknowns: int
    rank: int
    condition: float
    residual: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """`gradient_norm` is the largest derivative of the objective per visit in a log-odds."""

    chain: Chain
    is_converged: bool = True
    iterations: int = 0
    gradient_norm: float = 0.0
    fallback: str | None = None
    prior: Prior | None = None
    systems: tuple[System, ...] = ()
    method: str = ""  # Its name in the registry, which `estimate` fills in.
