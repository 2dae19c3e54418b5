"""Learn where a retailer's demand goes when a product is missing.

The names in `__all__` are the whole Python interface; submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from choicechain.errors import InputError
from choicechain.vocabulary import NO_PURCHASE

if TYPE_CHECKING:
    from choicechain.answers.optimize import optimize
    from choicechain.design import identifying_design
    from choicechain.fitting import FitResult, fit
    from choicechain.model import MarkovChainModel
    from choicechain.planning.plan import plan
    from choicechain.simulation import simulate
    from choicechain.versions.version import load
    from choicechain.warehouse.read_counts import read_counts

__version__ = "0.1.0"

__all__ = [
    "NO_PURCHASE",
    "FitResult",
    "InputError",
    "MarkovChainModel",
    "fit",
    "identifying_design",
    "load",
    "optimize",
    "plan",
    "read_counts",
    "simulate",
]

# Imported on first use, so that `choicechain --help` does not wait for NumPy, Polars or DuckDB.
_HOMES = {
    "FitResult": "fitting",
    "MarkovChainModel": "model",
    "fit": "fitting",
    "identifying_design": "design",
    "load": "versions.version",
    "optimize": "answers.optimize",
    "plan": "planning.plan",
    "read_counts": "warehouse.read_counts",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'choicechain' has no attribute {name!r}")
    return getattr(import_module(f"choicechain.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
