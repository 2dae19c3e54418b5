"""What all sections of the settings share."""

import json
from collections.abc import Iterator
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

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
