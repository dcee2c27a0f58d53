"""Video on standard input, or in a named pipe."""

import math
import os
import stat
from collections.abc import Iterator
from pathlib import Path

import av

from ..errors import SourceError, UsageError
from ..frame import Frame
from ..media.ffmpeg import open_input
from ..media.protocols import Notify
from .connection import Connection, Opened, cause_of
from .joins import JOINING_OPTIONS
from .timeline import Timeline


class PipeSource:
    """Loses no frame and has no time-out: the program that writes to a pipe waits, and may be slow.

    Nothing in a pipe says whether a camera or a file is behind it, so only the user can call it live.
    """

    def __init__(self, path: Path | None, notify: Notify) -> None:
        """Without a `path`, it is standard input."""
        if path is None and os.isatty(0):
            raise UsageError("standard input is a terminal: pipe a video into it, or name a source")
        self._notify = notify
        self._interrupted = False
        self._path = path
        self._name = "standard input" if path is None else str(path)
        # Unlike "pipe:", "fd:" can seek when standard input is a redirected file.
        url = "fd:" if path is None else f"file:{path}"
        self._connection = Connection(
            lambda: Opened(open_input(url, JOINING_OPTIONS), live=False), self._name, notify
        )
        try:
            if not self._connection.wait(math.inf):
                raise SourceError(self._refusal())
        except BaseException:
            self.close()
            raise
        self.info = self._connection.info

    def frames(self) -> Iterator[Frame]:
        count = 0
        timeline = Timeline(self.info.rate, live=False)
        while self._connection.wait(math.inf):
            picture = self._connection.take(timeline)
            count += 1
            yield Frame(picture.image, picture.source_seconds, picture.capture_time, planes=picture.planes)
        failure = self._connection.failure
        if failure and not isinstance(failure, av.FFmpegError):
            raise failure
        if (failure or self._connection.damaged_packets) and not self._interrupted:
            self._notify(f"{self._name} is damaged or cut short: {count} frames could be decoded")

    def interrupt(self) -> None:
        self._interrupted = True
        self._connection.cancel()

    def close(self) -> None:
        self._connection.close()

    def _refusal(self) -> str:
        failure = self._connection.failure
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
