"""Standard error, which carries everything that is not data."""

import re
import sys
from contextlib import suppress

from ..errors import DefenceError, Loss

_OUT_OF_MEMORY = re.compile(r"Insufficient memory|bad_alloc|Cannot allocate memory|can't start new thread")
"""As OpenCV, C++, the system and Python's threads say it."""
_quiet = False
_losses = 0


def set_quiet(quiet: bool) -> bool:
    global _quiet
    _quiet = quiet
    return quiet


def is_quiet() -> bool:
    return _quiet


def notify(message: str) -> None:
    """Print one line, unless told to be quiet and it is no `Loss`. Safe from any thread."""
    global _losses
    _losses += isinstance(message, Loss)
    if not _quiet or isinstance(message, Loss):
        _print(message)


def losses_so_far() -> int:
    return _losses


def why(error: Exception) -> str:
    """One line for a failure that is not a bug. Any other is raised again."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, MemoryError) or _OUT_OF_MEMORY.search(str(cause)):
            return "out of memory: close other programs, or use a smaller --radius or smaller frames"
        cause = cause.__cause__
    if isinstance(error, DefenceError | OSError):
        return str(error)
    raise error


def report_error(message: str) -> None:
    _print(f"error: {message}")


def _print(message: str) -> None:
    """A closed terminal does not end the run."""
    # File names and stream metadata may hold control characters, which a terminal would obey.
    line = "".join(character if character.isprintable() else " " for character in message)
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
