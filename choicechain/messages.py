"""Progress and warnings go through one logger; the command line decides how to show it."""

import logging
import re

log = logging.getLogger("choicechain")


def printable(text: str) -> str:
    """Replace control characters, so that an id from a log cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text)
