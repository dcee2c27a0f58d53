"""One of a file's sound tracks, on its way into a video file."""

import math
from fractions import Fraction

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Disposition

from ...frame import Array
from ...media.encode.codecs import Container
from ...media.ffmpeg import fraction
from ...media.protocols import StreamInfo

_SAMPLE_RATE = 48000  # the one rate that both AAC and Opus take
_BITS_PER_CHANNEL_SECOND = 80000
_LAYOUTS = {1: "mono", 6: "5.1"}  # anything else is mixed to stereo
_OPUS_DELAY_SECONDS = 0.01  # its first packet is this early, which Matroska allows for
_GAP_SECONDS = 0.02  # less is the rounding of timestamps
_RESTART_SECONDS = 0.25  # a step further back than this is a new recording, as it is for the pictures
_RUN_UP_SECONDS = 0.5  # a decoder needs some sound before the first that is wanted


class SoundTrack:
    """Copied if the container's players take it. If not, or to cut it to the sample, it is encoded again."""

    def __init__(
        self, source: AudioStream, output: OutputContainer, container: Container, info: StreamInfo
    ) -> None:
        self._source = source
        self._output = output
        self._span = info.span
        self._tick = fraction(source.time_base) or Fraction(1, source.codec_context.sample_rate)
        # Sound before 0 only primes the decoder.
        self.start_seconds = max(0.0, float((source.start_time or 0) * self._tick))
        self._origin_seconds = 0.0
        self._shift = 0
        self._last_pts: int | None = None
        self._last_duration = 0
        self._resampler = av.AudioResampler()
        self._sample_kind: tuple[object, ...] = ()
        self._encoded_until: int | None = None
        codec = source.codec_context.codec.canonical_name
        # MP4 hides sound from before 0. Matroska would play it, and delay the pictures to make room.
        self._earliest_seconds = -math.inf if container.is_mp4 else -_OPUS_DELAY_SECONDS * (codec == "opus")
        fits = codec in (container.audio_copied or output.supported_codecs)
        # A recording's header is written first, and AAC from MPEG-TS has nothing yet to put in it.
        lacks_header = info.live and codec == "aac" and not source.codec_context.extradata
        self._copied = fits and not lacks_header and info.span == (-math.inf, math.inf)
        if self._copied:
            self._stream = self._copy()
        elif fits and codec.startswith(("pcm_", "flac", "alac")) and "planar" not in codec:
            self._stream = self._lossless_encoder(codec)
        else:
            self._stream = self._encoder(container)
        self._stream.disposition = source.disposition & Disposition.default
        self._stream.metadata.update({k: v for k, v in source.metadata.items() if k in ("language", "title")})

    def admit(self, packet: av.Packet, *, may_restart: bool) -> bool:
        """Make times rise, as muxers demand: carry on after a restart, and refuse a misplaced packet."""
        pts = (packet.pts or 0) + self._shift
        if self._last_pts is not None and pts <= self._last_pts:
            if not may_restart or (self._last_pts - pts) * self._tick <= _RESTART_SECONDS:
                return False
            gap = self._last_pts + max(self._last_duration, 1) - pts
            self._shift += gap
            pts += gap
        packet.pts = packet.dts = self._last_pts = pts
        self._last_duration = packet.duration or 0
        return True

    def write(self, packet: av.Packet, origin_seconds: float) -> None:
        """`origin_seconds` is the time that becomes 0."""
        if ((packet.pts or 0) + (packet.duration or 0)) * self._tick < self._span[0] - _RUN_UP_SECONDS:
            return
        self._origin_seconds = origin_seconds
        packet.pts = packet.dts = pts = (packet.pts or 0) - round(origin_seconds / self._tick)
        if not self._copied:
            self._transcode(packet)
        elif pts * self._tick >= self._earliest_seconds:
            packet.stream = self._stream
            self._output.mux(packet)

    def finish(self) -> None:
        if not self._copied:
            self._transcode(None)
            self._encode(self._resampler.resample(None))
            self._output.mux(self._stream.encode(None))

    def _copy(self) -> AudioStream:
        stream = self._output.add_stream_from_template(self._source)
        if self._earliest_seconds == 0 and hasattr(stream.codec_context, "initial_padding"):
            # PyAV 19 copies the length of the lead-in, and players would skip that much of the real sound.
            stream.codec_context.initial_padding = 0
        return stream

    def _encoder(self, container: Container) -> AudioStream:
        layout = av.AudioLayout(_LAYOUTS.get(self._source.codec_context.channels, "stereo"))
        stream = self._add_stream(container.audio_encoder, _SAMPLE_RATE, layout)
        stream.codec_context.bit_rate = _BITS_PER_CHANNEL_SECOND * layout.nb_channels
        return stream

    def _lossless_encoder(self, codec: str) -> AudioStream:
        given = self._source.codec_context
        stream = self._add_stream(codec, given.sample_rate, av.AudioLayout(f"{given.channels}c"))
        if not codec.startswith("pcm_"):
            stream.codec_context.format = given.format
        return stream

    def _add_stream(self, codec: str, rate: int, layout: av.AudioLayout) -> AudioStream:
        stream = self._output.add_stream(codec, rate)
        assert isinstance(stream, AudioStream)
        stream.codec_context.layout, stream.codec_context.time_base = layout, Fraction(1, rate)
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
                self._resampler = av.AudioResampler(encoder.format, encoder.layout, encoder.sample_rate)
                self._sample_kind = kind
            self._encode(self._resampler.resample(frame))

    def _encode(self, frames: list[av.AudioFrame]) -> None:
        for frame in frames:
            start, rate = self._place(frame), frame.sample_rate
            bounds = (np.array(self._span) - self._origin_seconds) * rate - start
            first, last = (round(bound) for bound in bounds.clip(0, frame.samples))
            if first < last:
                part = frame if last - first == frame.samples else _part(frame, first, last)
                part.pts, part.time_base = start + first, Fraction(1, rate)
                self._output.mux(self._stream.encode(part))

    def _place(self, frame: av.AudioFrame) -> int:
        """Samples follow each other without a seam, unless the source's times show a real gap."""
        start = round((frame.time or 0) * frame.sample_rate)
        if self._encoded_until is not None and start < self._encoded_until + _GAP_SECONDS * frame.sample_rate:
            start = self._encoded_until
        self._encoded_until = start + frame.samples
        return start


def _part(frame: av.AudioFrame, first: int, last: int) -> av.AudioFrame:
    step = 1 if frame.format.is_planar else frame.layout.nb_channels
    samples: Array = np.ascontiguousarray(frame.to_ndarray()[:, first * step : last * step])
    part = av.AudioFrame.from_ndarray(samples, frame.format.name, frame.layout.name)
    part.sample_rate = frame.sample_rate
    return part
