"""Stopping a night just before its nth write: a change to a file, a folder or the database."""

import errno
import itertools
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import duckdb
import psycopg

from choicechain.pipeline.driver import run_night
from choicechain.support.errors import explain_fault
from choicechain.versions.postgres import mirror

FINISHED, EXPLAINED, WROTE_IN_PLACE = 10, 11, 12
_FILE_EVENTS = {"os.rename", "os.remove", "os.mkdir", "shutil.rmtree"}
_SEEN_BY_READERS = re.compile(r"/published(/[^./][^/]*)+")
_WRITING_SQL = re.compile(r"\b(insert into|update \w+\s+set|delete from|checkpoint|copy \()")
_CHANGES_ROWS = re.compile(r"\b(insert into|update \w+\s+set|delete from)")


def stop_at(step, fault, workspace, logs, overrides):
    """Run in a process of its own, whose exit code says how the night ended.

    The fault "copy" stops nothing. Before each write it copies the workspace into
    `states`, beside it: what a kill there would leave, for the price of one night in all.

    The fault "no space" costs a night for each step. So of the writes that come in long rows, the
    changes to the database's tables and a version's Parquet files, it counts every fourth.
    """
    steps, statements, many = 0, [], itertools.count()

    def before_write(is_one_of_many=False):
        nonlocal steps
        if fault == "no space" and is_one_of_many and next(many) % 4:
            return
        steps += 1
        if fault == "copy":
            state = Path(workspace).with_name("states") / str(steps)
            shutil.copytree(workspace, state, copy_function=_copy)
        if steps == step and fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if steps == step:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def on_event(event, arguments):
        is_opening = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (is_opening or event in _FILE_EVENTS) and str(arguments[0]).startswith(workspace):
            # No event comes between opening and writing, where a kill would leave the file empty.
            if is_opening and _SEEN_BY_READERS.fullmatch(str(arguments[0]), len(workspace)):
                os._exit(WROTE_IN_PLACE)
            if not _changes_nothing(event, arguments[0]):
                before_write(str(arguments[0]).endswith(".parquet"))

    class Watched:
        def __init__(self, database):
            self._database = database

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self._database.close()

        def __getattr__(self, name):
            if name == "commit":
                before_write()
            return getattr(self._database, name)

        def execute(self, sql, *parameters):
            if _WRITING_SQL.search(sql):
                statements.append(sql)
                before_write(bool(_CHANGES_ROWS.search(sql)))
            self._database.execute(sql, *parameters)
            return self  # DuckDB returns its connection, which would go unwatched from then on.

    connect = duckdb.connect
    duckdb.connect = lambda *given, **named: Watched(connect(*given, **named))
    sys.addaudithook(on_event)
    try:
        run_night(workspace, logs, *overrides)
    except Exception as error:
        if explain_fault(error) is None:
            raise
    assert steps >= step or statements, "the writes to the database were not watched"
    os._exit(FINISHED if steps < step else EXPLAINED)


def _changes_nothing(event, path):
    if event == "os.mkdir":
        return Path(path).is_dir()
    return event in ("os.remove", "shutil.rmtree") and not os.path.lexists(path)


def stop_with_environment(environment, *how):
    """The server that forks these processes keeps the environment that it was started in."""
    for name in list(os.environ):
        if name.startswith(("AWS_", "FSSPEC_")) or name.lower().endswith("_proxy"):
            del os.environ[name]
    os.environ.update(environment)
    stop_at(*how)


def _copy(source, target):
    """A published file is read-only and large, so it is linked."""
    (shutil.copy2 if Path(source).stat().st_mode & 0o200 else os.link)(source, target)


def kill_mirror_at(step, published, settings):
    """Run in a process of its own, which dies before its nth statement to PostgreSQL."""
    steps = itertools.count(1)

    def watched(send):
        def counted(*given, **named):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return send(*given, **named)

        return counted

    psycopg.Cursor.execute = watched(psycopg.Cursor.execute)
    psycopg.Cursor.copy = watched(psycopg.Cursor.copy)
    psycopg.Connection.commit = watched(psycopg.Connection.commit)
    mirror(published, settings)
    os._exit(FINISHED)


def limit_file_size(size, workspace, logs, overrides):
    """The kernel then refuses writes past `size`, DuckDB's included, as it does on a full disk."""
    import resource

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        run_night(workspace, logs, *overrides)
    except Exception as error:
        if explain_fault(error) is None:
            raise
        os._exit(EXPLAINED)
    os._exit(FINISHED)
