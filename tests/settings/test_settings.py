import re
import subprocess
import sys
from pathlib import Path

import pytest

from choicechain import InputError
from choicechain.settings.loading import load_alert_settings, load_settings, setting_fields
from choicechain.settings.schema import Settings


def test_flags_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    config = tmp_path / "c.toml"
    config.write_text("[window]\ndays = 1\n[range]\ndays = 1\n[coverage]\nmin_visits = 1\nsize = 3")
    monkeypatch.setenv("CHOICECHAIN_RANGE__DAYS", "2")
    monkeypatch.setenv("CHOICECHAIN_COVERAGE_MIN_VISITS", "2")
    found = load_settings(config, ["coverage.min_visits=3", "coverage.size="])
    assert (found.window.days, found.range.days) == (1, 2)
    assert (found.coverage.min_visits, found.coverage.size) == (3, None)


@pytest.mark.parametrize("value", ["007|b,c|d", '[["007", "b"], ["c", "d"]]', '["007|b", "c|d"]'])
def test_hubs_may_be_written_in_several_ways(value):
    assert load_settings(None, [f"coverage.hubs={value}"]).coverage.hubs == (
        ("007", "b"),
        ("c", "d"),
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_is_read(tmp_path, encoding):
    config = tmp_path / "c.toml"
    config.write_bytes('[input.columns]\r\nchosen = "gewählt"\r\n'.encode(encoding))
    assert load_settings(config).input.columns.chosen == "gewählt"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("solver.metod=mnl", 'Did you mean "solver.method"'),
        ("method=mnl", 'Did you mean "solver.method"'),
        ("solver.method=em", "solver.method cannot be 'em'"),
        ("window.days=0", "window.days cannot be '0'"),
        ("schedule.timezone=Mars", "no time zone"),
        ("window.days", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_says_what_to_write(override, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [override])


def test_true_is_no_number_of_days(tmp_path):
    (tmp_path / "c.toml").write_text("window.days = true")
    with pytest.raises(InputError, match="days cannot be True"):
        load_settings(tmp_path / "c.toml")


def test_an_unknown_variable_suggests_the_nearest(monkeypatch):
    monkeypatch.setenv("CHOICECHAIN_WINDOW__DAY", "3")
    with pytest.raises(InputError, match='Did you mean "CHOICECHAIN_WINDOW__DAYS"'):
        load_settings()


@pytest.mark.parametrize("override", ["alerts.webhook=hunter2", "postgresql://u:hunter2@h/d?a=b"])
def test_an_error_never_repeats_a_secret(override):
    with pytest.raises(InputError) as raised:
        load_settings(None, [override])
    assert "hunter2" not in str(raised.value)


def test_alerts_can_be_read_from_a_config_that_is_otherwise_wrong(tmp_path):
    (tmp_path / "c.toml").write_text('nonsense = 1\n[alerts]\nblock = "slack-webhook/ops"')
    assert load_alert_settings(tmp_path / "c.toml", []).block == "slack-webhook/ops"


def test_the_starter_config_holds_every_default_and_overwrites_nothing(command):
    assert command("init").code == 0
    path = Path("choicechain.toml")
    switched_on, count = re.subn(r"^# (\w+ = )", r"\1", path.read_text(), flags=re.MULTILINE)
    path.write_text(switched_on)
    assert count == len(list(setting_fields()))
    assert load_settings(path) == Settings()
    assert (command("init").code, path.read_text()) == (2, switched_on)


def test_help_imports_no_heavy_library():
    probe = (
        "import sys, choicechain.cli\n"
        "try: choicechain.cli.main()\n"
        "except SystemExit: print(*sys.modules, file=sys.stderr)"
    )
    result = subprocess.run([sys.executable, "-c", probe, "--help"], capture_output=True, text=True)
    assert "rollback" in result.stdout
    heavy = {"prefect", "great_expectations", "numpy", "polars", "duckdb", "pydantic"}
    assert not heavy & set(result.stderr.split())
