"""The operating system's pipes."""

import errno
import io
import select
import subprocess
import sys
from contextlib import suppress
from typing import Any

PIPE_BYTES = 1 << 20
"""The most that Linux gives without privileges. Its default is a sixteenth of it."""
OWN_GROUP: dict[str, Any] = {"start_new_session": True}
"""How to start the process at a pipe's other end, so that Ctrl-C leaves it to finish its work."""
OWN_GROUP["creationflags"] = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)


def enlarge_pipe(descriptor: int) -> None:
    """A larger pipe takes a frame in fewer hand-overs to the reader."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # not a pipe, or over the user's allowance
            if fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ) < PIPE_BYTES:
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


def write_all(output: io.FileIO, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        try:
            written = output.write(rest)
        except OSError as error:
            # A socket's reader, and any reader on Windows, leaves with another code than a pipe's.
            if error.errno == (errno.EINVAL if sys.platform == "win32" else errno.ECONNRESET):
                raise BrokenPipeError(errno.EPIPE, "the reader has gone") from error
            raise
        if written is None:  # the parent made the pipe non-blocking, and it is full
            select.select([], [output], [])
        else:
            rest = rest[written:]
