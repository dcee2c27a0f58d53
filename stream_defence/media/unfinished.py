"""Removes what is worth nothing once the process has gone: half-written files, and temporary folders."""

import os
import subprocess
import sys
from contextlib import suppress

from .pipes import OWN_GROUP

UNFINISHED: set[os.PathLike[str]] = set()
_JANITOR = """
import contextlib, os, shutil, sys, time
sys.stdin.buffer.read()
for path in filter(os.path.lexists, sys.argv[1:] * 200):
    with contextlib.suppress(OSError):
        shutil.rmtree(path, ignore_errors=True) if os.path.isdir(path) else os.unlink(path)
    time.sleep(0.05 * os.path.lexists(path))
"""


def start_janitor(*paths: os.PathLike[str]) -> subprocess.Popen[bytes]:
    """It removes these files or folders when its standard input closes, as that does however we end.

    It tries for ten seconds, since Windows deletes no open file, and a worker may yet write one more.
    """
    command = [sys.executable, "-I", "-S", "-c", _JANITOR, *map(os.fspath, paths)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **OWN_GROUP)


def remove_unfinished() -> None:
    """Call it just before the process ends."""
    for path in list(UNFINISHED):
        with suppress(OSError):
            os.unlink(path)
    if left := [path for path in list(UNFINISHED) if os.path.exists(path)]:
        with suppress(OSError):
            start_janitor(*left)
