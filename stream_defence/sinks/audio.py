"""Carries a file's sound into a video file, in step with the pictures."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Disposition

from ..media.ffmpeg import fraction
from ..media.protocols import Notify
from ..sources.decode import pick_video_stream
from ..sources.video import open_container
from .codecs import Container

_SAMPLE_RATE = 48000  # the one rate that both AAC and Opus take
_BITS_PER_CHANNEL_SECOND = 80000
_LAYOUTS = {1: "mono", 6: "5.1"}  # anything else is mixed to stereo
_OPUS_DELAY_SECONDS = 0.01  # its first packet is this early, which Matroska allows for
_GAP_SECONDS = 0.02  # less is the rounding of timestamps
_RESTART_SECONDS = 0.25  # a step further back than this is a new recording, as it is for the pictures


class Sound:
    """Reads the source file a second time, so that no sound passes through the pipeline.

    Times given to it are on the source's clock.
    """

    def __init__(self, path: Path, output: OutputContainer, container: Container, notify: Notify) -> None:
        self._input = open_container(path)
        self._video = pick_video_stream(self._input, str(path))
        self._video_seconds = -math.inf
        self._tracks: dict[int, _Track] = {}
        for stream in self._input.streams.audio:
            if stream.codec_context is None or not stream.codec_context.sample_rate:
                notify(f"a sound track of {path.name} cannot be decoded and is left out")
            else:
                self._tracks[stream.index] = _Track(stream, output, container)
        self._packets = self._read()
        self._next = next(self._packets, None)

    def begin(self, first_frame_seconds: float) -> float:
        """Fix the time that becomes 0 in the output: that of the first picture or sound."""
        origin = min([first_frame_seconds, *(track.start_seconds for track in self._tracks.values())])
        for track in self._tracks.values():
            track.origin_seconds = origin
        return origin

    def write_until(self, seconds: float) -> None:
        while self._next is not None and _seconds(self._next) < seconds:
            self._tracks[self._next.stream_index].write(self._next)
            self._next = next(self._packets, None)

    def finish(self, last_frame_seconds: float, frame_seconds: float) -> None:
        """Keep sound that outlasts the source's pictures, but not that of pictures a stopped run left out."""
        self.write_until(last_frame_seconds + frame_seconds)
        tail = []
        while self._next is not None and self._video_seconds < last_frame_seconds + frame_seconds / 2:
            tail.append(self._next)
            self._next = next(self._packets, None)
        if self._video_seconds < last_frame_seconds + frame_seconds / 2:
            for packet in tail:
                self._tracks[packet.stream_index].write(packet)
        for track in self._tracks.values():
            track.finish()

    def close(self) -> None:
        self._input.close()

    def _read(self) -> Iterator[av.Packet]:
        with suppress(av.FFmpegError, IndexError):  # damage ends the sound; the source warns of it
            for packet in self._input.demux():
                if packet.size == 0 or packet.pts is None:
                    continue
                if packet.stream_index == self._video.index and not packet.is_discard:
                    self._video_seconds = max(self._video_seconds, _seconds(packet))
                elif (track := self._tracks.get(packet.stream_index)) and track.admit(packet):
                    yield packet


def _seconds(packet: av.Packet) -> float:
    return float((packet.pts or 0) * packet.time_base)


