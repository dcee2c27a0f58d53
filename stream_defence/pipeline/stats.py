"""What a running graph has done, for progress bars, the preview and the benchmark."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

STAGES = ("decode", "analyse", "restore", "write")
RECENT_FRAMES = 60
"""Rate and latency are taken over this many frames: steady enough to read, and still current."""


@dataclass(frozen=True)
class Snapshot:
    frames_in: int
    """Read from the source, dropped ones included."""
    frames_out: int
    dropped: int
    hurried: int
    """Analysed with less effort, to keep up with a live source."""
    fps: float
    """Of the recent output; 0 until two frames are out."""
    latency_ms: float
    """The recent mean from capture to the sinks, the M frames of look-ahead included."""
    stage_ms: dict[str, float]
    """The mean wall time a frame in each of `STAGES`. For a live source "decode" includes waiting."""


class Stats:
    """Safe from any thread. Its memory does not grow with the stream."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._frames_in = self._frames_out = self._dropped = self._hurried = 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=RECENT_FRAMES)
        self._seconds = dict.fromkeys(STAGES, 0.0)
        self._calls = dict.fromkeys(STAGES, 0)

    @contextmanager
    def timing(self, stage: str, *, frames: int = 1) -> Iterator[None]:
        start = time.perf_counter()
        yield
        with self._lock:
            self._seconds[stage] += time.perf_counter() - start
            self._calls[stage] += frames

    def count_in(self, frames: int = 1, *, dropped: int = 0) -> None:
        with self._lock:
            self._frames_in += frames
            self._dropped += dropped

    def count_hurried(self) -> int:
        with self._lock:
            self._hurried += 1
            return self._hurried

    def count_out(self, capture_time: float) -> None:
        with self._lock:
            self._frames_out += 1
            self._recent.append((time.perf_counter(), time.time() - capture_time))

    def snapshot(self) -> Snapshot:
        with self._lock:
            recent = self._recent
            span = recent[-1][0] - recent[0][0] if recent else 0.0
            return Snapshot(
                frames_in=self._frames_in,
                frames_out=self._frames_out,
                dropped=self._dropped,
                hurried=self._hurried,
                fps=(len(recent) - 1) / span if span else 0.0,
                latency_ms=1000 * sum(latency for _, latency in recent) / max(1, len(recent)),
                stage_ms={name: 1000 * self._seconds[name] / max(1, self._calls[name]) for name in STAGES},
            )
