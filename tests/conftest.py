import gc
import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from choicechain.support.prefect_defaults import silence_console, switch_off_telemetry

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest_plugins = ["tests.services", "tests.buckets"]
pytest.register_assert_rewrite("tests.pipeline.nights_cut_short")

# Nothing of the developer's own set-up may be read or written.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "CHOICECHAIN_"))]:
    if name != "CHOICECHAIN_DATASETS":
        del os.environ[name]
_PREFECT_HOME = tempfile.TemporaryDirectory(prefix="prefect-")
os.environ["PREFECT_HOME"] = _PREFECT_HOME.name
# Two test processes share the cores, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
switch_off_telemetry()
silence_console()
# Dozens of child processes import the package, and each would compile it anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# The libraries hold millions of objects, which Python would search for cycles again and again.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Each of the two processes takes half of the list, and later steals from the other's end.

    So the tests of the shared Prefect server open one half, and only one server is started. The
    long tests open the other, and the run does not end by waiting for one of them.
    """
    served = [item for item in items if "prefect_api" in item.fixturenames]
    long = [item for item in items if item.get_closest_marker("long") and item not in served]
    rest = [item for item in items if item not in served and item not in long]
    half = max(len(items) // 2 - len(served), 0)
    items[:] = [*served, *rest[:half], *long, *rest[half:]]


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("CHOICECHAIN_DATASETS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CHOICECHAIN_DATASETS to the folder of public data (docs/development.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """One real server for all the flows of this process, as each takes many seconds to start."""
    from choicechain.flows.launch import using
    from choicechain.flows.server import free_port, local_server

    with local_server(free_port(), is_embedded=True) as api, using(api):
        with closing(sqlite3.connect(Path(_PREFECT_HOME.name, "prefect.db"))) as database:
            database.execute("vacuum into ?", [str(tmp_path_factory.getbasetemp() / "prefect.db")])
        yield api


@pytest.fixture
def prefect_home(prefect_api, tmp_path_factory):
    """A home of its own, with the database as an embedded server makes it, and no run in it."""
    home = tmp_path_factory.mktemp("prefect")
    shutil.copy(tmp_path_factory.getbasetemp() / "prefect.db", home)
    return home


@pytest.fixture
def folder(tmp_path):
    from tests.logs import Folder

    return Folder(tmp_path)


@dataclass
class Result:
    code: int
    out: str
    err: str


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in a folder of its own."""
    from choicechain.cli import main
    from choicechain.support.messages import log

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    level, environment = log.level, dict(os.environ)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["choicechain", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Result(ended.value.code or 0, *capsys.readouterr())

    yield run
    log.setLevel(level)
    os.environ.clear()
    os.environ.update(environment)


@pytest.fixture
def flow_command(command, prefect_api, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    return command
