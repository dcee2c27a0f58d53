"""Carries a file's sound and other tracks into a video file, in step with the pictures."""

from pathlib import Path

import av
from av.container import OutputContainer

from ...media.decode.companions import Companions
from ...media.encode.codecs import Container
from ...media.ffmpeg import seconds_of
from ...media.protocols import Notify, StreamInfo
from .audio import SoundTrack
from .side_tracks import SideTrack, side_track


class Remuxer:
    """Does for a file what `FedSound` does for a feed."""

    def __init__(
        self,
        path: Path,
        info: StreamInfo,
        output: OutputContainer,
        container: Container,
        notify: Notify,
        *,
        location: bool,
    ) -> None:
        self.left_out: list[str] = []
        """Names of the tracks that the output does not get."""
        self._input = Companions(path, info)
        streams = self._input.container.streams
        self.close, self._span = self._input.container.close, info.span
        self._sound: dict[int, SoundTrack] = {}
        self._others: dict[int, SideTrack] = {}
        for stream in streams.audio if info.audio_path else ():
            if stream.codec_context is None or not stream.codec_context.sample_rate:
                self.left_out.append("a sound track that cannot be decoded")
            else:
                self._sound[stream.index] = sound = SoundTrack(stream, output, container, info, notify)
                self.left_out += sound.encoder.left_out if sound.encoder else []
        for index, name in info.extras.tracks.items():
            if track := side_track(streams[index], output, container, location=location):
                self._others[index] = track
            else:
                self.left_out.append(name)
        self._packets = self._input.packets({*self._sound, *self._others}, info.span[0])
        self._next = next(self._packets, None)

    def begin(self, first_frame_seconds: float) -> float:
        starts = (max(track.start_seconds, self._span[0]) for track in self._sound.values())
        return min([first_frame_seconds, *starts])

    def write_until(self, seconds: float, origin_seconds: float) -> None:
        while self._next is not None and seconds_of(self._next) < seconds:
            self._write(self._next, origin_seconds)
            self._next = next(self._packets, None)

    def finish(self, end: float, unwritten_from: float, origin_seconds: float) -> None:
        self.write_until(end, origin_seconds)
        # Tracks are stored roughly in order, so one may still have packets that are due.
        tail = []
        while self._next is not None and (
            self._input.video_seconds < end + 1 or seconds_of(self._next) < end
        ):
            tail.append(self._next)
            self._next = next(self._packets, None)
        if self._input.video_seconds < unwritten_from:
            end = self._span[1]
        for packet in tail:
            if seconds_of(packet) < end:
                self._write(packet, origin_seconds)
        for track in self._sound.values():
            track.write(None, origin_seconds)

    def _write(self, packet: av.Packet, origin_seconds: float) -> None:
        if track := self._sound.get(packet.stream_index):
            track.write(packet, origin_seconds)
        else:
            self._others[packet.stream_index].write(packet, origin_seconds, self._span[1])
