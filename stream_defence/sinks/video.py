"""A compressed video file, with the source's timestamps, sound and colour tags."""

import threading
from contextlib import suppress
from pathlib import Path

import av
from av.container import OutputContainer

from ..errors import SinkError
from ..frame import Frame, Restored
from ..media.protocols import Notify, StreamInfo
from .audio import Sound
from .codecs import choose
from .encoder import VideoTrack, coded_size
from .options import SinkOptions
from .target import Draft, Inputs, check_replaceable, check_writable, writing


class VideoFileSink:
    """The file takes its name when it is finished. Without a frame, there is no file."""

    def __init__(self, path: Path, options: SinkOptions, inputs: Inputs, notify: Notify) -> None:
        self._container, self._codec = choose(path, options)
        check_replaceable([path], overwrite=options.overwrite, inputs=inputs)
        check_writable(path)
        self._path = path
        self._notify = notify
        self._draft = Draft(path, overwrite=options.overwrite)
        self._output: OutputContainer | None = None
        self._sound: Sound | None = None
        self._origin_seconds: float | None = None
        self._last_seconds = 0.0
        self._lock = threading.Lock()  # `abort` must not free what another thread is writing with

    def start(self, info: StreamInfo) -> None:
        self._frame_seconds = float(1 / info.rate)
        width, height = coded_size(info, self._codec)
        if (width, height) != (info.width, info.height):
            self._notify(f"{self._path} is padded to {width}x{height}, as its codec needs an even size")
        with self._lock, writing(self._path):
            self._output = output = av.open(
                f"file:{self._draft.create()}",
                "w",
                self._container.muxer,
                container_options=dict(self._container.settings),
            )
            self._video = VideoTrack(output, self._codec, info)
            if info.audio_path is not None:
                self._sound = Sound(info.audio_path, output, self._container, self._notify)
            try:
                self._video.open()
            except av.FFmpegError as error:
                job = f"{width}x{height} at {float(info.rate):g} frames a second"
                raise SinkError(f"cannot write {self._path}: its codec refuses {job}") from error
            output.start_encoding()

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._last_seconds = seconds = original.pts_seconds
        if self._origin_seconds is None:
            self._origin_seconds = self._sound.begin(seconds) if self._sound else seconds
        with self._lock, writing(self._path):
            if self._output is None:
                raise SinkError(f"cannot write {self._path}: it is closed")
            self._video.write(restored.image, seconds - self._origin_seconds)
            if self._sound:
                self._sound.write_until(seconds)

    def finish(self) -> None:
        try:
            with self._lock, writing(self._path):
                if self._output is not None and self._origin_seconds is not None:
                    self._video.finish()
                    if self._sound:
                        self._sound.finish(self._last_seconds, self._frame_seconds)
                    self._output.close()
                    self._draft.publish()
        finally:
            self.abort()

    def abort(self) -> None:
        with self._lock:
            output, self._output = self._output, None
            if output is not None:
                with suppress(OSError, av.FFmpegError):
                    output.close()
            if self._sound:
                self._sound.close()
            self._draft.discard()
