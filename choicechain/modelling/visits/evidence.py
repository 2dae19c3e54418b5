"""The evidence of a log of visits. Inference is imported late, as loading a model needs none."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from choicechain.modelling.evidence import Spreads
from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, Errors
from choicechain.support.errors import InputError

if TYPE_CHECKING:
    from choicechain.numerics.visits.inference.sampling import Sampling


@dataclass(eq=False)
class VisitEvidence:
    """With a `sampling`, the `observations` are its effective ones, and not the log's counts."""

    chain: Chain
    observations: Observations
    method: str
    current_range: tuple[str, ...]
    is_lost_sales_identified: bool
    known_errors: Errors | None = None
    sampling: "Sampling | None" = None

    def take_up(self, state: Mapping[str, Floats]) -> None:
        """Restore the sampling, if a version's state has one. The observations are its counts."""
        if "visit_worth" in state:
            from choicechain.numerics.visits.inference.sampling import Sampling

            self.sampling = Sampling.restored(self.observations, state)
            self.observations = self.sampling.effective

    @property
    def by_store(self) -> None:
        return None

    @property
    def errors(self) -> Errors:
        """Found when first needed, as in a wide range they take longer than the fit."""
        return self.known_errors or self._assess()[0]

    def covariance(self) -> Spreads:
        from choicechain.numerics.visits.inference.uncertainty import covariance

        if self.known_errors is None:
            return self._assess()[1]
        return covariance(self.chain, self.observations, self._newton_steps, self.sampling)

    def crowd_variances(self) -> Floats | float:
        from choicechain.numerics.visits.inference.clustered import crowd_variances

        return crowd_variances(self.sampling) if self.sampling else 0.0

    @property
    def _newton_steps(self) -> int:
        from choicechain.numerics.visits.estimators.registry import ESTIMATORS

        return ESTIMATORS[self.method].newton_steps

    def _assess(self) -> tuple[Errors, Spreads]:
        from choicechain.numerics.visits.inference.uncertainty import assess, without_leaving

        try:
            errors, covariance = assess(
                self.chain, self.observations, self._newton_steps, self.sampling
            )
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"The standard errors could not be found ({error}). Try another solver.method."
            ) from None
        self.known_errors = errors if self.is_lost_sales_identified else without_leaving(errors)
        return self.known_errors, covariance
