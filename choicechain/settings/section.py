"""What all sections of the settings share."""

import json
import re
import tomllib
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

_NAMES_A_FILE = "names a side file"
# A path whose content shapes a version, so that a change to the file publishes a new one.
SideFile = Annotated[str | None, _NAMES_A_FILE]


class Section(BaseModel):
    """A field's description is its text in the starter config and in the docs."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    def side_files(self) -> Iterator[str]:
        """Yield the paths in the fields marked as `SideFile`, here and in the sections within."""
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, Section):
                yield from value.side_files()
            elif value and _NAMES_A_FILE in field.metadata:
                yield from [value] if isinstance(value, str) else value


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


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("it is no time zone. Use a name such as Europe/Paris or UTC") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]
Names = Annotated[tuple[str, ...], BeforeValidator(parse_list)]


def _parse_table(text: str, example: str) -> Any:
    """Read a table that came as text, in TOML or JSON."""
    try:
        is_json = re.match(r'\s*\{\s*"[^"]*"\s*:', text)
        return json.loads(text) if is_json else tomllib.loads(f"table = {text}")["table"]
    except ValueError:
        raise ValueError(f"write it like {example}") from None


def _parse_queries(value: Any) -> Any:
    """A query is never split at its commas. In a list, its place is its name."""
    if isinstance(value, str):
        is_several = value.lstrip().startswith(("[", "{"))
        value = _parse_table(value, '{sales = "select ..."}') if is_several else [value]
    if isinstance(value, list | tuple):
        value = {str(place): text for place, text in enumerate(value, start=1)}
    if not isinstance(value, dict):
        return value
    queries = {name: text for name, text in value.items() if str(text).strip()}
    if len({tuple(str(text).split()) for text in queries.values()}) < len(queries):
        raise ValueError("two of them are the same, and their rows would count twice")
    return queries


Queries = Annotated[dict[str, str], BeforeValidator(_parse_queries)]


def _parse_paths(value: Any) -> Any:
    return _parse_table(value, '{"name" = "path"}') if isinstance(value, str) else value


Paths = Annotated[dict[str, str], BeforeValidator(_parse_paths)]


def _parse_filters(value: Any) -> Any:
    """One value may stand for a list of one."""
    if isinstance(value, str):
        value = _parse_table(value, '{status = ["paid"]}')
    if not isinstance(value, dict):
        return value
    lists = {name: x if isinstance(x, list | tuple | set) else [x] for name, x in value.items()}
    return {
        name: [str(x).lower() if isinstance(x, bool | date) else x for x in items]
        for name, items in lists.items()
    }


Filters = Annotated[
    dict[str, Annotated[tuple[str, ...], Field(min_length=1)]], BeforeValidator(_parse_filters)
]
