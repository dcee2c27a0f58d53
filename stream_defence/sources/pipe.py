"""Video on standard input, or in a named pipe."""

import io
import math
import os
import select
import stat
from dataclasses import replace
from pathlib import Path

import av

from ..errors import SourceError, UsageError
from ..media.decode.audit import TAIL_BYTES, tail_of
from ..media.decode.joins import JOINING_OPTIONS
from ..media.ffmpeg import open_input
from ..media.network import cause_of
from ..media.pipes import PIPE_BYTES, enlarge_pipe
from ..media.protocols import Notify
from .live.connection import Opened
from .live.reconnecting import ReconnectingSource
from .options import SourceOptions


class PipeSource(ReconnectingSource):
    """Loses no frame and has no time-out: the program that writes to a pipe waits, and may be slow.

    Nothing in a pipe says whether a camera or a file is behind it, so only the user can call it live.
    """

    def __init__(self, path: Path | None, options: SourceOptions, notify: Notify) -> None:
        """Without a `path`, it is standard input."""
        if path is None and os.isatty(0):
            raise UsageError("standard input is a terminal: pipe a video into it, or name a source")
        self._path = path
        once = replace(options, timeout_seconds=math.inf, keep_trying=False)
        super().__init__("standard input" if path is None else str(path), once, notify)

    def _recover(self) -> bool:
        """A pipe that has ended stays so."""
        failure = self._connection.failure
        if failure and not isinstance(failure, av.FFmpegError):
            raise failure
        self._report_losses(ended=True)
        return False

    def _connect(self) -> Opened:
        pipe = _Counted(self._path)
        try:
            container = open_input("fd:" if pipe.is_file else pipe, JOINING_OPTIONS, buffer_size=PIPE_BYTES)
            return Opened(container, live=False, supplier=pipe)
        except BaseException:
            pipe.close()
            raise

    def _refusal(self, failure: Exception | None) -> str:
        if isinstance(failure, SourceError):
            return str(failure)
        if "mp4" in self._connection.format_name and not stat.S_ISREG(os.stat(self._path or 0).st_mode):
            return (
                f"{self._name} is an MP4 that needs seeking, which a pipe cannot do: "
                "name the file instead, or pipe MPEG-TS or Matroska"
            )
        if failure is None:
            return f"{self._name} has no frame that can be decoded"
        if isinstance(failure, av.InvalidDataError | EOFError):
            return f"{self._name} is empty, or is not a video"
        return f"cannot read {self._name}: {cause_of(failure, math.inf)}"


class _Counted:
    """Counts what FFmpeg reads, since it does not say when a pipe ends in the middle of a frame."""

    def __init__(self, path: Path | None) -> None:
        self.failure: Exception | None = None
        self._file = io.FileIO(path) if path else io.FileIO(0, closefd=False)
        self.name, self.close = path.name if path else "", self._file.close
        self.is_file = stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        """It is a redirected file, which FFmpeg reads for itself so that it can seek."""
        self.size: int | None = 0
        self.tail = tail_of(0) if self.is_file else b""
        enlarge_pipe(self._file.fileno())

    def read(self, most: int) -> bytes:
        try:
            while (data := self._file.read(most)) is None:  # it was made non-blocking
                select.select([self._file], [], [])
        except OSError as error:
            self.failure, data = SourceError(f"cannot read the pipe: {error.strerror}"), b""
        self.size, self.tail = (self.size or 0) + len(data), (self.tail + data[-TAIL_BYTES:])[-TAIL_BYTES:]
        return data
