import json

import pytest

import choicechain as cc
from tools.interface import RECORDS, breaches, interface


def breaches_of_releases():
    records = sorted(RECORDS.glob("interface-*.json"))
    assert records
    current = interface()
    return [line for path in records for line in breaches(json.loads(path.read_text()), current)]


def test_programs_written_for_any_release_keep_working():
    assert breaches_of_releases() == []


@pytest.mark.parametrize(
    ("load", "breach"),
    [
        (lambda path, version=None, segment=None, store=None, *, more=1: 0, None),
        (lambda path=".", version=None, segment=None: 0, None),
        (lambda path, version=None: 0, "segment is gone"),
        (lambda folder, version=None, segment=None: 0, "path is gone"),
        (lambda path, segment=None, version=None: 0, "does not start with"),
        (lambda path, version=None, *, segment=None: 0, "does not start with"),
        (lambda path, /, version=None, segment=None: 0, "path is gone"),
        (lambda path, version=1, segment=None: 0, "None became 1"),
        (lambda path, version=None, segment=None, *, store: 0, "store is new"),
    ],
)
def test_a_function_may_gain_but_not_lose(load, breach):
    released = json.loads((RECORDS / "interface-0.1.0.json").read_text())["cc.load"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(vars(cc), "load", load)
        found = list(breaches(released, interface()["cc.load"]))
    assert any(breach in line for line in found) if breach else found == []


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("cc.FitResult", lambda facts: facts["attributes"].remove("systems")),
        ("cc.RangeChange.revenue_change", lambda facts: facts["attributes"].remove("low")),
        ("choicechain run --workspace", lambda facts: facts["flags"].remove("-w")),
        ("setting solver.method", lambda facts: facts["choices"].remove("mnl")),
        ("setting range.days", lambda facts: facts.update(default=7)),
        ("table counts", lambda facts: facts["columns"].update(visits="double precision")),
        ("table counts", lambda facts: facts["columns"].pop("chosen")),
        ("flow choicechain-nightly", lambda facts: facts["positional"].reverse()),
    ],
)
def test_a_loss_in_any_other_part_is_named(part, change):
    current = interface()
    change(current[part])
    [line] = breaches(interface(), current)
    assert line.startswith(part)
