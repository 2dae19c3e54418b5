"""Reading the user's suites, as far as that takes no import of Great Expectations."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import AliasChoices, BaseModel, Field, ValidationError

from choicechain.pipeline.validate.suite_tables import COLUMNS
from choicechain.settings.checking import CheckSettings
from choicechain.support.errors import InputError
from choicechain.support.messages import printable
from choicechain.support.vocabulary import listed, suggestion

_SEVERITIES = ("critical", "warning", "info")
_NAMES_COLUMNS = ("column", "column_A", "column_B")
# A check's name is part of a key in PostgreSQL.
_LONGEST_NAME = 150


class _SavedExpectation(BaseModel):
    """The second name of a field is the one that releases before 1.0 wrote."""

    type: str = Field(validation_alias=AliasChoices("type", "expectation_type"))
    arguments: dict[str, Any] = Field({}, validation_alias=AliasChoices("kwargs"))
    meta: dict[str, Any] | None = None
    severity: str | None = None
    description: str | None = None


class _SavedSuite(BaseModel):
    name: str | None = Field(None, validation_alias=AliasChoices("name", "expectation_suite_name"))
    expectations: list[_SavedExpectation] = Field(min_length=1)
    meta: dict[str, Any] | None = None
    suite_parameters: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class OwnRule:
    """One expectation of the user's. With no `segments`, it is for all of them."""

    check: str
    place: str
    table: str
    segments: tuple[str, ...]
    type: str
    arguments: Mapping[str, Any]
    is_gate: bool
    expected: str


def read_suites(settings: CheckSettings) -> list[OwnRule]:
    rules = [rule for path in settings.side_files() for rule in _read_suite(Path(path))]
    seen: Counter[str] = Counter()
    for index, rule in enumerate(rules):
        seen[rule.check] += 1
        if seen[rule.check] > 1:
            rules[index] = replace(rule, check=f"{rule.check} #{seen[rule.check]}")
    return rules


def _read_suite(path: Path) -> Iterator[OwnRule]:
    try:
        suite = _SavedSuite.model_validate(json.loads(path.read_bytes(), parse_constant=_no_nan))
    except OSError as error:
        fault = "it holds no .json file" if path.is_dir() else error.strerror
        raise InputError(f"{path}: {fault}. Check checks.suites.") from None
    except ValidationError as error:
        first = error.errors()[0]
        where = " ".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"])
        raise InputError(
            f"{path} is not a Great Expectations suite ({where or 'the file'}: {first['msg']}). "
            'Write {"expectations": [{"type": ..., "kwargs": {...}}]}.'
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON: {error}. Mend that, and save it as UTF-8."
        ) from None
    for number, saved in enumerate(suite.expectations, start=1):
        yield _rule(saved, suite, suite.name or path.stem, f"{path}, expectation {number}")


def _no_nan(word: str) -> float:
    if word == "NaN":
        raise ValueError("NaN is no number, and a bound of NaN would never be broken")
    return float(word)


def _rule(saved: _SavedExpectation, suite: _SavedSuite, name: str, place: str) -> OwnRule:
    meta = (suite.meta or {}) | (saved.meta or {})
    arguments = {
        key: _resolved(value, suite, place)
        for key, value in saved.arguments.items()
        if key not in ("result_format", "catch_exceptions", "batch_id")
    }
    in_arguments = arguments.pop("severity", None)
    severity = str(saved.severity or in_arguments or "critical").strip().lower()
    if severity not in _SEVERITIES:
        raise InputError(f'{place}: the severity "{severity}" is none of {listed(_SEVERITIES)}.')
    table = str(meta.get("table", "counts")).strip().lower()
    columns = [str(arguments[key]) for key in _NAMES_COLUMNS if key in arguments]
    _check_columns(table, columns, place)
    segments = meta.get("segments") or []
    terms = ", ".join(f"{key}={value!r}" for key, value in arguments.items() if value is not None)
    check = f"{name}/{saved.type.removeprefix('expect_')}" + "".join(f"/{c}" for c in columns)
    return OwnRule(
        check=" ".join(printable(check).split())[:_LONGEST_NAME],
        place=place,
        table=table,
        segments=tuple(map(str, segments if isinstance(segments, list) else [segments])),
        type=saved.type,
        arguments=arguments,
        is_gate=severity == "critical",
        expected=printable(saved.description or f"{saved.type}({terms}) of {table}"),
    )


def _resolved(value: Any, suite: _SavedSuite, place: str) -> Any:
    if not (isinstance(value, dict) and "$PARAMETER" in value):
        return value
    name, known = str(value["$PARAMETER"]), suite.suite_parameters or {}
    if name not in known:
        raise InputError(
            f'{place}: the parameter "{name}" has no value. Add it to suite_parameters.'
        )
    return known[name]


def _check_columns(table: str, columns: list[str], place: str) -> None:
    if table not in COLUMNS:
        raise InputError(
            f'{place}: there is no table "{table}", only {listed([*COLUMNS])}.'
            + suggestion(table, COLUMNS)
        )
    for column in columns:
        if column not in COLUMNS[table]:
            others = [name for name, known in COLUMNS.items() if column in known]
            advice = (
                others and f' It is in {listed(others)}: set "meta": {{"table": "{others[0]}"}}.'
            )
            raise InputError(
                f'{place}: the table {table} has no column "{column}", only '
                f"{', '.join(COLUMNS[table])}.{advice or suggestion(column, COLUMNS[table])}"
            )
