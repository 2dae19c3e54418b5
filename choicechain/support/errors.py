"""Faults that are not bugs, and so are shown as a message with no traceback."""

import errno


class InputError(ValueError):
    """Bad usage, settings or input. The message says where, what and what to do."""


class MachineError(RuntimeError):
    """A fault of the machine or of a service, which may pass by itself."""


def is_interruption(error: BaseException | None) -> bool:
    """Return whether a signal lies behind the error, as one can make a library's clean-up fail."""
    while isinstance(error, Exception):
        error = error.__context__
    # Prefect turns SIGTERM into an exception of its own, which this layer may not import.
    return isinstance(error, KeyboardInterrupt) or type(error).__name__ == "TerminationSignal"


def explain_fault(error: BaseException) -> str | None:
    """Return the message for a fault of the input or the machine, and None for a bug."""
    if isinstance(error, InputError | MachineError):
        return str(error)
    if is_interruption(error):
        return "The run was stopped by a signal. The next one recovers by itself."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Shorten window.days, or lower compute.workers."
    if not isinstance(error, OSError):
        return None
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    where = f"{error.filename}: " if error.filename else ""
    remedy = "Free some space" if is_full else "Mend that"
    return f"{where}{error.strerror or error}. {remedy} and run again; nothing published was lost."
