"""The newest frame and its figures, handed from the pipeline's thread to the server's."""

import statistics
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2

from ..frame import Array, Frame, Restored

MAX_SIDE = 1600
"""Pixels. Larger pictures are shrunk for the page, as encoding them takes cores from the engine."""
JPEG_QUALITY = 88
AVERAGED_FRAMES = 30
"""The rate and latency shown are those of about the last second."""


@dataclass(frozen=True, eq=False)
class Shot:
    """One frame for the page. Each picture is encoded when first asked for, once for all tabs."""

    restored: Restored
    original: Frame
    fps: float | None
    latency_seconds: float

    @cached_property
    def before(self) -> bytes:
        return _jpeg(self.original.image)

    @cached_property
    def after(self) -> bytes:
        return _jpeg(self.restored.image)

    @cached_property
    def pof(self) -> bytes:
        return _jpeg(self.restored.pof_grey)

    def png(self) -> bytes:
        """The restored frame, at full size and without loss."""
        return cv2.imencode(".png", self.restored.image)[1].tobytes()


class Feed:
    """One thread puts and another reads `newest`, which is replaced whole and so needs no lock."""

    def __init__(self) -> None:
        self.newest: Shot | None = None
        self.count_dropped: Callable[[], int] = lambda: 0
        self._arrivals: deque[float] = deque(maxlen=AVERAGED_FRAMES + 1)
        self._latencies: deque[float] = deque(maxlen=AVERAGED_FRAMES)

    def put(self, restored: Restored, original: Frame) -> None:
        self._arrivals.append(time.perf_counter())
        self._latencies.append(time.time() - original.capture_time)
        span = self._arrivals[-1] - self._arrivals[0]
        fps = (len(self._arrivals) - 1) / span if span > 0 else None
        self.newest = Shot(restored, original, fps, statistics.median(self._latencies))


def _jpeg(picture: Array) -> bytes:
    # OpenCV has a fast path for halving, and none for other ratios.
    while max(picture.shape[:2]) > MAX_SIDE and min(picture.shape[:2]) > 1:
        picture = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
