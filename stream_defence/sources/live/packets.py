"""An open container's packets, as they come or at an even pace."""

import math
import threading
import time
from collections.abc import Generator, Iterator

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from ...media.decode.tracks import is_timed
from .playout import Playout

_POLL_SECONDS = 0.002  # a Mac's camera does not block, but says "try again"


class Packets:
    """Those of every stream, so that a cancel is noticed when only sound is arriving."""

    def __init__(self) -> None:
        self.even = False
        """Once this is set, a thread reads ahead into `playout`, and the rest comes out of that."""
        self.playout, self.cancelled = Playout[av.Packet](), threading.Event()

    def cancel(self) -> None:
        self.cancelled.set()
        self.playout.cancel()

    def read(self, container: InputContainer, video: VideoStream) -> Generator[av.Packet, None, None]:
        """Close it before the container, which waits for the thread."""
        packets, timed = self._demux(container), is_timed(container)
        while not self.even:
            if (packet := next(packets, None)) is None:
                return
            yield packet

        def put(packet: av.Packet) -> None:
            ticks = packet.pts if packet.dts is None else packet.dts
            stamp = ticks * float(packet.time_base or 0) if timed and ticks is not None else math.nan
            self.playout.put(packet, packet.size, stamp if packet.stream is video and packet.size else None)

        yield from self.playout.read_ahead(packets, put, self.cancel)

    def _demux(self, container: InputContainer) -> Iterator[av.Packet]:
        while not self.cancelled.is_set():
            try:
                for packet in container.demux():
                    if self.cancelled.is_set():
                        break
                    yield packet
                return
            except BlockingIOError:
                time.sleep(_POLL_SECONDS)
            except IndexError:  # PyAV 18, at the end of a stream that gained a track part-way
                return
