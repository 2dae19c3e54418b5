"""The command that writes a first config."""

import re
from pathlib import Path
from typing import Annotated

import typer

from choicechain.cli import options
from choicechain.support.errors import InputError

_DEFAULT_NAME = "choicechain.toml"
_DATA_NAME = re.compile(
    r".*\.(csv|tsv|psv|parquet|pq|jsonl|ndjson|xlsx|xlsm|xls|ods|gz|zst|bz2|xz)", re.IGNORECASE
)


def init(
    file: Annotated[
        str, typer.Argument(metavar="[FILE]", help="The file to write, or a log to look at.")
    ] = _DEFAULT_NAME,
    more: Annotated[list[str] | None, typer.Argument(metavar="[LOG]...", help="More logs.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="The file to write.")
    ] = None,
) -> None:
    """Write a config, with every setting explained.

    Given logs, it sets what they show, and lists what it could not tell.
    """
    from choicechain.settings.starter import starter_config
    from choicechain.support.messages import printable

    logs = [name for name in (file, *(more or ())) if not name.lower().endswith(".toml")]
    if logs and not (more or out or _is_log(file)):
        logs = []
    path = out or Path(next((x for x in (file, *(more or ())) if x not in logs), _DEFAULT_NAME))
    path = path / _DEFAULT_NAME if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} already exists, and was left alone. Name another file.")
    if not logs:
        options.write_output(starter_config(), path)
        print(f"Wrote {path}. Edit it, then: choicechain run LOG -c {path} -w WORKSPACE")
        if Path(file).is_dir() and not out:
            print(f"To have it filled in from logs there: choicechain init {file} -o NEW.toml")
        return
    from choicechain.warehouse.load.inspection import inspect_logs

    seen = inspect_logs(logs)
    remarks = {"Found": seen.found, "Could not tell": seen.unknown}
    options.write_output(starter_config(seen.values, remarks), path)
    for title, sentences in remarks.items():
        if sentences:
            print(f"{title}:", *(f"  {printable(sentence)}" for sentence in sentences), sep="\n")
    step = "Settle that in it, then" if seen.unknown else "Next"
    print(f"Wrote {path}. {step}: choicechain run -c {path} -w WORKSPACE")


def _is_log(name: str) -> bool:
    """A lone argument may be where to write: a new file, or a folder."""
    path = Path(name)
    if path.is_dir():
        return False
    return path.exists() or bool(_DATA_NAME.fullmatch(name) or re.search(r"[*?]|://", name))
