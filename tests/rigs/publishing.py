"""A publisher of numbered frames, with no engine."""

import time

import numpy as np

from stream_defence import Restored, Status
from stream_defence.frame import Frame
from stream_defence.media.protocols import StreamInfo, ignore
from stream_defence.sinks import SinkOptions
from stream_defence.sinks.zeromq import ZeroMQSink

ANY_PORT = "tcp://127.0.0.1:*"


def publish(sink, count, *, live=False, size=(320, 240), last=True, after_each=lambda n: None):
    """Frame n is filled with n, in one buffer that is reused at once."""
    image = np.empty((size[1], size[0], 3), np.uint8)
    try:
        sink.start(StreamInfo("numbers", *size, live=live))
        for n in range(count):
            image[:] = n % 256
            restored = Restored(image, image[..., 0], n, Status(), n / 30, time.time())
            sink.write(restored, Frame(image, n / 30, 0), last=last and n == count - 1)
            after_each(n)
        sink.finish()
    finally:
        sink.abort()


def sink_for(subscribers, endpoint=ANY_PORT, notify=ignore, **options):
    return ZeroMQSink(endpoint, SinkOptions(wait_for=subscribers, **options), notify)
