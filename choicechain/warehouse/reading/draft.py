"""A select in the making, for a file that has no preset and no reading of the user's."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from choicechain.readers.sources import literal
from choicechain.settings.reading import LayoutName


@dataclass(frozen=True)
class Draft:
    """`cells` gives SQL for the text of standard columns, and for `problem`, which rejects a row.

    `left_out` gives, for words that read on from "3 rows", the condition for such a row. `steps`
    come first, by name, and each selects from `{rows}`: the step before it, or the file. Many
    files may be read at once, so a window is partitioned by `filename`. `used` are the places of
    columns that must not be taken for anything else.
    """

    cells: Mapping[str, str] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)
    steps: Mapping[str, str] = field(default_factory=dict)
    used: frozenset[int] = frozenset()
    layout: LayoutName | None = None
    note: str = ""

    def __or__(self, later: "Draft") -> "Draft":
        return Draft(
            {**self.cells, **later.cells},
            {**self.left_out, **later.left_out},
            {**self.steps, **later.steps},
            self.used | later.used,
            self.layout or later.layout,
            f"{self.note} {later.note[:1].upper()}{later.note[1:]}".strip()
            if self.note
            else later.note,
        )

    @property
    def selected(self) -> dict[str, str]:
        cases = "".join(f"\n        when {x} then {literal(y)}" for y, x in self.left_out.items())
        return {**self.cells, **({"left_out": f"case{cases}\n    end"} if cases else {})}

    def sql(self) -> str:
        rows, steps = "file", []
        for name, step in self.steps.items():
            steps.append(f"{name} as (\n    {step.replace('from {rows}', f'from {rows}')}\n)")
            rows = name
        cells = "".join(f",\n    {sql} as {name}" for name, sql in self.selected.items())
        lead = "with " + ",\n\n".join(steps) + "\n\n" if steps else ""
        return f"{lead}select\n    filename,\n    line{cells}\nfrom {rows}\n"
