"""Faults that are not bugs, and so are shown as a message with no traceback."""


class InputError(ValueError):
    """Bad usage, settings or input. The message says where, what and what to do."""


class MachineError(RuntimeError):
    """A fault of the machine or of a service, which may pass by itself."""
