"""The sound of a source that can be read only once, on its way to the sinks.

It passes beside the pipeline and not through it, so a dropped frame costs no sound. A sink asks for the
sound up to each picture that it writes, which delays the sound exactly as long as the picture.
"""

import math
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..frame import Array

SAMPLE_RATE = 48000
"""The one rate that both AAC and Opus take."""


@dataclass(frozen=True)
class SoundTrack:
    layout: str
    """FFmpeg's name: mono, stereo or 5.1."""
    language: str | None = None
    default: bool = False


@dataclass(frozen=True)
class Chunk:
    track: int
    """An index into the feed's `tracks`."""
    seconds: float
    """When it starts. In a feed, that is on the clock of the frames' `pts_seconds`."""
    samples: Array
    """(channels, count) float32 at `SAMPLE_RATE`, which nobody writes to again."""

    @property
    def end_seconds(self) -> float:
        return self.seconds + self.samples.shape[1] / SAMPLE_RATE

    def between(self, start_seconds: float, end_seconds: float) -> "Chunk":
        """The part that lies in that span, which may have no samples."""
        first, last = (
            round((min(max(seconds, self.seconds), self.end_seconds) - self.seconds) * SAMPLE_RATE)
            for seconds in (start_seconds, end_seconds)
        )
        return Chunk(self.track, self.seconds + first / SAMPLE_RATE, self.samples[:, first:last])


class SoundFeed:
    """The source publishes, and each listener gets all that comes while it listens. Safe from any thread."""

    def __init__(self, tracks: Sequence[SoundTrack]) -> None:
        self.tracks = tuple(tracks)
        self.last_picture_seconds: float | None = None
        """Set once a source has ended by itself: the sound after this picture belongs to no later one."""
        self._span = -math.inf, math.inf
        self._lock = threading.Lock()
        self._queues: list[deque[Chunk]] = []

    def limit(self, start_seconds: float, end_seconds: float) -> None:
        """Pass on only the sound of this span."""
        self._span = start_seconds, end_seconds

    def publish(self, chunks: Iterable[Chunk]) -> None:
        kept = [part for chunk in chunks if (part := chunk.between(*self._span)).samples.size]
        with self._lock:
            for queue in self._queues:
                queue.extend(kept)

    def listen(self) -> deque[Chunk]:
        """A queue that fills until `leave`, in the order of arrival. The listener pops from its left."""
        queue: deque[Chunk] = deque()
        with self._lock:
            self._queues.append(queue)
        return queue

    def leave(self, queue: deque[Chunk]) -> None:
        with self._lock:
            self._queues = [other for other in self._queues if other is not queue]
