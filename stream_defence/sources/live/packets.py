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

    def __init__(
        self,
        container: InputContainer,
        video: VideoStream,
        playout: Playout[av.Packet],
        cancelled: threading.Event,
    ) -> None:
        self._timed = is_timed(container)
        self.even = False
        """Once this is set, a thread reads ahead into `playout`, and the rest comes out of that."""
        self._container = container
        self._video = video
        self._playout = playout
        self._cancelled = cancelled
        self._failure: Exception | None = None

    def read(self) -> Generator[av.Packet, None, None]:
        """Close it before the container, which waits for the thread."""
        packets = self._demux()
        while not self.even:
            if (packet := next(packets, None)) is None:
                return
            yield packet
        thread = threading.Thread(target=self._read_ahead, args=(packets,), name="read-ahead", daemon=True)
        thread.start()
        try:
            yield from self._playout
        except GeneratorExit:
            self._cancelled.set()
            raise
        finally:
            self._playout.cancel()
            thread.join()
        if self._failure:
            raise self._failure

    def _read_ahead(self, packets: Iterator[av.Packet]) -> None:
        try:
            for packet in packets:
                self._playout.put(packet, packet.size, self._stamp(packet))
        except Exception as error:
            self._failure = error
        finally:
            self._playout.close()

    def _stamp(self, packet: av.Packet) -> float | None:
        if packet.stream is not self._video or not packet.size:
            return None
        ticks = packet.pts if packet.dts is None else packet.dts
        return ticks * float(packet.time_base) if self._timed and ticks is not None else math.nan

    def _demux(self) -> Iterator[av.Packet]:
        while not self._cancelled.is_set():
            try:
                for packet in self._container.demux():
                    if self._cancelled.is_set():
                        break
                    yield packet
                return
            except BlockingIOError:
                time.sleep(_POLL_SECONDS)
            except IndexError:  # PyAV 18, at the end of a stream that gained a track part-way
                return
