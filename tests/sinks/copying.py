"""Passes a source's frames to sinks unchanged."""

from stream_defence.frame import Restored, Status
from stream_defence.sinks import SinkOptions, open_sinks
from tests.sources.media import read


def feed(source, specs, pof_specs=(), *, count=None, **options):
    """The sinks after `count` frames and before `finish`, and their notices. The PoF is the green channel."""
    info, frames, _ = read(source)
    notices = []
    sinks = open_sinks(specs, pof_specs, options=SinkOptions(**options), source=source, notify=notices.append)
    frames = frames[:count]
    try:
        for sink in sinks:
            sink.start(info)
            for index, frame in enumerate(frames):
                times = frame.pts_seconds, frame.capture_time
                restored = Restored(frame.image, frame.image[..., 1].copy(), index, Status(), *times)
                sink.write(restored, frame, last=frame is frames[-1])
    except BaseException:
        for sink in sinks:
            sink.abort()
        raise
    return sinks, notices


def copy(source, specs, pof_specs=(), **options):
    sinks, notices = feed(source, specs, pof_specs, **options)
    for sink in sinks:
        sink.finish()
    return notices
