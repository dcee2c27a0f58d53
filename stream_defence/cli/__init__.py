"""The command line: one module a command, with parsing and printing only."""

import sys
import warnings
from typing import NoReturn

from .signals import quit_now, quit_on_signal

__all__ = ["main"]


def main() -> NoReturn:
    quit_on_signal()  # before any slow import, in the middle of which an exception would do harm

    import logging

    from .startup import collector_paused, limit_library_threads

    with collector_paused():
        from .app import execute

    warnings.filterwarnings("ignore", module="PIL")  # on huge or damaged images, which get our own messages
    logging.getLogger("PIL").addHandler(logging.NullHandler())
    limit_library_threads()
    code = execute()
    if code > 128:  # a stopped run may leave threads in native code, which abort if Python ends around them
        quit_now(code)
    sys.exit(code)
