"""The evidence of a log of visits. Inference is imported late, as loading a model needs none."""

from dataclasses import dataclass

import numpy as np

from choicechain.modelling.evidence import Spreads
from choicechain.numerics.chain import Chain, Errors
from choicechain.numerics.observations import Observations
from choicechain.support.errors import InputError


@dataclass(eq=False)
class VisitEvidence:
    chain: Chain
    observations: Observations
    method: str
    current_range: tuple[str, ...]
    is_lost_sales_identified: bool
    known_errors: Errors | None = None

    @property
    def errors(self) -> Errors:
        """Found when first needed, as in a wide range they take longer than the fit."""
        return self.known_errors or self._assess()[0]

    def covariance(self) -> Spreads:
        from choicechain.numerics.inference.uncertainty import covariance

        if self.known_errors is None:
            return self._assess()[1]
        return covariance(self.chain, self.observations, self._newton_steps)

    @property
    def _newton_steps(self) -> int:
        from choicechain.numerics.estimators.registry import ESTIMATORS

        return ESTIMATORS[self.method].newton_steps

    def _assess(self) -> tuple[Errors, Spreads]:
        from choicechain.numerics.inference.uncertainty import assess, without_leaving

        try:
            errors, covariance = assess(self.chain, self.observations, self._newton_steps)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"The standard errors could not be found ({error}). Try another solver.method."
            ) from None
        self.known_errors = errors if self.is_lost_sales_identified else without_leaving(errors)
        return self.known_errors, covariance
