"""Standard error, which carries everything that is not data."""

import sys
from contextlib import suppress

_quiet = False


def set_quiet(quiet: bool) -> bool:
    global _quiet
    _quiet = quiet
    return quiet


def is_quiet() -> bool:
    return _quiet


def notify(message: str) -> None:
    """Print one line, unless told to be quiet. Safe from any thread."""
    if not _quiet:
        _print(message)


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
