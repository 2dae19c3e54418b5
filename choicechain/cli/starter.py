"""The command that writes a first config."""

from pathlib import Path
from typing import Annotated

import typer

from choicechain.cli import options
from choicechain.support.errors import InputError

_DEFAULT_NAME = "choicechain.toml"


def init(
    logs: Annotated[
        list[str] | None, typer.Argument(metavar="[LOG]...", help="Logs to look at.")
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="The file to write.")
    ] = Path(_DEFAULT_NAME),
) -> None:
    """Write a config, with every setting explained.

    Given logs, it sets what they show, and lists what it could not tell.
    """
    from choicechain.settings.starter import starter_config
    from choicechain.support.messages import printable

    for name in logs or ():
        if name.lower().endswith(".toml"):
            raise InputError(f"{name} is no log. To write the config there, use -o {name}.")
    path = out / _DEFAULT_NAME if out.is_dir() else out
    if path.exists():
        raise InputError(f"{path} already exists, and was left alone. Name another file with -o.")
    if not logs:
        options.write_output(starter_config(), path)
        print(f"Wrote {path}. Edit it, then: choicechain run LOG -c {path} -w WORKSPACE")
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
