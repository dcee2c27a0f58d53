"""Compressed video with its sound, written to a pipe in a container that needs no seeking."""

import io
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import av
from av.container import OutputContainer

from ..errors import UsageError
from ..frame import Frame, Restored
from ..media.audio.encode import FedSound
from ..media.audio.file_feed import FileFeed
from ..media.encode.codecs import CONTAINERS, choose
from ..media.encode.video import VideoTrack
from ..media.pipes import write_all
from ..media.protocols import StreamInfo
from .file.target import writing
from .options import SinkOptions

SUFFIXES = (*CONTAINERS, ".ts")
_ABORT_SECONDS = 0.1
_FRAGMENTS = {"movflags": "+empty_moov+delay_moov+default_base_moof+frag_keyframe", "frag_duration": "500000"}
_SETTINGS = {"mp4": _FRAGMENTS, "mov": _FRAGMENTS}  # a pipe cannot go back to write an index


class PipedVideo:
    """The constructor checks the options. It is a `Sink` once `into` has given it the open pipe."""

    def __init__(self, path: Path, options: SinkOptions) -> None:
        transport = path.suffix.lower() == ".ts"  # it holds the codecs that QuickTime does
        self._like = path.with_suffix(".mov") if transport else path
        self._container, _ = choose(self._like, options.encoding)
        if transport and options.codec == "prores":
            raise UsageError(f"the codec of {path} must be h264 or hevc")
        self._options = options
        self._muxer = "mpegts" if transport else self._container.muxer
        self._path = path
        self._lock = threading.Lock()  # `abort` must not free what another thread is writing with
        self._output: OutputContainer | None = None
        self._file_feed: FileFeed | None = None
        self._sound: FedSound | None = None
        self._origin_seconds: float | None = None

    def into(self, file: io.FileIO) -> "PipedVideo":
        self._writer = _Writer(file)
        return self

    def start(self, info: StreamInfo) -> None:
        self._frame_seconds = float(1 / info.rate)
        _, codec = choose(self._like, self._options.encoding, info)
        with self._lock, writing(self._path):
            settings = {"flush_packets": "1"} | _SETTINGS.get(self._muxer, {})
            self._output = output = av.open(self._writer, "w", self._muxer, container_options=settings)
            self._video = VideoTrack(output, codec, info, keep_depth=self._options.keep_depth)
            if info.audio_path:
                self._file_feed = FileFeed(info)
                info = replace(info, sound=self._file_feed.feed)
            if info.sound:
                self._sound = FedSound(info, output, self._container.audio_encoder)
            self._video.open()

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._last_seconds = seconds = original.pts_seconds
        with self._lock, writing(self._path):
            if self._output is None:
                return
            if self._file_feed:
                self._file_feed.read_for(seconds)
            if self._origin_seconds is None:
                self._origin_seconds = self._sound.begin(seconds) if self._sound else seconds
            self._video.write(restored, original, seconds - self._origin_seconds)
            if self._sound:
                self._sound.write_until(seconds)
            self._writer.check()

    def finish(self) -> None:
        with self._lock, writing(self._path):
            if self._output is not None and self._origin_seconds is not None:
                self._video.finish()
                if self._sound:
                    self._sound.finish(self._last_seconds, self._frame_seconds)
                self._output.close()
                self._writer.check()

    def abort(self) -> None:
        if not self._lock.acquire(timeout=_ABORT_SECONDS):
            return  # a reader that has stopped is holding the writer up
        try:
            output, self._output = self._output, None
            if output is not None:
                with suppress(OSError, av.FFmpegError):
                    output.close()
            if self._sound:
                self._sound.close()
            if self._file_feed:
                self._file_feed.close()
        finally:
            self._lock.release()


class _Writer:
    """Keeps a failure for `check`, as PyAV would print the traceback of each one after the first."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self._failure: OSError | None = None

    def write(self, data: bytes) -> int:
        try:
            if not self._failure:
                write_all(self._file, data)
        except (OSError, ValueError) as error:  # the second, if it has been closed
            self._failure = error if isinstance(error, OSError) else BrokenPipeError()
        return len(data)

    def check(self) -> None:
        if self._failure:
            raise self._failure
