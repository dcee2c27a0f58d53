"""Encodes the sound of a `SoundFeed` into a container, in step with the pictures."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Disposition

from ...frame import Array
from ..protocols import StreamInfo
from .feed import SAMPLE_RATE, Chunk, SoundTrack

Mux: TypeAlias = Callable[[list[av.Packet]], None]

LATE_SECONDS = 1.0
"""Live sound this far behind the picture is given up for silence, as muxers hold pictures back for it."""
_BITS_PER_CHANNEL_SECOND = 80000
_SEAM_SECONDS = 0.02  # less is the jitter of timestamps, and closing it would click
_LONGEST_SILENCE_SECONDS = 600  # a longer gap stays a gap, rather than stall the run


class TrackEncoder:
    """One track with no holes, which many players would close up: silence fills them, and overlaps go."""

    def __init__(
        self, track: SoundTrack, output: OutputContainer, encoder: str, mux: Mux | None = None
    ) -> None:
        """`mux` takes the packets in place of `output`."""
        self._mux = mux or output.mux
        self._layout = av.AudioLayout(track.layout)
        stream = output.add_stream(encoder, SAMPLE_RATE, layout=self._layout)
        assert isinstance(stream, AudioStream)
        stream.codec_context.bit_rate = _BITS_PER_CHANNEL_SECOND * self._layout.nb_channels
        stream.codec_context.time_base = Fraction(1, SAMPLE_RATE)
        if track.default:
            stream.disposition = Disposition.default
        if track.language:
            stream.metadata["language"] = track.language
        self._stream = stream
        self._position = 0

    def write(self, seconds: float, samples: Array) -> None:
        """`seconds` is on the output's clock, which starts at 0."""
        early = self._position - round(seconds * SAMPLE_RATE)
        if abs(early) > _SEAM_SECONDS * SAMPLE_RATE or not self._position:
            self.pad_until(seconds)
            samples = samples[:, max(early, 0) :]
        self._encode(samples)

    def pad_until(self, seconds: float) -> None:
        end = round(seconds * SAMPLE_RATE)
        if end - self._position > _LONGEST_SILENCE_SECONDS * SAMPLE_RATE:
            self._position = end
        while (missing := end - self._position) > 0:
            self._encode(np.zeros((self._layout.nb_channels, min(missing, SAMPLE_RATE)), np.float32))

    def finish(self) -> None:
        self._mux(self._stream.encode(None))

    def _encode(self, samples: Array) -> None:
        if samples.size:
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", self._layout.name)
            frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
            frame.pts = self._position
            self._position += frame.samples
            self._mux(self._stream.encode(frame))


class FedSound:
    """Every track of `info.sound`, from now on. Times given to it are on the source's clock."""

    def __init__(self, info: StreamInfo, output: OutputContainer, audio_encoder: str) -> None:
        assert info.sound is not None
        self._feed = info.sound
        self._live = info.live
        self._tracks = [TrackEncoder(track, output, audio_encoder) for track in self._feed.tracks]
        self._origin_seconds = 0.0
        self._listener = self._feed.listen()

    def begin(self, first_frame_seconds: float) -> float:
        """Fix the time that becomes 0 in the output. A recording's sound may start before its pictures."""
        lead = math.inf if self._live else self._listener.earliest_seconds()
        self._origin_seconds = min(first_frame_seconds, lead)
        return self._origin_seconds

    def write_until(self, seconds: float) -> None:
        self._write(self._listener.take_until(seconds))
        if self._live:
            for track in self._tracks:
                track.pad_until(seconds - LATE_SECONDS - self._origin_seconds)

    def finish(self, last_frame_seconds: float, frame_seconds: float) -> None:
        """Keep sound that outlasts the source's pictures, but not that of pictures a stopped run left out."""
        final = self._feed.last_picture_seconds
        whole = final is not None and final < last_frame_seconds + frame_seconds / 2
        end = math.inf if whole else last_frame_seconds + frame_seconds
        self._write([chunk.between(-math.inf, end) for chunk in self._listener.take_until(end)])
        for track in self._tracks:
            track.finish()

    def close(self) -> None:
        self._feed.leave(self._listener)

    def _write(self, chunks: list[Chunk]) -> None:
        for chunk in chunks:
            self._tracks[chunk.track].write(chunk.seconds - self._origin_seconds, chunk.samples)
