"""Takes the comb out of interlaced video, and keeps its frame rate."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import av
from av.filter import Graph
from av.video.stream import VideoStream

from ..ffmpeg import filter_chain
from ..protocols import Notify, once

_LEAST_SIDE = 8  # the filter refuses less
_FIELD_ORDERS = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}  # AVFieldOrder, as FFmpeg's decoders read it


def deinterlaced(
    frames: Iterable[av.VideoFrame], stream: VideoStream, name: str, notify: Notify
) -> Iterator[av.VideoFrame]:
    """One frame for each, with its own times. From the first interlaced one on, they come one late.

    The container's field order holds until a frame shows that the codec marks its own.
    """
    context = stream.codec_context
    declared = None if context.name == "mpeg2video" else _FIELD_ORDERS.get(context.field_order)
    graph, made_for, notify = None, None, once(notify)
    for frame in frames:
        declared = None if frame.interlaced_frame else declared
        layout = frame.width, frame.height, frame.format.name, declared
        if graph and layout != made_for:
            yield from _filtered(graph, None, stream)
            graph = None
        if not graph and (declared or frame.interlaced_frame) and min(layout[:2]) >= _LEAST_SIDE:
            notify(f"{name} is interlaced: it is deinterlaced, at the same frame rate")
            # bwdif reads each frame's field order, and passes progressive ones as they are.
            graph = filter_chain(frame, setfield=declared or "auto", bwdif="mode=send_frame:deint=interlaced")
            made_for = layout
        yield from _filtered(graph, frame, stream) if graph else [frame]
    if graph:
        yield from _filtered(graph, None, stream)


def _filtered(graph: Graph, frame: av.VideoFrame | None, stream: VideoStream) -> Iterator[av.VideoFrame]:
    """None ends the stream."""
    graph.vpush(frame)
    with suppress(BlockingIOError, EOFError):
        while result := graph.vpull():
            result.pts = result.pts and result.pts // 2  # the filter counts fields
            result.time_base = stream.time_base
            yield result
