"""A commented TOML file with every setting at its default."""

import json
from itertools import groupby
from textwrap import wrap

from choicechain.settings.loading import is_secret, setting_fields, variable_name

_HEADING = """\
# Settings for choicechain. Use them with: choicechain run -c FILE -w WORKSPACE
# Each stands at its default. Remove the "#" before one to change it; "" leaves it unset.
"""


def starter_config() -> str:
    lines = [_HEADING]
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
            lines += [f"# {name} = {json.dumps('' if default is None else default)}", ""]
    return "\n".join(lines)
