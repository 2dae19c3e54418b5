"""Learn where a retailer's demand goes when a product is missing.

The names in `__all__` are the whole Python interface; submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE

if TYPE_CHECKING:
    from choicechain.answers.delist import RangeChange, Ranking, delist, rank_delistings
    from choicechain.answers.forecast import forecast
    from choicechain.answers.gaps import gaps
    from choicechain.answers.lost_sales import LostSales, lost_sales
    from choicechain.answers.optimize import BestAssortment, optimize
    from choicechain.answers.order import Order, order
    from choicechain.answers.predict import Prediction, predict
    from choicechain.modelling.model import MarkovChainModel
    from choicechain.modelling.simulation.visits import simulate
    from choicechain.modelling.visits.design import identifying_design
    from choicechain.pipeline.fit_result import FitResult, fit
    from choicechain.planning.plan import plan
    from choicechain.versions.version import load
    from choicechain.warehouse.window.read_counts import read_counts
    from choicechain.warehouse.window.read_log import read_log

__version__ = "0.1.0"

__all__ = [
    "NO_PURCHASE",
    "BestAssortment",
    "FitResult",
    "InputError",
    "LostSales",
    "MarkovChainModel",
    "Order",
    "Prediction",
    "RangeChange",
    "Ranking",
    "delist",
    "fit",
    "forecast",
    "gaps",
    "identifying_design",
    "load",
    "lost_sales",
    "optimize",
    "order",
    "plan",
    "predict",
    "rank_delistings",
    "read_counts",
    "read_log",
    "simulate",
]

# Imported on first use, so that `choicechain --help` does not wait for NumPy, Polars or DuckDB.
_HOMES = {
    "BestAssortment": "answers.optimize",
    "FitResult": "pipeline.fit_result",
    "LostSales": "answers.lost_sales",
    "MarkovChainModel": "modelling.model",
    "Order": "answers.order",
    "Prediction": "answers.predict",
    "RangeChange": "answers.delist",
    "Ranking": "answers.delist",
    "delist": "answers.delist",
    "fit": "pipeline.fit_result",
    "forecast": "answers.forecast",
    "gaps": "answers.gaps",
    "identifying_design": "modelling.visits.design",
    "load": "versions.version",
    "lost_sales": "answers.lost_sales",
    "optimize": "answers.optimize",
    "order": "answers.order",
    "plan": "planning.plan",
    "predict": "answers.predict",
    "rank_delistings": "answers.delist",
    "read_counts": "warehouse.window.read_counts",
    "read_log": "warehouse.window.read_log",
    "simulate": "modelling.simulation.visits",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'choicechain' has no attribute {name!r}")
    return getattr(import_module(f"choicechain.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
