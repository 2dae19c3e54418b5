"""The errors of a fit in which busy times may pass for substitution: ρ is then not identified."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from choicechain.modelling.evidence import Spreads
from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.chain.parameters import Errors


def confounded_errors(errors: Errors) -> Errors:
    flags = errors.is_identified
    return replace(
        errors, is_identified=replace(flags, transitions=np.zeros_like(flags.transitions))
    )


@dataclass(frozen=True)
class ConfoundedSpreads:
    sampling: Spreads

    def spreads(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Bools]]:
        groups = self.sampling.spreads(weights, values)
        for (variances, is_identified), uses in zip(groups, weights, strict=True):
            yield variances, is_identified & (not uses[:, 1:].any())
