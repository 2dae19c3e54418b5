"""What all sections of the settings share."""

import json
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Section(BaseModel):
    """A field's description is its text in the starter config and in the docs."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


def parse_list(value: Any) -> Any:
    """Read a list that came as text: a JSON array, or items between commas."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("["):
        try:
            return json.loads(value, parse_float=str, parse_int=str)
        except json.JSONDecodeError:
            raise ValueError('write a list as a,b or as ["a", "b"]') from None
    return [item.strip() for item in value.split(",") if item.strip()]


Names = Annotated[tuple[str, ...], BeforeValidator(parse_list)]
