"""The half-written files that are worth nothing if the process has to quit at once."""

import os
from contextlib import suppress

UNFINISHED: set[os.PathLike[str]] = set()


def remove_unfinished() -> None:
    for path in list(UNFINISHED):
        with suppress(OSError):
            os.unlink(path)
