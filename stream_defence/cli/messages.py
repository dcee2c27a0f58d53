"""Standard error, which carries everything that is not data."""

import sys
from contextlib import suppress


def notify(message: str) -> None:
    """Print one line. Safe from any thread; a closed terminal does not end the run."""
    # File names and stream metadata may hold control characters, which a terminal would obey.
    line = "".join(character if character.isprintable() else " " for character in message)
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
