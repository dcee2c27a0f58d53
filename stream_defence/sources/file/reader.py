"""Gets every frame that can be decoded out of a file."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from ...media.decode.audit import Audit
from ...media.decode.joins import retimed

_MOST_READ_ERRORS = 100  # in a row: some demuxers find their place again, others fail for ever


class Reader:
    """Reads `stream` to its end, or until `stopped` says so."""

    def __init__(
        self, container: InputContainer, stream: VideoStream, rate: Fraction, stopped: Callable[[], bool]
    ) -> None:
        self.audit = Audit(container, stream, rate)
        self._container = container
        self._stream = stream
        self._rate = rate
        self._stopped = stopped
        self._latest_sent: float = -math.inf
        self._latest_decoded: float = -math.inf

    def frames(self, from_seconds: float = -math.inf) -> Iterator[av.VideoFrame]:
        """Decoding starts at the last key frame that is not after `from_seconds`."""
        every = retimed(self._packets(), self._stream, self._rate)
        packets = (packet for packet in every if packet.stream_index == self._stream.index)
        for packet in _from_key_frame(packets, from_seconds):
            if packet.pts is not None and not packet.is_discard:
                self._latest_sent = max(self._latest_sent, packet.pts)
            yield from self._decode(packet)
        yield from self._decode(None)

    def unfinished_after(self) -> int | None:
        """Once `frames` has ended: the last frame's timestamp, if later packets gave no frame."""
        return int(self._latest_decoded) if -math.inf < self._latest_decoded < self._latest_sent else None

    def _packets(self) -> Iterator[av.Packet]:
        errors = 0
        while errors < _MOST_READ_ERRORS:
            try:
                for packet in self._container.demux():
                    if self._stopped():
                        return
                    if packet.size == 0:  # PyAV's end marker or a dropped frame: it would end the decoder
                        continue
                    errors = 0
                    self.audit.read(packet)
                    yield packet
                return
            except av.FFmpegError:
                self.audit.damaged = True
                errors += 1
            except IndexError:  # PyAV's answer to a track that appears part-way, as damage can make one
                errors += 1

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        frames = self.audit.decode(packet)
        self._latest_decoded = max([self._latest_decoded, *(f.pts for f in frames if f.pts is not None)])
        return frames


def _from_key_frame(packets: Iterator[av.Packet], seconds: float) -> Iterator[av.Packet]:
    """Reading packets is far quicker than decoding them, so this serves where seeking cannot."""
    group: list[av.Packet] = []
    for packet in packets:
        ticks = packet.dts if packet.pts is None else packet.pts
        if ticks is None or not packet.time_base or float(ticks * packet.time_base) > seconds:
            group.append(packet)
            break
        group = [] if packet.is_keyframe else group
        group.append(packet)
    yield from group
    group.clear()
    yield from packets