class _Track:
    """One track, copied if the container's players take it and encoded again if not."""

    def __init__(self, source: AudioStream, output: OutputContainer, container: Container) -> None:
        self._source = source
        self._output = output
        self._tick = fraction(source.time_base) or Fraction(1, source.codec_context.sample_rate)
        # Sound before 0 only primes the decoder.
        self.start_seconds = max(0.0, float((source.start_time or 0) * self._tick))
        self.origin_seconds = 0.0
        self._shift = 0
        self._last_pts: int | None = None
        self._last_duration = 0
        self._resampler = av.AudioResampler()
        self._sample_kind: tuple[object, ...] = ()
        self._encoded_until: int | None = None
        codec = source.codec_context.codec.canonical_name
        # MP4 hides sound from before 0. Matroska would play it, and delay the pictures to make room.
        hides_lead_in = container.muxer in ("mp4", "mov")
        self._earliest_seconds = -math.inf if hides_lead_in else -_OPUS_DELAY_SECONDS * (codec == "opus")
        self._copied = codec in (container.audio_copied or output.supported_codecs)
        self._stream = output.add_stream_from_template(source) if self._copied else self._encoder(container)
        if self._copied and self._earliest_seconds == 0 and hasattr(source.codec_context, "initial_padding"):
            # PyAV 19 copies the length of the lead-in, and players would skip that much of the real sound.
            self._stream.codec_context.initial_padding = 0  # type: ignore[attr-defined]
        self._stream.disposition = source.disposition & Disposition.default
        if language := source.language:
            self._stream.metadata["language"] = language

    def admit(self, packet: av.Packet) -> bool:
        """Make times rise, as muxers demand: carry on after a restart, and refuse a misplaced packet."""
        pts = (packet.pts or 0) + self._shift
        if self._last_pts is not None and pts <= self._last_pts:
            if (self._last_pts - pts) * self._tick <= _RESTART_SECONDS:
                return False
            gap = self._last_pts + max(self._last_duration, 1) - pts
            self._shift += gap
            pts += gap
        packet.pts = packet.dts = self._last_pts = pts
        self._last_duration = packet.duration or 0
        return True

    def write(self, packet: av.Packet) -> None:
        packet.pts = packet.dts = (packet.pts or 0) - round(self.origin_seconds / self._tick)
        if not self._copied:
            self._transcode(packet)
        elif _seconds(packet) >= self._earliest_seconds:
            packet.stream = self._stream
            self._output.mux(packet)

    def finish(self) -> None:
        if not self._copied:
            self._transcode(None)
            self._encode(self._resampler.resample(None))
            self._output.mux(self._stream.encode(None))

    def _encoder(self, container: Container) -> AudioStream:
        layout = av.AudioLayout(_LAYOUTS.get(self._source.codec_context.channels, "stereo"))
        stream = self._output.add_stream(container.audio_encoder, _SAMPLE_RATE, layout=layout)
        assert isinstance(stream, AudioStream)
        stream.codec_context.bit_rate = _BITS_PER_CHANNEL_SECOND * layout.nb_channels
        stream.codec_context.time_base = Fraction(1, _SAMPLE_RATE)
        return stream

    def _transcode(self, packet: av.Packet | None) -> None:
        try:
            frames = self._source.decode(packet)
        except av.FFmpegError:  # a damaged packet leaves a gap
            return
        for frame in frames:
            frame.time_base = self._tick
            kind = frame.format.name, frame.layout.name, frame.sample_rate
            if kind != self._sample_kind:  # broadcasts switch between stereo and surround
                self._encode(self._resampler.resample(None))
                encoder = self._stream.codec_context
                self._resampler = av.AudioResampler(encoder.format, encoder.layout, _SAMPLE_RATE)
                self._sample_kind = kind
            self._encode(self._resampler.resample(frame))

    def _encode(self, frames: list[av.AudioFrame]) -> None:
        for frame in frames:
            frame.pts = self._place(frame)
            frame.time_base = Fraction(1, _SAMPLE_RATE)
            self._output.mux(self._stream.encode(frame))

    def _place(self, frame: av.AudioFrame) -> int:
        """Samples follow each other without a seam, unless the source's times show a real gap."""
        start = round((frame.time or 0) * _SAMPLE_RATE)
        if self._encoded_until is not None and start < self._encoded_until + _GAP_SECONDS * _SAMPLE_RATE:
            start = self._encoded_until
        self._encoded_until = start + frame.samples
        return start
