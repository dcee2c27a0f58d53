"""The sound of a source that can be read only once, on its way to the sinks.

It passes beside the pipeline and not through it, so a dropped frame costs no sound. A sink asks for the
sound up to each picture that it writes, which delays the sound exactly as long as the picture.
"""

import math
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...frame import Array

SAMPLE_RATE = 48000
"""Every encoder takes it, so it serves where a track's own will not."""


@dataclass(frozen=True)
class SoundTrack:
    layout: str
    """FFmpeg's name, such as stereo, 5.1 or "4 channels"."""
    tags: Mapping[str, str] = field(default_factory=dict)
    disposition: int = 0
    """FFmpeg's flags."""
    rate: int = SAMPLE_RATE

    @property
    def default(self) -> bool:
        return bool(self.disposition & 1)


@dataclass(frozen=True)
class Chunk:
    track: int
    """An index into the feed's `tracks`."""
    seconds: float
    """When it starts. In a feed, that is on the clock of the frames' `pts_seconds`."""
    samples: Array
    """(channels, count) floats, which nobody writes to again."""
    rate: int = SAMPLE_RATE

    @property
    def end_seconds(self) -> float:
        return self.seconds + self.samples.shape[1] / self.rate

    def between(self, start_seconds: float, end_seconds: float) -> "Chunk":
        """The part that lies in that span, which may have no samples."""
        first, last = (
            round((min(max(seconds, self.seconds), self.end_seconds) - self.seconds) * self.rate)
            for seconds in (start_seconds, end_seconds)
        )
        return replace(self, seconds=self.seconds + first / self.rate, samples=self.samples[:, first:last])


class Listener:
    """The sound that one sink has yet to write. Safe from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._chunks: list[Chunk] = []

    def add(self, chunks: Iterable[Chunk]) -> None:
        with self._lock:
            self._chunks.extend(chunks)

    def earliest_seconds(self) -> float:
        with self._lock:
            return min((chunk.seconds for chunk in self._chunks), default=math.inf)

    def take_until(self, seconds: float) -> list[Chunk]:
        """Remove and return the chunks that start before `seconds`, in the order of their arrival."""
        with self._lock:
            due = [chunk for chunk in self._chunks if chunk.seconds < seconds]
            self._chunks = [chunk for chunk in self._chunks if chunk.seconds >= seconds]
        return due


class SoundFeed:
    """The source publishes, and each listener gets all that comes while it listens. Safe from any thread."""

    def __init__(self, tracks: Sequence[SoundTrack]) -> None:
        self.tracks = tuple(tracks)
        self.last_picture_seconds: float | None = None
        """Set once a source has ended by itself: the sound after this picture belongs to no later one."""
        self._span = -math.inf, math.inf
        self._listeners: set[Listener] = set()

    def limit(self, start_seconds: float, end_seconds: float) -> None:
        """Pass on only the sound of this span."""
        self._span = start_seconds, end_seconds

    def publish(self, chunks: Iterable[Chunk]) -> None:
        kept = [part for chunk in chunks if (part := chunk.between(*self._span)).samples.size]
        for listener in self._listeners.copy():
            listener.add(kept)

    def listen(self) -> Listener:
        """It fills until `leave`."""
        self._listeners.add(listener := Listener())
        return listener

    def leave(self, listener: Listener) -> None:
        self._listeners.discard(listener)
