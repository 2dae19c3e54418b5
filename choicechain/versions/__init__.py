"""Published versions: writing them, reading them, and choosing the live one."""
