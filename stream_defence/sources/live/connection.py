"""One opening of a camera, URL or pipe, read by a thread of its own.

FFmpeg cannot be woken from a blocked open or read. So only this thread ever touches the container,
and the caller waits on the thread, which it can stop doing at any moment. PyAV's own time-outs are
not used: cameras and pipes ignore them, and they call into Python from a thread that may outlive it.
"""

import gc
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import dropwhile
from typing import Protocol

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from ...errors import SourceError
from ...frame import Frame
from ...media.audio.decode import SoundClock, SoundDecoder, decodable, track_of
from ...media.audio.feed import Chunk, SoundFeed
from ...media.decode.audit import Audit
from ...media.decode.convert import FrameConverter, warm_up
from ...media.decode.deinterlace import deinterlaced
from ...media.decode.extras import read_extras
from ...media.decode.joins import evened
from ...media.decode.side_data import of_programme
from ...media.decode.timestamps import Timestamps
from ...media.decode.tracks import frame_rate, is_timed, pick_video_stream
from ...media.protocols import Notify, StreamInfo
from .packets import Packets
from .timeline import Timeline

PROBE_SECONDS = 0.5
"""How much of a live stream FFmpeg may read to learn its format. Its default is 5 s."""
PROBING = {"analyzeduration": str(int(PROBE_SECONDS * 1e6))}
_WAIT_SLICE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait on a lock
_START_SECONDS = 5.0  # how long a stream that is kept from its start waits for its reader
_CLOSE_SECONDS = 0.3  # enough for a source that is sending to be closed in good order


