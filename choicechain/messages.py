"""Progress and warnings go through one logger; the command line decides how to show it."""

import logging

log = logging.getLogger("choicechain")
