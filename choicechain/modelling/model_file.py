"""A model as a JSON file, with the three arguments of `MarkovChainModel` as its keys."""

import json
from pathlib import Path

from choicechain.modelling.model import MarkovChainModel
from choicechain.support.errors import InputError


def model_as_json(model: MarkovChainModel) -> str:
    parts = {
        "products": model.products,
        "arrivals": model.arrivals.tolist(),
        "transitions": model.transitions.tolist(),
    }
    return json.dumps(parts, ensure_ascii=False) + "\n"


def read_model_file(path: Path) -> MarkovChainModel:
    try:
        parts = json.loads(path.read_bytes())
        return MarkovChainModel(parts["products"], parts["arrivals"], parts["transitions"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a model. Give a workspace, a version's folder, or a JSON object with "
            '"products", "arrivals" and "transitions".'
        ) from None
