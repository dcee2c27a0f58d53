"""A container's sound: decoded to one kind of sample, and moved to the clock of the pictures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from ..decode.extras import track_tags
from ..protocols import Notify, once
from .feed import SAMPLE_RATE, Chunk, SoundFeed, SoundTrack

SEAM_SECONDS = 0.02
"""A smaller gap is the jitter of timestamps, and closing it would click."""
_SURROUND = "3.0", "4.0", "5.0", "5.0(side)", "5.1", "5.1(side)", "6.1", "7.1"
_UNCLIPPED = {"rematrix_maxval": "1"}
_BREAK_SECONDS = 0.25  # a larger step in timestamps is a gap or a new clock
_SKEW_SECONDS = 1.0  # how far apart a stream may carry a picture and its sound


def decodable(container: InputContainer) -> list[AudioStream]:
    return [stream for stream in container.streams.audio if stream.codec_context is not None]


def track_of(stream: AudioStream) -> SoundTrack:
    layout = stream.codec_context.layout
    # QuickTime may hold the usual speakers in another order.
    usual = (name for name in _SURROUND if _speakers(av.AudioLayout(name)) == _speakers(layout))
    name = {1: "mono", 2: "stereo"}.get(layout.nb_channels) or next(usual, layout.name)
    rate = stream.codec_context.sample_rate or SAMPLE_RATE
    return SoundTrack(name.removesuffix("(side)"), track_tags(stream), int(stream.disposition), rate)


def _speakers(layout: av.AudioLayout) -> set[str]:
    return {channel.name for channel in layout.channels}


class SoundDecoder:
    """Turns the packets of `streams` into chunks of `tracks`, one for one, on the container's clock."""

    def __init__(self, streams: Sequence[AudioStream], tracks: Sequence[SoundTrack], notify: Notify) -> None:
        self._decoders = {
            stream.index: TrackDecoder(number, stream, track, notify)
            for number, (stream, track) in enumerate(zip(streams, tracks, strict=False))
        }

    def decode(self, packet: av.Packet) -> list[Chunk]:
        """Nothing for a packet of any other stream."""
        decoder = self._decoders.get(packet.stream_index)
        return decoder.decode(packet) if decoder else []


class TrackDecoder:
    def __init__(self, number: int, stream: AudioStream, track: SoundTrack, notify: Notify) -> None:
        self._number, self._stream, self._notify = number, stream, once(notify)
        self._layout, self._rate = av.AudioLayout(track.layout), track.rate
        self._kind: tuple[object, ...] = ()
        self._next_seconds: float | None = None

    def decode(self, packet: av.Packet | None) -> list[Chunk]:
        try:
            return [chunk for frame in self._stream.decode(packet) for chunk in self._convert(frame)]
        except av.FFmpegError:  # a damaged packet leaves a gap
            return []

    def _convert(self, frame: av.AudioFrame) -> Iterable[Chunk]:
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        if kind != self._kind:  # broadcasts switch between stereo and surround
            if frame.sample_rate > self._rate or frame.layout.nb_channels > self._layout.nb_channels:
                self._notify(f"the sound grows part-way, but stays {self._layout.name} at {self._rate} Hz")
            alike = frame.layout.nb_channels == self._layout.nb_channels
            layout = None if alike and self._layout.name not in _SURROUND else self._layout
            # Doubles hold every sample of 32 bits exactly.
            self._resampler = av.AudioResampler("dbl", layout, self._rate, options=_UNCLIPPED)
            self._kind = kind
        tick, seconds = self._stream.time_base, self._next_seconds
        stamp = seconds or 0.0 if frame.pts is None or not tick else frame.pts * float(tick)
        seconds = stamp if seconds is None or abs(stamp - seconds) > SEAM_SECONDS else seconds
        frame.pts = None
        for converted in self._resampler.resample(frame):
            samples = converted.to_ndarray().reshape(-1, self._layout.nb_channels).T
            yield (chunk := Chunk(self._number, seconds, samples, self._rate))
            seconds = chunk.end_seconds
        self._next_seconds = seconds


class SoundClock:
    """Publishes one connection's sound, shifted as its pictures were.

    When a stream's timestamps start again, its sound and its pictures do so a few packets apart. So sound
    that breaks off waits a moment for the pictures to follow, and sound that runs on keeps the old shift.
    """

    def __init__(self, feed: SoundFeed) -> None:
        self._feed = feed
        self._seconds = math.nan
        self._shift = self._old_shift = math.nan
        self._shifted_at = -math.inf
        self._ends: dict[int, float] = {}
        self._waiting: list[tuple[Chunk, float]] = []

    def follow(self, stamp: float, seconds: float, chunks: Iterable[Chunk]) -> None:
        """The picture that the stream stamped `stamp` is shown at `seconds`, and `chunks` came before it."""
        self._seconds = seconds
        if not math.isnan(stamp):
            if abs(seconds - stamp - self._shift) > _BREAK_SECONDS:
                self._old_shift, self._shifted_at = self._shift, seconds
            self._shift = seconds - stamp
        elif math.isnan(self._shift):
            self._shift = 0.0
        self._release(chunks, overdue=seconds - _SKEW_SECONDS)

    def finish(self, chunks: Iterable[Chunk], *, final: bool) -> None:
        """`chunks` came after the last picture. With `final`, no other connection follows."""
        if not math.isnan(self._seconds):
            self._release(chunks, overdue=math.inf)
            if final:
                self._feed.last_picture_seconds = self._seconds

    def _release(self, chunks: Iterable[Chunk], *, overdue: float) -> None:
        queue, self._waiting = [*self._waiting, *((chunk, self._seconds) for chunk in chunks)], []
        held: set[int] = set()
        for chunk, came_at in queue:
            shift = None if chunk.track in held else self._shift_for(chunk, came_at <= overdue)
            if shift is None:
                held.add(chunk.track)
                self._waiting.append((chunk, came_at))
            else:
                placed = replace(chunk, seconds=chunk.seconds + shift)
                self._ends[chunk.track] = placed.end_seconds
                self._feed.publish([placed])

    def _shift_for(self, chunk: Chunk, overdue: bool) -> float | None:
        """None if it is too soon to tell."""
        if chunk.track not in self._ends:
            return self._shift
        wanted = self._ends[chunk.track] - chunk.seconds
        just_shifted = self._seconds - self._shifted_at < _SKEW_SECONDS
        if just_shifted and abs(wanted - self._old_shift) < _BREAK_SECONDS:
            return self._old_shift
        if just_shifted or overdue or abs(wanted - self._shift) < _BREAK_SECONDS:
            return self._shift
        return None
