"""Settings from a TOML file, then the environment, then `--set`; the later source wins."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_origin

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic.fields import FieldInfo

from choicechain.settings.operating import AlertSettings
from choicechain.settings.schema import Settings
from choicechain.settings.section import parse_list
from choicechain.support.addresses import refuse_credentials
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import suggestion

PREFIX = "CHOICECHAIN_"
# Tests and benchmarks read this one.
_NOT_SETTINGS = {"CHOICECHAIN_DATASETS"}
# Tables whose entries go by a header or a file pattern.
_FREE_KEYS = ("input.where.", "input.readings.")
# What Kubernetes sets in every pod for a service named choicechain, or choicechain-anything.
_SERVICE_LINK = re.compile(
    r"\w+_(SERVICE_HOST=|SERVICE_PORT(_\w+)?=|PORT_\d+_(TCP|UDP|SCTP)\w*=|PORT=(tcp|udp|sctp)://)"
)


def setting_fields(
    section: type[BaseModel] = Settings, prefix: str = ""
) -> Iterator[tuple[str, FieldInfo]]:
    """Yield every dotted key with its field."""
    for name, field in section.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from setting_fields(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def variable_name(key: str) -> str:
    return PREFIX + key.upper().replace(".", "__")


@cache
def is_secret(key: str) -> bool:
    field = dict(setting_fields()).get(key)
    return field is not None and SecretStr.__name__ in str(field.annotation)


def load_settings(config: Path | None = None, overrides: Sequence[str] = ()) -> Settings:
    return build_settings(
        [
            *(_from_file(config) if config else ()),
            *_from_environment(dict(setting_fields())),
            *((*split_override(override), "--set") for override in overrides),
        ]
    )


def build_settings(given: Iterable[tuple[str, Any, str]]) -> Settings:
    """Validate (dotted key, value, source) triples. The source is named in an error."""
    fields = dict(setting_fields())
    nested: dict[str, Any] = {}
    sources = {}
    for key, value, source in _with_tables(given, fields):
        if key not in fields:
            raise InputError(
                f'{source}: there is no setting "{key}".{_nearest_key(key, fields)} '
                "`choicechain init` writes a file with all of them."
            )
        _refuse_misplaced_secret(key, value, source)
        # Pydantic would read true as the number 1.
        if isinstance(value, bool) and fields[key].annotation is not bool:
            raise InputError(f"{source}: {key} cannot be {value}: it is not a yes-or-no setting.")
        if isinstance(value, str) and get_origin(fields[key].annotation) is Literal:
            value = value.strip().lower()
        *sections, name = key.split(".")
        section = nested
        for part in sections:
            section = section.setdefault(part, {})
        sources[key] = source
        if value == "":
            section.pop(name, None)
        else:
            section[name] = value
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        raise InputError(_explain(error, sources)) from None


def _refuse_misplaced_secret(key: str, value: Any, source: str) -> None:
    """A filter or a query may well speak of web addresses, as data."""
    if not is_secret(key) and not key.startswith(("input.where", "input.queries")):
        for item in value if isinstance(value, list | tuple) else [value]:
            refuse_credentials(str(item), f"{source}: {key}")


def _with_tables(
    given: Iterable[tuple[str, Any, str]], fields: Mapping[str, FieldInfo]
) -> Iterator[tuple[str, Any, str]]:
    """Gather entries such as `input.where.status` into the setting that is their table."""
    tables: dict[str, dict[str, Any]] = {
        key: {} for key, field in fields.items() if get_origin(field.annotation) is dict
    }
    for key, value, source in given:
        table = next((name for name in tables if key.startswith(f"{name}.")), None)
        if table is None:
            yield key, value, source
        else:
            is_list = source == "--set" and value and table == "input.where"
            tables[table][key.removeprefix(f"{table}.")] = _items(value) if is_list else value
            yield table, dict(tables[table]), source


def _items(text: str) -> Any:
    try:
        return parse_list(text)
    except ValueError as error:
        raise InputError(f"--set: {error}.") from None


def load_alert_settings(config: Path | None, overrides: Sequence[str]) -> AlertSettings:
    """Return what can be read of `alerts`, so that a fault in other settings can be reported."""
    given: dict[str, Any] = {}
    with suppress(InputError):
        text = _text_of(config) if config else ""
        # Section by section too, as a slip in any of them makes the whole unreadable.
        for part in (*re.split(r"(?m)^(?= *\[)", text), text):
            with suppress(tomllib.TOMLDecodeError):
                given.update(_flatten(tomllib.loads(part)))
    for name in AlertSettings.model_fields:
        variable = variable_name(f"alerts.{name}")
        if value := os.environ.get(variable) or os.environ.get(variable.replace("__", "_")):
            given[f"alerts.{name}"] = value
    for override in overrides:
        with suppress(InputError):
            given.update([split_override(override)])
    sound: dict[str, Any] = {}
    for name in AlertSettings.model_fields:
        with suppress(ValidationError):
            value = given.get(f"alerts.{name}") or None
            sound[name] = getattr(AlertSettings.model_validate({name: value}), name)
    return AlertSettings(**sound)


def move_secrets_to_environment(overrides: Sequence[str]) -> list[str]:
    """Return the overrides that may be recorded. This process's children inherit the others."""
    public = []
    for override in overrides:
        key, value = split_override(override)
        if is_secret(key) and value:
            os.environ.pop(variable_name(key).replace("__", "_"), None)
            os.environ[variable_name(key)] = value
        else:
            _refuse_misplaced_secret(key, value, "--set")
            public.append(override)
    return public


