"""The newest frame and its figures, handed from the pipeline's thread to the server's."""

import statistics
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import cv2

from ..frame import Array, Frame, Restored
from ..media.protocols import StreamInfo
from ..pipeline.stillness import Stillness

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
    index: int
    """`restored.index`, but counting on when the source or the engine is changed."""
    info: StreamInfo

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


class Controls(Protocol):
    """What the page can change."""

    def state(self, pts_seconds: float | None) -> dict[str, Any]: ...

    def perform(self, action: object, value: object) -> None: ...


class Switch(Protocol):
    """The part of a `Graph` that the page's Pass through button works."""

    pass_through: bool


class Feed:
    """One thread puts and another reads `newest`, which is replaced whole and so needs no lock."""

    def __init__(self) -> None:
        self.newest: Shot | None = None
        self.info = StreamInfo("", 0, 0)
        self.controls: Controls | None = None
        self.switch: Switch | None = None
        self.saved_fence = False
        self.stillness = Stillness()
        self._first_index = 0
        self.count_dropped: Callable[[], int] = lambda: 0
        self._arrivals: deque[float] = deque(maxlen=AVERAGED_FRAMES + 1)
        self._latencies: deque[float] = deque(maxlen=AVERAGED_FRAMES)

    def start(self, info: StreamInfo) -> None:
        self.info = info
        self._first_index = self.newest.index + 1 if self.newest else 0
        self._arrivals.clear()
        self._latencies.clear()

    @property
    def pts_seconds(self) -> float | None:
        """That of the newest frame, unless it is of an earlier source."""
        shot = self.newest
        return shot.original.pts_seconds if shot and shot.index >= self._first_index else None

    def put(self, restored: Restored, original: Frame) -> None:
        self.stillness.add(restored)
        self._arrivals.append(time.perf_counter())
        self._latencies.append(time.time() - original.capture_time)
        span = self._arrivals[-1] - self._arrivals[0]
        fps = (len(self._arrivals) - 1) / span if span > 0 else None
        latency = statistics.median(self._latencies)
        self.newest = Shot(restored, original, fps, latency, self._first_index + restored.index, self.info)


def _jpeg(picture: Array) -> bytes:
    # OpenCV has a fast path for halving, and none for other ratios.
    while max(picture.shape[:2]) > MAX_SIDE and min(picture.shape[:2]) > 1:
        picture = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
