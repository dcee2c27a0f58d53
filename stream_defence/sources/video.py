"""A video file."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer

from ..compute.cores import codec_threads
from ..errors import SourceError
from ..frame import Frame
from ..media.ffmpeg import fraction, open_input
from ..media.protocols import Notify, StreamInfo
from .decode import FrameConverter, frame_rate, pick_video_stream
from .reader import Reader
from .timestamps import Timestamps


def open_container(path: Path) -> InputContainer:
    """Open the file of exactly this name, which FFmpeg must not take for a URL or a pattern."""
    try:
        return open_input(f"file:{path}", {"pattern_type": "none"})
    except av.FFmpegError as error:
        raise SourceError(_why_unreadable(path, error)) from error


def _why_unreadable(path: Path, error: av.FFmpegError) -> str:
    if isinstance(error, FileNotFoundError):
        return f"{path} does not exist"
    if error.errno == errno.EACCES or not os.path.exists(path):
        return f"cannot read {path}: {error.strerror}"
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(8)
        if not head:
            return f"{path} is empty"
        if head[4:] == b"ftyp":
            return f"{path} is cut short or damaged: the index of its frames is missing"
    return f"{path} is not a video, or is too damaged to open"


class VideoFileSource:
    """Decodes its first frame when it opens, so a file that has none is refused at once."""

    def __init__(self, path: Path, notify: Notify) -> None:
        self._notify = notify
        self._interrupted = False
        self._damaged = False
        self._container = open_container(path)
        try:
            self._open(path)
        except BaseException:
            self.close()
            raise

    def _open(self, path: Path) -> None:
        name = str(path)
        self._stream = stream = pick_video_stream(self._container, name)
        stream.codec_context.thread_type = "AUTO"
        stream.codec_context.thread_count = codec_threads()
        rate = frame_rate(stream)
        self._timestamps = Timestamps(rate, by_decode_time=self._container.format.name == "avi")
        self._converter = FrameConverter(name, self._notify, stream.sample_aspect_ratio)
        self._decoded = self._decode(path, rate)
        first = next(self._decoded, None)
        if first is None:
            raise SourceError(self._why_no_frames(path))
        self._coded_aspect = stream.codec_context.sample_aspect_ratio
        self._coded_size = first.width, first.height
        self._first: Frame | None = self._frame(first)
        self.info = StreamInfo(
            name,
            *self._converter.size,
            rate=rate,
            frame_count=self._expected_frames(rate),
            colour=self._converter.colour,
            time_base=fraction(stream.time_base),
            audio_path=self._audio_path(path),
        )

    def frames(self) -> Iterator[Frame]:
        if self._first is None or self._interrupted:
            return
        yield Frame(self._first.image, self._first.pts_seconds, time.time())
        self._first = None
        count = 1
        for decoded in self._decoded:
            if self._interrupted:
                return
            yield self._frame(decoded)
            count += 1
        if self._damaged and not self._interrupted:
            expected = self.info.frame_count or 0
            share = f"{count} of about {expected}" if expected > count else count
            self._notify(
                f"warning: {self.info.name} is damaged or cut short: {share} frames could be decoded"
            )

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        self._container.close()

    def _decode(self, path: Path, rate: Fraction) -> Iterator[av.VideoFrame]:
        reader = Reader(self._container, self._stream, rate, lambda: self._interrupted)
        yield from reader.frames()
        self._damaged = reader.damaged
        last_pts = reader.unfinished_after()
        if last_pts is None or codec_threads() == 1 or not path.is_file():
            return
        # A threaded decoder reports a bad packet late, and at the end of the file PyAV then gives up on
        # the good frames behind it. One thread gets them all.
        with suppress(av.FFmpegError), open_container(path) as container:
            stream = pick_video_stream(container, str(path))
            stream.codec_context.thread_count = 1
            container.seek(last_pts, stream=stream)
            reader = Reader(container, stream, rate, lambda: self._interrupted)
            yield from (frame for frame in reader.frames() if (frame.pts or 0) > last_pts)
            self._damaged |= reader.damaged

    def _frame(self, decoded: av.VideoFrame) -> Frame:
        if (decoded.width, decoded.height) != self._coded_size:
            self._coded_size = decoded.width, decoded.height
            # The container's ratio overrides the codec's, until the codec announces a new one.
            if (aspect := self._stream.codec_context.sample_aspect_ratio) != self._coded_aspect:
                self._converter.sample_aspect_ratio = self._coded_aspect = aspect
        return Frame(self._converter.convert(decoded), self._timestamps.seconds(decoded), time.time())

    def _expected_frames(self, rate: Fraction) -> int | None:
        stream = self._stream
        if stream.duration and stream.time_base and self._container.format.name != "avi":
            return round(stream.duration * stream.time_base * rate) or None
        length = self._container.duration or 0
        if "matroska" in self._container.format.name:  # it counts from 0, wherever its frames start
            length = max(0, length - (self._container.start_time or 0))
        return stream.frames or round(length / av.time_base * rate) or None

    def _audio_path(self, path: Path) -> Path | None:
        if not self._container.streams.audio:
            return None
        if not path.is_file():
            self._notify(f"{path} is a pipe: its sound is left out")
            return None
        return path.absolute()

    def _why_no_frames(self, path: Path) -> str:
        if not path.is_file() and "mp4" in self._container.format.name:
            return f"{path} is an MP4 with its index at the end, and a pipe cannot seek: give the file itself"
        if path.is_file() and path.stat().st_size == 0:
            return f"{path} is empty"
        return f"{path} has no frame that can be decoded: it is damaged, or not a video"