def split_override(override: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in override.partition("="))
    # The text is not echoed: a misplaced connection string would put its password in a log.
    if not equals or not _is_key(key):
        raise InputError("--set takes KEY=VALUE, such as --set solver.method=linear.")
    is_quoted = len(value) > 1 and value[0] == value[-1] and value.count(value[0]) == 2
    return key, value[1:-1] if is_quoted and value[0] in "\"'" else value


def _is_key(text: str) -> bool:
    return text.startswith(_FREE_KEYS) or re.sub("[.-]", "_", text).isidentifier()


def _nearest_key(key: str, keys: Mapping[str, FieldInfo]) -> str:
    same_name = [known for known in keys if known.rpartition(".")[2] == key]
    return f' Did you mean "{same_name[0]}"?' if same_name else suggestion(key, keys)


def _text_of(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path given to -c.") from None
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _from_file(path: Path) -> Iterator[tuple[str, Any, str]]:
    try:
        table = tomllib.loads(_text_of(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write a setting with plain spaces and straight "
            'quotes: method = "auto".'
        ) from None
    return ((key, value, str(path)) for key, value in _flatten(table))


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _from_environment(keys: Mapping[str, FieldInfo]) -> Iterator[tuple[str, Any, str]]:
    """A dot in a key may be written as two underscores or as one."""
    by_name = {variable_name(key).replace("__", "_"): key for key in keys}
    for name, value in sorted(os.environ.items()):
        if not name.startswith(PREFIX) or name in _NOT_SETTINGS or not value:
            continue
        if _SERVICE_LINK.match(f"{name}={value}"):
            continue
        key = by_name.get(name.upper().replace("__", "_"))
        if key is None:
            known = {variable_name(key).removeprefix(PREFIX) for key in keys}
            nearest = suggestion(name.removeprefix(PREFIX), sorted(known))
            raise InputError(
                f"The environment variable {name} is no setting."
                + (nearest.replace(' "', f' "{PREFIX}') or " Unset it.")
            )
        yield key, value.strip(), name


def _explain(error: ValidationError, sources: Mapping[str, str]) -> str:
    fault = error.errors()[0]
    location = ".".join(str(part) for part in fault["loc"])
    key = next((key for key in sources if f"{location}.".startswith(f"{key}.")), None)
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if key is None:
        return f"{location}: {reason.rstrip('.')}."
    value = "that value" if is_secret(key) else repr(fault["input"])
    return f"{sources[key]}: {key} cannot be {value}: {reason.rstrip('.')}."
