"""A named pipe, which is written to and never replaced. Its extension says in what format."""

import errno
import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import av

from ..errors import UsageError
from ..frame import Frame, Restored
from ..media.encode.codecs import PIPED_CONTAINERS, choose
from ..media.pipes import write_all
from ..media.protocols import Notify, StreamInfo, once
from .file.movie import Movie
from .file.target import Inputs, writing
from .options import SinkOptions
from .y4m import Y4MSink

_POLL_SECONDS = 0.05


class NamedPipeSink:
    """Waits for a reader, and then for as long as that takes over each frame, as standard output does."""

    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        if path in inputs:
            raise UsageError(f"{path} is the input: choose another output")
        self._path, self._options, self._notify = path, options, once(notify)
        self._compressed = path.suffix.lower() in PIPED_CONTAINERS
        if self._compressed:
            choose(path, options, piped=True)
        self._interrupted = threading.Event()
        self._lock = threading.Lock()  # `abort` must not free what another thread is writing with
        self._pipe: _Pipe | None = None

    def start(self, info: StreamInfo) -> None:
        with self._lock, writing(self._path):
            self._pipe = pipe = _Pipe(self._await_reader())
            self._movie = Movie(self._path, pipe, self._options, self._notify)
            plain = Y4MSink(pipe.file, str(self._path), self._notify)
            self._writer = self._movie if self._compressed else plain
            self._writer.start(info)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        with self._writing():
            self._writer.write(restored, original, last=last)

    def interrupt(self) -> None:
        self._interrupted.set()

    def finish(self) -> None:
        with self._writing():
            self._writer.finish()
            self._movie.close()
        self.abort()

    def abort(self) -> None:
        if pipe := self._pipe:
            with suppress(OSError):
                pipe.file.close()
            if self._lock.acquire(timeout=_POLL_SECONDS):  # unless a stalled reader is holding a write up
                with suppress(OSError, av.FFmpegError):
                    self._movie.close()
                self._lock.release()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock, writing(self._path):
            if not self._pipe or self._pipe.file.closed:
                raise BrokenPipeError
            yield
            if self._pipe.failure:
                raise self._pipe.failure

    def _await_reader(self) -> io.FileIO:
        if os.name == "nt":  # there the reader makes the pipe
            return io.FileIO(self._path, "wb")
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
            self._notify(f"waiting for a program to read {self._path}")


class _Pipe:
    """Keeps a failure for later, as PyAV would print the traceback of each one after the first."""

    def __init__(self, file: io.FileIO) -> None:
        self.file = file
        self.failure: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            if not self.failure:
                write_all(self.file, data)
        except (OSError, ValueError) as error:  # the second, if it has been closed
            self.failure = error if isinstance(error, OSError) else BrokenPipeError()
        return len(data)
