"""The selects of known systems, in sql/readings/. Each one's first lines say how its file is known.

A name in a select may list several, between bars, of which the first that the file has is read. One
that it lacks is read as empty.
"""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files

from choicechain.readers.headers import name_key
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.reading import QUOTED_NAME, TEXT_OR_COMMENT


@dataclass(frozen=True)
class Preset:
    """Its file has the columns `marks`, which no other would, and those that it `needs`."""

    system: str
    title: str
    marks: list[str]
    needs: list[str]
    sql: str

    def for_file(self, heading: Heading) -> str:
        """Return the select under the file's own spellings."""
        # These exports have no date, but whoever stacks them in one file adds a column for it.
        dates = [heading.cells[place] for place in heading.places_of("counted_at")]

        def spelled(found: re.Match[str]) -> str:
            if found[1] is None:
                return dates[0] if found[0] == "file_day" and dates else found[0]
            places = _places(found[1], heading)
            return heading.cells[places[0]] if places else "null::varchar"

        sql = re.sub(r"(?m)^-- (Known by|Needs): .*\n", "", self.sql)
        return re.sub(rf"{QUOTED_NAME}|{TEXT_OR_COMMENT}|\bfile_day\b", spelled, sql)


@cache
def presets() -> list[Preset]:
    """Return them all, the most particular first."""
    found = []
    for folder in files("choicechain").joinpath("sql", "readings").iterdir():
        for file in folder.iterdir() if folder.is_dir() else ():
            sql = file.read_text(encoding="utf-8")
            lists = dict(re.findall(r"(?m)^-- (Known by|Needs): (.*)", sql))
            marks, needs = (
                re.findall("[^, ][^,]*", lists.get(x, "")) for x in ("Known by", "Needs")
            )
            found.append(Preset(folder.name, sql[3 : sql.index(".\n")], marks, needs, sql))
    return sorted(found, key=lambda preset: (-len(preset.marks), preset.title))


def preset_for(heading: Heading) -> Preset | None:
    """A file that lacks a column was edited, and is read as any other unless a preset is named."""
    named = heading.settings.preset
    for preset in presets():
        if named in (None, preset.system) and all(_places(x, heading) for x in preset.marks):
            missing = [name.split("|")[0] for name in preset.needs if not _places(name, heading)]
            if not missing:
                return preset
            if named:
                raise InputError(
                    f"it lacks {listed(missing)}, unlike {preset.title}. Export it again with all "
                    "its columns, or unset input.preset and name them in input.columns."
                )
    return None


def _places(names: str, heading: Heading) -> list[int]:
    keys = [name_key(name) + "*" * name.endswith("*") for name in names.split("|")]
    return [at for key in keys for at, own in enumerate(heading.keys) if fnmatchcase(own, key)]
