"""A commented TOML file with every setting."""

import json
from collections.abc import Mapping, Sequence
from itertools import groupby
from textwrap import wrap
from typing import Any

from choicechain.settings.loading import is_secret, setting_fields, variable_name
from choicechain.support.messages import printable

_HEADING = """\
# Settings for choicechain. Use them with: choicechain run -c FILE -w WORKSPACE
# One behind a "#" stands at its default. Remove the "#" to change it; "" leaves it unset.
"""


def starter_config(
    values: Mapping[str, Any] | None = None, remarks: Mapping[str, Sequence[str]] | None = None
) -> str:
    """`values` are switched on, and `remarks` stand at the top under their titles."""
    lines = [_HEADING]
    for title, sentences in (remarks or {}).items():
        if sentences:
            lines += [f"## {title}:", *(line for x in sentences for line in _comment(x)), ""]
    fields = [(*key.rpartition("."), field) for key, field in setting_fields()]
    order = list(dict.fromkeys(section for section, *_ in fields))
    fields.sort(key=lambda entry: order.index(entry[0]))
    for section, entries in groupby(fields, key=lambda entry: entry[0]):
        lines.append(f"[{section}]")
        for _, _, name, field in entries:
            text = field.description or ""
            if is_secret(f"{section}.{name}"):
                text += f" Best kept out of files: set {variable_name(f'{section}.{name}')}."
            default = field.get_default(call_default_factory=True)
            lines += [f"## {line}" for line in wrap(text, 96)]
            if values and (key := f"{section}.{name}") in values:
                lines += [f"{name} = {_as_toml(values[key])}", ""]
            else:
                lines += [f"# {name} = {_as_toml('' if default is None else default)}", ""]
    return "\n".join(lines)


def _comment(sentence: str) -> list[str]:
    """A file's own text must not be able to end the comment."""
    text = printable(sentence.encode(errors="replace").decode())
    return wrap(
        text,
        100,
        initial_indent="## - ",
        subsequent_indent="##   ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _as_toml(value: Any) -> str:
    """JSON is TOML, but for the one control character that it leaves bare."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