class Supplier(Protocol):
    """Our own code, where that fetches the bytes for FFmpeg."""

    failure: Exception | None
    """It knows better than FFmpeg why they stopped."""

    size: int | None
    """The bytes that there are in all, if that is known."""
    tail: bytes
    """The last that have come, as `Audit` asks for them."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Opened:
    container: InputContainer
    live: bool
    network: bool = False
    """A live stream from afar may come in bursts, which are evened out."""
    from_the_start: bool = False
    """Keep what a live stream sent while it was being opened."""
    resumed: bool = False
    """It has the clock of the connection before it, and may begin with frames that that one gave."""
    supplier: Supplier | None = None


@dataclass(frozen=True)
class Picture:
    frame: Frame
    """A recording's times always rise. A live stream's are as they came, and NaN where it has none."""
    arrival: float
    """As `time.perf_counter()` gives it."""
    stamp: float
    """Its own timestamp in seconds, or NaN."""
    sound: list[Chunk]
    """What came since the picture before, on the clock of `stamp`."""


class Connection:
    """Calls `connect` in the new thread, then hands over one picture at a time."""

    info: StreamInfo
    """Set once `wait` has returned True."""

    def __init__(
        self,
        connect: Callable[[], Opened],
        name: str,
        notify: Notify,
        previous: "Connection | None" = None,
        *,
        rate: Fraction | None = None,
    ) -> None:
        """`previous` is the last connection of the same source that gave a picture.

        `rate` is the user's, for a stream that has no timestamps.
        """
        self.failure: Exception | None = None
        """Why it ended, unless the stream simply did."""
        self.format_name = ""
        self.timed = True
        self.resumed = False
        self.last_stamp: float = previous.last_stamp if previous else math.nan
        """That of the last picture taken."""
        self._first_info: StreamInfo | None = (previous._first_info or previous.info) if previous else None
        self._rate: Fraction | None = previous._rate if previous else rate
        self._audit: Audit | None = None
        self._taken = 0
        self._packets = Packets()
        self._sound: list[Chunk] = []
        self._sound_clock: SoundClock | None = None
        self._connect = connect
        self._name = name
        self._notify = notify
        self._changed = threading.Condition()
        self._picture: Picture | None = None
        self._taking = previous is not None
        self._ended = False
        self._cancelled = self._packets.cancelled
        self._thread = threading.Thread(target=self._run, name="connection", daemon=True)
        warm_up()
        self._thread.start()

    @property
    def catching_up(self) -> bool:
        return self._packets.playout.catching_up

    def wait(self, timeout_seconds: float, is_busy: Callable[[], bool] = lambda: False) -> bool:
        """Whether a picture came, rather than the end, a failure, `cancel`, or a time-out while not busy."""
        deadline = time.monotonic() + timeout_seconds
        with self._changed:
            while not (self._picture or self._ended or self._cancelled.is_set()):
                left = deadline - time.monotonic()
                if left <= 0 and not is_busy():
                    self.failure = TimeoutError()
                    break
                self._changed.wait(left if 0 < left < _WAIT_SLICE_SECONDS else _WAIT_SLICE_SECONDS)
            if self._ended and not self._picture and not self._cancelled.is_set() and self._sound_clock:
                self._sound_clock.finish(self._sound, final=not self.info.live)
                self._sound_clock = None
            return self._picture is not None and not self._cancelled.is_set()

    def take(self, timeline: Timeline) -> Picture:
        """The picture that `wait` saw, with its time on `timeline`. Its sound goes to the feed.

        From the first call on, none is skipped.
        """
        with self._changed:
            assert self._picture
            picture, self._picture, self._taking = self._picture, None, True
            self._changed.notify_all()
        self.last_stamp, self._taken = picture.stamp, self._taken + 1
        seconds = timeline.place(picture.frame.pts_seconds, picture.arrival)
        if self._sound_clock:
            self._sound_clock.follow(picture.stamp, seconds, picture.sound)
        return replace(picture, frame=replace(picture.frame, pts_seconds=seconds))

    def report_losses(self) -> None:
        """Call it once a recording has ended."""
        if self._audit:
            self._audit.damaged |= self.failure is not None
            self._audit.report(self._notify, self._name, self._taken)

    def cancel(self) -> None:
        with self._changed:
            self._packets.cancel()
            self._changed.notify_all()

    def close(self) -> None:
        """A thread that is still blocked closes its container when FFmpeg returns."""
        self.cancel()
        self._thread.join(_CLOSE_SECONDS)

    def _run(self) -> None:
        opened = None
        try:
            opened = self._connect()
            self.format_name, self.resumed = opened.container.format.name, opened.resumed
            self._read(opened)
        except Exception as error:
            self.failure = error.with_traceback(None)  # which would keep frames alive
        finally:
            if opened and opened.supplier and not isinstance(self.failure, SourceError | TimeoutError):
                self.failure = opened.supplier.failure or self.failure
            with self._changed:
                self._ended = True
                self._changed.notify_all()
            if opened:
                if "v4l2" in self.format_name:
                    gc.collect()  # raw frames are the driver's own memory, and must be freed before it is
                opened.container.close()
                if opened.supplier:
                    opened.supplier.close()

    def _read(self, opened: Opened) -> None:
        stream = pick_video_stream(opened.container, self._name)
        converter = FrameConverter.for_stream(stream, self._name, self._notify)
        if self._first_info:
            converter.size = self._first_info.width, self._first_info.height
        rate, self.timed = frame_rate(stream, self._rate), is_timed(opened.container)
        timestamps, audit = Timestamps(rate, opened.container), Audit(opened.container, stream, rate)
        self._audit = None if opened.live else audit  # a live stream promises nothing
        feed, sound = self._open_sound(opened.container)
        with closing(self._packets.read(opened.container, stream)) as read:
            frames = self._decode(evened(read, stream, rate), stream, sound, audit)
            if opened.resumed:
                frames = _after(frames, self.last_stamp)
            elif opened.live and not opened.from_the_start:
                _catch_up(frames, float(rate))
            self._packets.even = opened.live and opened.network
            for index, frame in enumerate(deinterlaced(frames, stream, self._name, self._notify)):
                arrival, capture_time = time.perf_counter(), time.time()
                image = converter.convert(frame)
                if index == 0:
                    self._drain_from = time.monotonic() + _START_SECONDS
                    extras = read_extras(opened.container, stream, frame, -(frame.time or 0))
                    if opened.live:  # its tags and chapters are not those of a recording that starts now
                        extras = replace(
                            extras, tags=of_programme(stream), video_tags={}, timecode=None, chapters=()
                        )
                    self.info = StreamInfo(
                        self._name,
                        *converter.size,
                        rate,
                        live=opened.live,
                        colour=converter.colour,
                        sound=feed,
                        stored=converter.stored,
                        extras=extras,
                        steady_rate=self._rate if self.timed and not opened.live else None,
                    )
                stamp = frame.time if frame.time is not None and self.timed else math.nan
                seconds = stamp if opened.live else timestamps.seconds(frame)
                chunks, self._sound = self._sound, []
                shown = Frame(image, seconds, capture_time, planes=converter.planes)
                self._offer(Picture(shown, arrival, stamp, chunks), opened)
        if opened.supplier and not opened.live and not self._cancelled.is_set():
            audit.ended(opened.supplier.size or opened.container.size, opened.supplier.tail)

    def _open_sound(self, container: InputContainer) -> tuple[SoundFeed | None, SoundDecoder]:
        """The first connection fixes the tracks, as a recording cannot gain one."""
        streams = decodable(container)
        if self._first_info:
            feed = self._first_info.sound
        else:
            feed = SoundFeed([track_of(stream) for stream in streams]) if streams else None
        tracks = feed.tracks if feed else ()
        if len(streams) < len(container.streams.audio):
            self._notify(f"a sound track of {self._name} cannot be decoded and is left out")
        if len(streams) > len(tracks):
            self._notify(f"{self._name} has come back with a new sound track, which is left out")
        self._sound_clock = SoundClock(feed) if feed else None
        return feed, SoundDecoder(streams, tracks, self._notify)

    def _decode(
        self, packets: Iterable[av.Packet], stream: VideoStream, sound: SoundDecoder, audit: Audit
    ) -> Iterator[av.VideoFrame]:
        for packet in packets:
            if packet.size:
                audit.read(packet)
            if packet.stream is stream:
                yield from audit.decode(packet)
            else:
                self._sound += sound.decode(packet)

    def _offer(self, picture: Picture, opened: Opened) -> None:
        with self._changed:
            # Until its reader starts, a live source is drained, so that the first frame is a fresh one.
            patience = self._drain_from - time.monotonic() if opened.from_the_start else 0
            self._changed.wait_for(
                lambda: self._picture is None or self._cancelled.is_set(),
                None if self._taking or not opened.live else patience,
            )
            self._picture = picture
            self._changed.notify_all()


def _catch_up(frames: Iterator[av.VideoFrame], rate: float) -> None:
    """Skip what piled up while the stream was probed, which is stale."""
    next(frames, None)
    for _ in range(math.ceil(2 * PROBE_SECONDS * rate)):
        asked = time.perf_counter()
        if next(frames, None) is None or time.perf_counter() - asked > 0.5 / rate:
            break


def _after(frames: Iterator[av.VideoFrame], stamp: float) -> Iterator[av.VideoFrame]:
    """Skip the leading frames, up to the one at `stamp`. RTSP's first has no time."""
    return dropwhile(lambda frame: frame.time is None or frame.time <= stamp, frames)
