"""Limits on BLAS threads. NumPy and SciPy each bring a pool, and the two wait on each other."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import scipy.linalg  # noqa: F401 - the controller sees only the libraries already loaded
from threadpoolctl import ThreadpoolController

from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.tuning import PASSES

_POOLS = ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    with _POOLS.limit(limits=1, user_api="blas"):
        yield


def threads_for(observations: Observations) -> AbstractContextManager[None]:
    """Keep a small log on one thread, which also makes its digits the same on any core count."""
    return (
        one_thread() if len(observations.counts) < PASSES.least_threaded_outcomes else nullcontext()
    )


def threads_for_blocks(products: int) -> AbstractContextManager[None]:
    """Keep the standard errors on one thread, unless each block is large enough to share out."""
    return one_thread() if products < PASSES.least_threaded_products else nullcontext()
