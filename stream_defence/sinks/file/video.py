"""A video file, compressed or Y4M."""

import threading
from contextlib import nullcontext, suppress
from pathlib import Path

import av

from ...errors import SinkError
from ...frame import Frame, Restored
from ...media.encode.codecs import choose
from ...media.protocols import Notify, StreamInfo
from ..options import SinkOptions
from ..y4m import Y4MFile
from .metadata import needs_keys, tags_for
from .movie import Movie
from .place import put_back
from .target import Draft, Inputs, check_replaceable, check_writable, writing


class VideoFileSink:
    """The file takes its name when it is finished, unless the source is live. Without a frame, there is none.

    A live source cannot be filmed again, so its file plays at every moment and outlasts any failure.
    """

    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        self._container = None if path.suffix.lower() == ".y4m" else choose(path, options)[0]
        check_replaceable([path], overwrite=options.overwrite, inputs=inputs)
        check_writable(path)
        self._path, self._options, self._notify = path, options, notify
        self._draft = Draft(path, overwrite=options.overwrite)
        self._is_mp4 = bool(self._container and self._container.is_mp4)
        self._writer: Movie | Y4MFile | None = None
        self._written = False
        self._lock = threading.Lock()  # `abort` must not free what another thread is writing with

    def start(self, info: StreamInfo) -> None:
        self._info = info
        with self._lock, writing(self._path):
            self._file = self._draft.create_recording(self._notify) if info.live else self._draft.create()
            if self._container:
                self._writer = Movie(self._path, self._file, self._options, self._notify)
            else:
                self._writer = Y4MFile(self._file.open("wb", buffering=0), str(self._path), self._notify)
            self._writer.start(info)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        with self._lock, self._draft.writing(self._path):
            if self._writer is None:
                raise SinkError(f"cannot write {self._path}: it is closed")
            self._writer.write(restored, original, last=last)
            self._written = True
            if self._info.live:
                self._draft.keep()

    def finish(self) -> None:
        try:
            with self._lock, self._draft.writing(self._path):
                if self._writer and self._written:
                    self._writer.finish()
                    self._close()
                    self._put_place_back()
                    self._draft.publish()
        finally:
            self.abort()

    def set_aside(self) -> None:
        self._draft.set_aside(self._notify)

    def abort(self) -> None:
        with self._lock:
            with suppress(OSError, av.FFmpegError):
                self._close()
            self._draft.discard()

    def _put_place_back(self) -> None:
        tags = tags_for(self._info, location=self._options.location)
        place = tags.get("location") if self._info.extras.place_box else None
        wanted = self._is_mp4 and not self._info.live and (place or needs_keys(tags))
        if wanted and not put_back(self._file, place) and place:
            self._notify(
                f"the place of {self._path} is in 3GPP's box for it, which some galleries do not read"
            )

    def _close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            # FFmpeg hides a recording's fragments first, and only then writes the index that replaces them.
            with self._draft.undoable() if self._info.live and self._is_mp4 else nullcontext():
                writer.close()
