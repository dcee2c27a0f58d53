"""Gets every frame that can be decoded out of a file, and notes whether any was damaged or missing."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from .joins import is_joinable, rejoined

_JOIN_PACKETS = 2  # the mark comes this early, as the parser holds a packet back
_MOST_READ_ERRORS = 100  # in a row: some demuxers find their place again, others fail for ever
_SLACK_FRAMES = 2  # declared lengths are rounded, and last frames often have no duration
_SLACK_SECONDS = 0.1


class Reader:
    """Reads `stream` to its end, or until `stopped` says so."""

    def __init__(
        self, container: InputContainer, stream: VideoStream, rate: Fraction, stopped: Callable[[], bool]
    ) -> None:
        self.damaged = False
        """Final once `frames` has ended."""
        self._container = container
        self._stream = stream
        self._rate = rate
        self._stopped = stopped
        self._reached_seconds = 0.0
        self._latest_sent: float = -math.inf
        self._latest_decoded: float = -math.inf

    def frames(self, from_seconds: float = -math.inf) -> Iterator[av.VideoFrame]:
        """Decoding starts at the last key frame that is not after `from_seconds`."""
        packets = self._packets()
        if joinable := is_joinable(self._container):
            packets = rejoined(packets, self._stream.index, self._rate)
        packets = (packet for packet in packets if packet.stream_index == self._stream.index)
        unexplained = 0  # packets since one was marked as corrupt
        for packet in _from_key_frame(packets, from_seconds):
            # A join breaks MPEG-TS's count of its packets as a loss does, but a key frame follows at once.
            unexplained += bool(unexplained or packet.is_corrupt)
            unexplained *= not (joinable and packet.is_keyframe and unexplained > 1)
            self.damaged |= unexplained > _JOIN_PACKETS * joinable
            if packet.pts is not None and not packet.is_discard:
                self._latest_sent = max(self._latest_sent, packet.pts)
            yield from self._decode(packet)
        yield from self._decode(None)
        self.damaged |= bool(unexplained)
        slack = max(_SLACK_SECONDS, float(_SLACK_FRAMES / self._rate))
        self.damaged |= self._reached_seconds < self._declared_seconds() - slack

    def unfinished_after(self) -> int | None:
        """Once `frames` has ended: the last frame's timestamp, if later packets gave no frame."""
        return int(self._latest_decoded) if -math.inf < self._latest_decoded < self._latest_sent else None

    def _packets(self) -> Iterator[av.Packet]:
        errors = 0
        while errors < _MOST_READ_ERRORS:
            try:
                # Every track is read, because the declared length may be that of the sound.
                for packet in self._container.demux():
                    if self._stopped():
                        return
                    if packet.size == 0:  # PyAV's end marker or a dropped frame: it would end the decoder
                        continue
                    errors = 0
                    self._note_time(packet)
                    yield packet
                return
            except av.FFmpegError:
                self.damaged = True
                errors += 1
            except IndexError:  # PyAV's answer to a track that appears part-way, as damage can make one
                errors += 1

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            frames = self._stream.decode(packet)
        except av.FFmpegError:
            self.damaged = True
            return []
        for frame in frames:
            frame.time_base = self._stream.time_base
            self.damaged |= frame.is_corrupt
            if frame.pts is not None:
                self._latest_decoded = max(self._latest_decoded, frame.pts)
        return frames

    def _note_time(self, packet: av.Packet) -> None:
        ticks = packet.dts if packet.pts is None else packet.pts
        if ticks is not None and (tick := packet.time_base):
            end = (ticks + (packet.duration or 0)) * tick.numerator / tick.denominator
            self._reached_seconds = max(self._reached_seconds, end)

    def _declared_seconds(self) -> float:
        """Where the header says that the file ends; 0 in formats whose length FFmpeg only estimates."""
        kinds = self._container.format.name.split(",")
        tick = self._stream.time_base or 0
        if "avi" in kinds:
            return float(self._stream.frames * tick)
        if "mp4" in kinds:
            return float((self._stream.duration or 0) * tick)
        if "matroska" in kinds:
            return (self._container.duration or 0) / av.time_base
        return 0.0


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
