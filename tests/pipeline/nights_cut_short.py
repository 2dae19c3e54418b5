"""A second night that is cut short in a child process, and what must hold afterwards."""

import multiprocessing
import shutil
from tempfile import TemporaryDirectory

import duckdb

from choicechain.pipeline.driver import run_night
from choicechain.versions.version import open_version
from tests.shops import all_tables, ask, live_name, visits, write_log

OVERRIDES = ["solver.method=mnl", "input.max_rejected=0.5"]

# Forking a process that has only imported the product costs far less than starting one.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["choicechain.pipeline.driver", "tests.pipeline.warm_process"])


class SecondNight:
    def __init__(self, folder):
        self.before, self.home = folder / "before", folder / "w"
        first = write_log(folder / "1.csv", visits(0, day="2026-03-01").with_row_index("visit_id"))
        run_night(self.before, [first], *OVERRIDES)
        rows = visits(1, day="2026-03-02").with_row_index("visit_id")
        self.logs = [write_log(folder / "2.csv", rows)]
        with (folder / "2.csv").open("a") as log:
            log.write("999,all,a|b,z,1,2026-03-02\n")
        self.reset()
        run_night(self.home, self.logs, *OVERRIDES)
        self.whole = {"v000001": all_tables(self.before), "v000002": all_tables(self.home)}
        self.files = self.names()
        self._recovered_from = []

    def reset(self):
        shutil.rmtree(self.home, ignore_errors=True)
        shutil.copytree(self.before, self.home)

    def names(self):
        return sorted(path.relative_to(self.home) for path in self.home.rglob("*"))

    def _state(self, listing):
        """Many faults leave the same files and rows behind, and one recovery covers them all."""
        with TemporaryDirectory() as copy:
            for path in self.home.glob("warehouse.duckdb*"):
                shutil.copy(path, copy)
            with duckdb.connect(f"{copy}/warehouse.duckdb") as database:
                tables = [name for (name,) in database.execute("show tables").fetchall()]
                sizes = ", ".join(f"(select count(*) from {name})" for name in tables)
                rows = database.execute(f"select {sizes}").fetchall()
        kept = [name for name in self.names() if not name.parent.match(".scratch/*")]
        return rows, listing, live_name(self.home), kept

    def cut_short(self, target, *how):
        self.reset()
        child = PROCESSES.Process(target=target, args=(*how, str(self.home), self.logs, OVERRIDES))
        child.start()
        child.join()
        return child.exitcode

    def check_whole_then_recovered(self):
        """Return the version that was live after the fault."""
        live = live_name(self.home)
        open_version(self.home).verify()
        assert all_tables(self.home) == self.whole[live]
        with duckdb.connect(self.home / "published/current.duckdb", read_only=True) as database:
            listing = database.execute("select version, is_live from versions").fetchall()
            transitions = database.execute("from transitions").fetchall()
        [shown] = [version for version, is_live in listing if is_live]
        assert transitions == self.whole[f"v{shown:06d}"]["transitions"]

        state = self._state(listing)
        if state in self._recovered_from:
            return live
        self._recovered_from.append(state)
        run_night(self.home, self.logs, *OVERRIDES)
        assert all_tables(self.home) == self.whole["v000002"]
        assert ask(self.home, "select version, is_live from versions") == [(1, False), (2, True)]
        assert self.names() == self.files
        return live
