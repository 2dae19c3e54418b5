"""The settings of the user's own checks."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from choicechain.settings.section import Names, Section


class CheckSettings(Section):
    suites: Names = Field(
        (),
        description="Your own Great Expectations suites: JSON files, or folders of them. An "
        "expectation of critical severity, the default, is a gate; the others warn.",
    )

    def side_files(self) -> Iterator[str]:
        """Yield each suite once. An empty folder stands for itself, so that reading it fails."""
        files: dict[Path, str] = {}
        for path in (Path(name).expanduser() for name in self.suites):
            inside = [
                file
                for file in sorted(path.rglob("*") if path.is_dir() else ())
                if file.suffix.lower() == ".json"
                and not any(part.startswith(".") for part in file.relative_to(path).parts)
            ]
            for file in inside or [path]:
                files.setdefault(file.absolute(), str(file))
        yield from files.values()
