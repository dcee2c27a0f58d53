"""Carries a file's sound and other tracks into a video file, in step with the pictures."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import av
from av.container import OutputContainer

from ...media.decode.container import open_container, seek_before
from ...media.decode.joins import is_joinable, rejoined
from ...media.encode.codecs import Container
from ...media.protocols import StreamInfo
from .audio import SoundTrack
from .side_tracks import SideTrack, side_track

_RUN_UP_SECONDS = 30  # a subtitle that is on show at the start of an excerpt began before it


class Remuxer:
    """Reads the source file a second time, so that only pictures pass through the pipeline.

    Times given to it are on the source's clock.
    """

    def __init__(
        self, path: Path, info: StreamInfo, output: OutputContainer, container: Container, *, location: bool
    ) -> None:
        self.left_out: list[str] = []
        """Names of the tracks that the output does not get."""
        self._input = open_container(path)
        self._info = info
        videos = self._input.streams.video
        self._video = next((video for video in videos if video.index == info.extras.video_index), videos[0])
        self._video_seconds = -math.inf
        self._origin_seconds = 0.0
        self._sound: dict[int, SoundTrack] = {}
        self._others: dict[int, SideTrack] = {}
        for stream in self._input.streams.audio if info.audio_path else ():
            if stream.codec_context is None or not stream.codec_context.sample_rate:
                self.left_out.append("a sound track that cannot be decoded")
            else:
                self._sound[stream.index] = SoundTrack(stream, output, container, info)
        for index, name in info.extras.tracks.items():
            if track := side_track(self._input.streams[index], output, container, location=location):
                self._others[index] = track
            else:
                self.left_out.append(name)
        self._packets = self._read()
        self._next = next(self._packets, None)

    def begin(self, first_frame_seconds: float) -> float:
        """Fix the time that becomes 0 in the output: that of the first picture or sound."""
        starts = (max(track.start_seconds, self._info.span[0]) for track in self._sound.values())
        self._origin_seconds = min([first_frame_seconds, *starts])
        return self._origin_seconds

    def write_until(self, seconds: float) -> None:
        while self._next is not None and _seconds(self._next) < seconds:
            self._write(self._next)
            self._next = next(self._packets, None)

    def finish(self, last_frame_seconds: float, frame_seconds: float) -> None:
        """Keep sound that outlasts the source's pictures, but not that of pictures a stopped run left out."""
        end = last_frame_seconds + frame_seconds
        self.write_until(end)
        # Tracks are stored roughly in order, so one may still have packets that are due.
        tail = []
        while self._next is not None and (self._video_seconds < end + 1 or _seconds(self._next) < end):
            tail.append(self._next)
            self._next = next(self._packets, None)
        if self._video_seconds < end - frame_seconds / 2:
            end = self._info.span[1]
        for packet in tail:
            if _seconds(packet) < end:
                self._write(packet)
        for track in self._sound.values():
            track.finish()

    def close(self) -> None:
        self._input.close()

    def _write(self, packet: av.Packet) -> None:
        if track := self._sound.get(packet.stream_index):
            track.write(packet, self._origin_seconds)
        else:
            self._others[packet.stream_index].write(packet, self._origin_seconds, self._info.span[1])

    def _read(self) -> Iterator[av.Packet]:
        if not self._sound and not self._others:
            return
        if self._info.span[0] > _RUN_UP_SECONDS:
            seek_before(self._input, self._video, self._info.span[0] - _RUN_UP_SECONDS)
        packets: Iterator[av.Packet] = (packet for packet in self._input.demux() if packet.size)
        if joinable := is_joinable(self._input):
            packets = rejoined(packets, self._video.index, self._info.rate)
        with suppress(av.FFmpegError, IndexError):  # damage ends the sound; the source warns of it
            for packet in packets:
                if packet.pts is None:
                    continue
                if packet.stream_index == self._video.index and not packet.is_discard:
                    self._video_seconds = max(self._video_seconds, _seconds(packet))
                    if self._video_seconds > self._info.span[1] + _RUN_UP_SECONDS:
                        return
                elif track := self._sound.get(packet.stream_index):
                    if track.admit(packet, may_restart=not joinable):
                        yield packet
                elif packet.stream_index in self._others:
                    yield packet


def _seconds(packet: av.Packet) -> float:
    return float((packet.pts or 0) * packet.time_base)
