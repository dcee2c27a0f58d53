"""A named pipe, which is written to and never replaced. Its extension says in what format."""

import errno
import io
import os
import threading
from contextlib import suppress
from pathlib import Path

from ..errors import UsageError
from ..frame import Frame, Restored
from ..media.protocols import Notify, Sink, StreamInfo
from .file.target import Inputs, writing
from .options import SinkOptions
from .piped_video import SUFFIXES, PipedVideo
from .y4m import Y4MPipeSink

_POLL_SECONDS = 0.05


class NamedPipeSink:
    """Waits for a reader, and then for as long as that takes over each frame, as standard output does."""

    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        if path in inputs:
            raise UsageError(f"{path} is the input: choose another output")
        self._path = path
        self._notify = notify
        self._interrupted = threading.Event()
        self._video = PipedVideo(path, options) if path.suffix.lower() in SUFFIXES else None
        self._file: io.FileIO | None = None
        self._sink: Sink | None = None

    def start(self, info: StreamInfo) -> None:
        with writing(self._path):
            self._file = file = self._await_reader()
        self._sink = self._video.into(file) if self._video else Y4MPipeSink(file, str(self._path))
        self._sink.start(info)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        assert self._sink
        self._sink.write(restored, original, last=last)

    def interrupt(self) -> None:
        self._interrupted.set()

    def finish(self) -> None:
        if self._sink:
            self._sink.finish()
        self.abort()

    def abort(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()
        if self._sink:
            self._sink.abort()

    def _await_reader(self) -> io.FileIO:
        if os.name == "nt":  # there the reader makes the pipe
            return io.FileIO(self._path, "wb")
        said = False
        while True:
            try:
                descriptor = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
                os.set_blocking(descriptor, True)
                return io.FileIO(descriptor, "wb")
            except OSError as error:
                if error.errno != errno.ENXIO:
                    raise
            if self._interrupted.wait(_POLL_SECONDS):
                raise BrokenPipeError(errno.EPIPE, "no reader came")
            if not said:
                said = True
                self._notify(f"waiting for a program to read {self._path}")
