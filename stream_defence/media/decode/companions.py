"""Reads a file a second time for the tracks beside its pictures, which so stay out of the pipeline."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

import av

from ..ffmpeg import seconds_of
from ..protocols import StreamInfo
from .container import open_container, seek_before
from .joins import RESTART_SECONDS, is_joinable, retimed

_RUN_UP_SECONDS = 30  # a subtitle that is on show at the start of an excerpt began before it
_PRIMING_SECONDS = 0.5  # a decoder needs some sound before the first that is wanted


class Companions:
    """The caller closes `container`."""

    def __init__(self, path: Path, info: StreamInfo) -> None:
        self.container = open_container(path)
        self.video_seconds = -math.inf
        """The time of the latest picture that reading has passed."""
        self._info = info
        videos = self.container.streams.video
        self._video = next((video for video in videos if video.index == info.extras.video_index), videos[0])
        self._shifts: dict[int, int] = {}
        self._latest: dict[int, tuple[int, int]] = {}

    def packets(self, tracks: Collection[int], from_seconds: float) -> Iterator[av.Packet]:
        """Those of these tracks, on the pictures' clock. Damage ends them, and the source warns of it."""
        if not tracks:
            return
        if from_seconds > _RUN_UP_SECONDS:
            seek_before(self.container, self._video, from_seconds - _RUN_UP_SECONDS)
        with suppress(av.FFmpegError, IndexError):
            every = (packet for packet in self.container.demux() if packet.size)
            for packet in retimed(every, self._video, self._info.rate):
                if packet.pts is None:
                    continue
                if packet.stream_index == self._video.index and not packet.is_discard:
                    self.video_seconds = max(self.video_seconds, seconds_of(packet))
                    if self.video_seconds > self._info.span[1] + _RUN_UP_SECONDS:
                        return
                elif packet.stream_index in tracks and self._admit(packet, from_seconds):
                    yield packet

    def _admit(self, packet: av.Packet, from_seconds: float) -> bool:
        """Make the sound's times rise, as muxers demand: carry on after a restart, and refuse a stray."""
        if not isinstance(packet.stream, av.AudioStream):
            return True
        index, length = packet.stream_index, packet.duration or 0
        pts = (packet.pts or 0) + self._shifts.get(index, 0)
        last, end = self._latest.get(index, (pts - 1, pts))
        if pts <= last:
            if is_joinable(self.container) or (last - pts) * packet.time_base <= RESTART_SECONDS:
                return False
            self._shifts[index], pts = end - (packet.pts or 0), end
        packet.pts = packet.dts = pts
        self._latest[index] = pts, pts + max(length, 1)
        return float((pts + length) * packet.time_base) >= from_seconds - _PRIMING_SECONDS
