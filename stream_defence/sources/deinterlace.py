"""Takes the comb out of interlaced video, and keeps its frame rate."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av
import av.filter

from ..media.protocols import Notify

_LEAST_SIDE = 8  # the filter refuses less
_CARRIED = "pts", "dts", "colorspace", "color_range"


def deinterlaced(frames: Iterable[av.VideoFrame], name: str, notify: Notify) -> Iterator[av.VideoFrame]:
    """One frame for each, with its own times. From the first interlaced one on, they come one late."""
    active: _Filter | None = None
    noticed = False
    for frame in frames:
        if active and active.layout != _layout(frame):
            yield from active.push(None)
            active = None
        if not active and frame.interlaced_frame and min(frame.width, frame.height) >= _LEAST_SIDE:
            active = _Filter(frame)
            if not noticed:
                noticed = True
                notify(f"{name} is interlaced: it is deinterlaced, at the same frame rate")
        yield from active.push(frame) if active else [frame]
    if active:
        yield from active.push(None)


def _layout(frame: av.VideoFrame) -> tuple[int, int, str]:
    return frame.width, frame.height, frame.format.name


class _Filter:
    """FFmpeg's bwdif, which reads each frame's field order and passes progressive ones as they are."""

    def __init__(self, first: av.VideoFrame) -> None:
        self.layout = _layout(first)
        self._waiting: deque[av.VideoFrame] = deque()
        self._graph = graph = av.filter.Graph()
        graph.threads = 1
        graph.link_nodes(
            graph.add_buffer(
                width=first.width, height=first.height, format=first.format, time_base=Fraction(1)
            ),
            graph.add("bwdif", "mode=send_frame:deint=interlaced"),
            graph.add("buffersink"),
        ).configure()

    def push(self, frame: av.VideoFrame | None) -> Iterator[av.VideoFrame]:
        """None ends the stream."""
        if frame is not None:
            self._waiting.append(frame)
        self._graph.vpush(frame)
        while self._waiting:
            try:
                result = self._graph.vpull()
            except (BlockingIOError, EOFError):
                return
            given = self._waiting.popleft()
            if given.time_base:  # the filter halves it
                result.time_base = given.time_base
            for name in _CARRIED:
                setattr(result, name, getattr(given, name))
            yield result
