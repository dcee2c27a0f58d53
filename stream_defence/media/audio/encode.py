"""Encodes the sound of a `SoundFeed` into a container, in step with the pictures."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, TypeAlias

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Disposition

from ...frame import Array
from ..protocols import StreamInfo
from .decode import SEAM_SECONDS
from .feed import SAMPLE_RATE, Chunk, SoundTrack

Mux: TypeAlias = Callable[[list[av.Packet]], None]

LATE_SECONDS = 1.0
"""Live sound this far behind the picture is given up for silence, as muxers hold pictures back for it."""
_BITS_PER_CHANNEL_SECOND = 80000
_SPARE_LAYOUTS = "3.0", "4.0", "quad", "5.0", "5.1", "7.0", "octagonal"
_SURROUND_MIX = [[1, 0, 0.707, 0, 0.707, 0], [0, 1, 0.707, 0, 0, 0.707]]  # ITU-R BS.775
_LOSSY = "aac", "libopus"
_LONGEST_SILENCE_SECONDS = 600  # a longer gap stays a gap, rather than stall the run


def label(stream: AudioStream, track: SoundTrack) -> None:
    stream.disposition = Disposition(track.disposition)
    stream.metadata.update(track.tags)


def rate_for(track: SoundTrack, taken: Sequence[int] | None) -> tuple[int, list[str]]:
    """Returns the track's own if it is among those `taken`, or if any is. Also gives what is lost."""
    rate = track.rate if track.rate in (taken or [track.rate]) else SAMPLE_RATE
    return rate, [f"its sound's rate ({track.rate} Hz becomes {rate})"] * (rate != track.rate)


def _layout_for(track: SoundTrack, encoder: str) -> tuple[av.AudioLayout, list[str]]:
    """The track's own if the encoder takes it, or else one of as many channels. Also gives what is lost."""
    own = av.AudioLayout(track.layout)
    count, placed = own.nb_channels, not track.layout.endswith("channels")
    for layout in [own] * (placed or encoder not in _LOSSY) + [*map(av.AudioLayout, _SPARE_LAYOUTS)]:
        trial: Any = av.CodecContext.create(encoder, "w")
        trial.sample_rate, trial.layout, trial.format = SAMPLE_RATE, layout, trial.codec.audio_formats[0]
        with suppress(av.FFmpegError):
            if layout.nb_channels == count:
                trial.open()
                lost = f"the speakers' places ({own.name})" if placed else "all but the bass of channel 4"
                return layout, [lost] * (layout is not own and (placed or layout.name == "5.1"))
    return av.AudioLayout("stereo"), [f"{count} separate channels of sound (mixed to stereo)"]


def _mixed_down(samples: Array) -> Array:
    """To stereo that cannot clip. But for 5.1's, further channels go to both sides."""
    even = np.c_[np.eye(2), np.full((2, len(samples) - 2), 0.707)]
    mix = np.array(_SURROUND_MIX) if len(samples) == 6 else even
    return mix @ samples / mix[0].sum()


class TrackEncoder:
    """One track with no holes, which many players would close up: silence fills them, and overlaps go."""

    def __init__(
        self,
        track: SoundTrack,
        output: OutputContainer,
        encoder: str,
        mux: Mux | None = None,
        rates: Sequence[int] = (),
    ) -> None:
        """`mux` takes the packets in place of `output`, and `rates` are allowed in place of the encoder's."""
        self._mux = mux or output.mux
        self._layout, self.left_out = _layout_for(track, encoder)
        rate, resampled = rate_for(track, rates or av.Codec(encoder, "w").audio_rates)
        self.left_out += resampled
        stream = output.add_stream(encoder, rate, layout=self._layout)
        assert isinstance(stream, AudioStream)
        stream.codec_context.time_base = Fraction(1, rate)
        if encoder in _LOSSY:
            stream.codec_context.bit_rate = _BITS_PER_CHANNEL_SECOND * self._layout.nb_channels
        label(stream, track)
        self.stream, self._rate = stream, track.rate
        self._position = 0

    def write(self, seconds: float, samples: Array) -> None:
        """`seconds` is on the output's clock, which starts at 0."""
        early = self._position - round(seconds * self._rate)
        if abs(early) > SEAM_SECONDS * self._rate or not self._position:
            self.pad_until(seconds)
            samples = samples[:, max(early, 0) :]
        self._encode(_mixed_down(samples) if len(samples) > self._layout.nb_channels else samples)

    def pad_until(self, seconds: float) -> None:
        end = round(seconds * self._rate)
        if end - self._position > _LONGEST_SILENCE_SECONDS * self._rate:
            self._position = end
        while (missing := end - self._position) > 0:
            self._encode(np.zeros((self._layout.nb_channels, min(missing, self._rate))))

    def finish(self) -> None:
        self._mux(self.stream.encode(None))

    def _encode(self, samples: Array) -> None:
        if samples.size:
            woven = np.ascontiguousarray(samples.T, float).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(woven, "dbl", self._layout.name)
            frame.sample_rate, frame.time_base = self._rate, Fraction(1, self._rate)
            frame.pts = self._position
            self._position += frame.samples
            self._mux(self.stream.encode(frame))


class FedSound:
    """Every track of `info.sound`, from now on. Times given to it are on the source's clock."""

    def __init__(self, info: StreamInfo, output: OutputContainer, audio_encoder: str) -> None:
        assert info.sound is not None
        self._feed = info.sound
        self._live = info.live
        self._tracks = [TrackEncoder(track, output, audio_encoder) for track in self._feed.tracks]
        self.left_out = [name for track in self._tracks for name in track.left_out]
        self._listener = self._feed.listen()

    def begin(self, first_frame_seconds: float) -> float:
        """Returns the time of the first picture or sound, as a recording's sound may start first."""
        return min(first_frame_seconds, math.inf if self._live else self._listener.earliest_seconds())

    def write_until(self, seconds: float, origin_seconds: float) -> None:
        """`origin_seconds` is the time that becomes 0 in the output."""
        self._write(self._listener.take_until(seconds), origin_seconds)
        if self._live:
            for track in self._tracks:
                track.pad_until(seconds - LATE_SECONDS - origin_seconds)

    def finish(self, end: float, unwritten_from: float, origin_seconds: float) -> None:
        """Keep sound that outlasts the pictures' `end`, unless some come from `unwritten_from` on."""
        final = self._feed.last_picture_seconds
        end = math.inf if final is not None and final < unwritten_from else end
        due = self._listener.take_until(end)
        self._write([chunk.between(-math.inf, end) for chunk in due], origin_seconds)
        for track in self._tracks:
            track.finish()

    def close(self) -> None:
        self._feed.leave(self._listener)

    def _write(self, chunks: list[Chunk], origin_seconds: float) -> None:
        for chunk in chunks:
            self._tracks[chunk.track].write(chunk.seconds - origin_seconds, chunk.samples)
