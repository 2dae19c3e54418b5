"""Progress and warnings go through one logger; the command line decides how to show it."""

import logging
import re
import sys
from contextlib import suppress

log = logging.getLogger("choicechain")


def printable(text: str) -> str:
    """Replace control characters, so that an id from a log cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text)


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "warning: " if record.levelno == logging.WARNING else ""
        with suppress(OSError):
            sys.stderr.write(f"{label}{printable(record.getMessage())}\n")
            sys.stderr.flush()


def show_messages() -> None:
    """Write progress and warnings to standard error. A library user's logging is left alone."""
    if not any(isinstance(handler, _StandardError) for handler in log.handlers):
        log.addHandler(_StandardError())
    log.setLevel(logging.INFO)
    log.propagate = False
