"""Record the public interface at a release: `python -m tools.interface`.

The tests hold every later commit to each record in tests/released/.
"""

import dataclasses
import inspect
import json
from collections.abc import Callable, Iterator
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer

import choicechain as cc
from choicechain.cli import app
from choicechain.flows.nightly import nightly
from choicechain.modelling.tables import TABLES, VERSIONS_COLUMNS
from choicechain.settings.loading import setting_fields

RECORDS = Path(__file__).parent.parent / "tests" / "released"

Facts = dict[str, Any]


def interface() -> dict[str, Facts]:
    """Return what a program may rely on, under a name for each part, in JSON's types."""
    parts = [*_python(), *_commands(), *_settings(), *_tables()]
    parts += [(f"flow {nightly.name}", _signature(nightly.fn))]
    plain: dict[str, Facts] = json.loads(json.dumps(dict(parts), default=str))
    return plain


def breaches(released: Any, current: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield each way in which a program written for `released` could fail on `current`."""
    where = ": ".join(path)
    if isinstance(released, dict) and isinstance(current, dict):
        for name, value in released.items():
            if name in current:
                yield from breaches(value, current[name], (*path, name))
            else:
                yield ": ".join((*path, f"{name} is gone"))
    elif path[-1] == "positional":
        if current[: len(released)] != released:
            yield f"{where}: {current} does not start with {released}"
    elif path[-1] == "required":
        yield from (f"{where}: {name} is new" for name in current if name not in released)
    elif path[-1] in ("keywords", "attributes", "bases", "flags", "choices"):
        yield from (f"{where}: {name} is gone" for name in released if name not in current)
    elif released != current:
        yield f"{where}: {released!r} became {current!r}"


def _python() -> Iterator[tuple[str, Facts]]:
    for name in cc.__all__:
        member = getattr(cc, name)
        if inspect.isclass(member):
            yield from _class(f"cc.{name}", member)
        else:
            yield f"cc.{name}", _signature(member) if callable(member) else {"value": member}


def _class(name: str, kind: type[Any]) -> Iterator[tuple[str, Facts]]:
    """A field's own dataclass is public through that field, whatever the class is called."""
    if issubclass(kind, Exception):
        yield name, {"bases": [base.__name__ for base in kind.__mro__]}
        return
    fields = get_type_hints(kind) if dataclasses.is_dataclass(kind) else {}
    attributes = sorted(each for each in {*fields, *dir(kind)} if not each.startswith("_"))
    # The others are results, which a program gets and never makes.
    is_made = kind is cc.MarkovChainModel
    yield name, {"attributes": attributes, **(_signature(kind) if is_made else {})}
    for attribute in attributes:
        if inspect.isfunction(method := getattr(kind, attribute, None)):
            yield f"{name}.{attribute}", _signature(method)
        for held in _types_in(fields.get(attribute)):
            if isinstance(held, type) and dataclasses.is_dataclass(held):
                yield from _class(f"{name}.{attribute}", held)


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in get_args(annotation):
        yield from _types_in(inner)


def _signature(function: Callable[..., Any]) -> Facts:
    taken = inspect.signature(function).parameters.values()
    named = [each for each in taken if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "positional": [each.name for each in named if each.kind != each.KEYWORD_ONLY],
        "keywords": [each.name for each in named if each.kind != each.POSITIONAL_ONLY],
        "required": [each.name for each in named if each.default is each.empty],
        "defaults": {each.name: each.default for each in named if each.default is not each.empty},
    }


def _commands() -> Iterator[tuple[str, Facts]]:
    root: Any = typer.main.get_command(app)
    commands = {f"choicechain {name}": command for name, command in root.commands.items()}
    for name, command in {"choicechain": root, **commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        required = [each.opts[0] for each in command.params if each.required]
        yield name, {"positional": [each.name for each in arguments], "required": required}
        for each in command.params:
            facts = {
                "flags": [*each.opts, *each.secondary_opts],
                "is_switch": getattr(each, "is_flag", False),
                "repeats": each.multiple or each.nargs == -1,
                "default": each.default,
            }
            yield f"{name} {each.opts[0]}", facts | _choices(each.type_descriptor.annotation)


def _settings() -> Iterator[tuple[str, Facts]]:
    for key, field in setting_fields():
        facts = {"default": field.get_default(call_default_factory=True)}
        yield f"setting {key}", facts | _choices(field.annotation)


def _choices(annotation: Any) -> Facts:
    choices: list[Any] = []
    for kind in _types_in(annotation):
        if get_origin(kind) is Literal:
            choices += get_args(kind)
        elif isinstance(kind, type) and issubclass(kind, Enum):
            choices += [member.value for member in kind]
    return {"choices": choices} if choices else {}


def _tables() -> Iterator[tuple[str, Facts]]:
    for name, table in TABLES.items():
        columns = {column.name: column.kind for column in table.columns}
        yield f"table {name}", {"key": table.key, "columns": columns}
    yield "table versions", {"columns": {column.name: column.kind for column in VERSIONS_COLUMNS}}


def record(folder: Path) -> None:
    """Write one part a line. An earlier release's record is never written over."""
    lines = (f"  {json.dumps(name)}: {json.dumps(facts)}" for name, facts in interface().items())
    with (folder / f"interface-{cc.__version__}.json").open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(RECORDS)
