"""One opening of a camera, URL or pipe, read by a thread of its own.

FFmpeg cannot be woken from a blocked open or read. So only this thread ever touches the container,
and the caller waits on the thread, which it can stop doing at any moment. PyAV's own time-outs are
not used: cameras and pipes ignore them, and they call into Python from a thread that may outlive it.
"""

import gc
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from ..errors import SourceError
from ..frame import Image
from ..media.protocols import Notify, StreamInfo
from .decode import FrameConverter, frame_rate, pick_video_stream
from .timestamps import Timestamps

PROBE_SECONDS = 0.5
"""How much of a live stream FFmpeg may read to learn its format. Its default is 5 s."""
_WAIT_SLICE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait on a lock
_CLOSE_SECONDS = 0.3  # enough for a source that is sending to be closed in good order
_POLL_SECONDS = 0.002  # a Mac's camera does not block, but says "try again"
_UNTIMED_FORMATS = {"mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc"}  # FFmpeg makes their times up


@dataclass(frozen=True)
class Opened:
    container: InputContainer
    live: bool


@dataclass(frozen=True)
class Picture:
    image: Image
    source_seconds: float
    """A recording's always rise. A live stream's are as they came, and NaN where it has none."""
    arrival: float
    """As `time.perf_counter()` gives it."""
    capture_time: float


class Connection:
    """Calls `connect` in the new thread, then hands over one picture at a time."""

    info: StreamInfo
    """Set once `wait` has returned True."""

    def __init__(self, connect: Callable[[], Opened], name: str, notify: Notify) -> None:
        self.failure: Exception | None = None
        """Why it ended, unless the stream simply did."""
        self.format_name = ""
        self.damaged_packets = 0
        self._connect = connect
        self._name = name
        self._notify = notify
        self._changed = threading.Condition()
        self._picture: Picture | None = None
        self._taking = False
        self._ended = False
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, name="connection", daemon=True)
        self._thread.start()

    def wait(self, timeout_seconds: float) -> bool:
        """Whether a picture came, rather than the end, a failure, the time-out or `cancel`."""
        deadline = time.monotonic() + timeout_seconds
        with self._changed:
            while not (self._picture or self._ended or self._cancelled.is_set()):
                left = deadline - time.monotonic()
                if left <= 0:
                    self.failure = TimeoutError()
                    break
                self._changed.wait(min(left, _WAIT_SLICE_SECONDS))
            return self._picture is not None and not self._cancelled.is_set()

    def take(self) -> Picture:
        """The picture that `wait` saw. From the first call on, none is skipped."""
        with self._changed:
            assert self._picture
            picture, self._picture, self._taking = self._picture, None, True
            self._changed.notify_all()
            return picture

    def cancel(self) -> None:
        with self._changed:
            self._cancelled.set()
            self._changed.notify_all()

    def close(self) -> None:
        """A thread that is still blocked closes its container when FFmpeg returns."""
        self.cancel()
        self._thread.join(_CLOSE_SECONDS)

    def _run(self) -> None:
        opened = None
        try:
            opened = self._connect()
            self.format_name = opened.container.format.name
            self._read(opened)
        except Exception as error:
            self.failure = error.with_traceback(None)  # which would keep frames alive
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()
            if opened:
                if "v4l2" in self.format_name:
                    gc.collect()  # raw frames are the driver's own memory, and must be freed before it is
                opened.container.close()

    def _read(self, opened: Opened) -> None:
        stream = pick_video_stream(opened.container, self._name)
        converter = FrameConverter(self._name, self._notify, stream.sample_aspect_ratio)
        rate = frame_rate(stream)
        timestamps = Timestamps(rate, by_decode_time=self.format_name == "avi")
        seconds_of = self._live_seconds if opened.live else timestamps.seconds
        frames = self._decode(opened.container, stream)
        if opened.live:
            frames = self._paced(frames) if self.format_name == "hls" else _caught_up(frames, float(rate))
        for index, frame in enumerate(frames):
            arrival, capture_time = time.perf_counter(), time.time()
            image = converter.convert(frame)
            if index == 0:
                width, height = converter.size
                self.info = StreamInfo(
                    self._name, width, height, rate, live=opened.live, colour=converter.colour
                )
            self._offer(Picture(image, seconds_of(frame), arrival, capture_time), opened.live)

    def _live_seconds(self, frame: av.VideoFrame) -> float:
        return math.nan if frame.pts is None or self.format_name in _UNTIMED_FORMATS else frame.time

    def _decode(self, container: InputContainer, stream: VideoStream) -> Iterator[av.VideoFrame]:
        for packet in self._packets(container):
            if packet.stream is stream:
                try:
                    yield from packet.decode()  # type: ignore[misc]
                except av.FFmpegError:
                    self.damaged_packets += 1

    def _packets(self, container: InputContainer) -> Iterator[av.Packet]:
        """Those of every stream, so that a cancel is noticed when only sound is arriving."""
        while not self._cancelled.is_set():
            try:
                for packet in container.demux():
                    if self._cancelled.is_set():
                        break
                    yield packet
                return
            except BlockingIOError:
                time.sleep(_POLL_SECONDS)

    def _paced(self, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        """Spread out frames that come seconds at a time, most of which would otherwise be dropped."""
        origin = math.inf
        for frame in frames:
            now, seconds = time.monotonic(), frame.time or 0.0
            if abs(origin + seconds - now) > 1:
                origin = now - seconds
            self._cancelled.wait(origin + seconds - now)
            yield frame

    def _offer(self, picture: Picture, live: bool) -> None:
        with self._changed:
            # Until its reader starts, a live source is drained, so that the first frame is a fresh one.
            if self._taking or not live:
                self._changed.wait_for(lambda: self._picture is None or self._cancelled.is_set())
            self._picture = picture
            self._changed.notify_all()


def _caught_up(frames: Iterator[av.VideoFrame], rate: float) -> Iterator[av.VideoFrame]:
    """Skip what piled up while the stream was probed: in one burst, it would count as drops."""
    next(frames, None)
    for _ in range(math.ceil(2 * PROBE_SECONDS * rate)):
        asked = time.perf_counter()
        if next(frames, None) is None or time.perf_counter() - asked > 0.5 / rate:
            break
    yield from frames


def cause_of(failure: Exception | None, timeout_seconds: float) -> str:
    """A few words on why a connection ended. They never hold its URL, as PyAV's messages do."""
    if failure is None or isinstance(failure, EOFError):
        return "the stream ended"
    if isinstance(failure, TimeoutError):
        return f"no picture came within {timeout_seconds:g} s"
    if isinstance(failure, av.InvalidDataError):
        return "what it sends is not video"
    if isinstance(failure, av.FFmpegError | OSError):
        return failure.strerror or type(failure).__name__
    if isinstance(failure, SourceError):
        return str(failure)
    raise failure
