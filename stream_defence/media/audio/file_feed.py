"""A file's sound as a feed, for the sinks that take sound in that form only."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import av

from ..decode.container import open_container
from ..protocols import StreamInfo
from .decode import SoundDecoder, decodable, track_of
from .feed import Chunk, SoundFeed

_RESTART_SECONDS = 0.25  # a step further back than this is a new recording, as it is for the pictures
_SEEK_SECONDS = 5.0  # sound that starts further in than this is sought, rather than decoded up to


class FileFeed:
    """Reads a file's sound into a `SoundFeed`, a little ahead of the pictures."""

    def __init__(self, info: StreamInfo) -> None:
        assert info.audio_path
        self._container = open_container(info.audio_path)
        self._streams = decodable(self._container)
        self.feed = SoundFeed([track_of(stream) for stream in self._streams])
        self._end_seconds = info.span[1]
        self._ahead_seconds = float(1 / info.rate)
        self._chunks: Iterator[Chunk] | None = None
        self._reached_seconds = -math.inf

    def read_for(self, seconds: float) -> None:
        """Publish the sound of the picture at `seconds`. What comes before the first one is left out."""
        if self._chunks is None:
            self.feed.limit(seconds, self._end_seconds)
            self._chunks = self._read(seconds)
        while self._reached_seconds < seconds + self._ahead_seconds and (chunk := next(self._chunks, None)):
            self.feed.publish([chunk])
            self._reached_seconds = chunk.seconds

    def close(self) -> None:
        self._container.close()

    def _read(self, start_seconds: float) -> Iterator[Chunk]:
        if not self._streams:
            return
        if start_seconds - (self._container.start_time or 0) / av.time_base > _SEEK_SECONDS:
            with suppress(av.FFmpegError):
                self._container.seek(int((start_seconds - 1) * av.time_base))
        decoder = SoundDecoder(self._streams, self.feed.tracks)
        shifts, ends = [0.0] * len(self._streams), [-math.inf] * len(self._streams)
        with suppress(av.FFmpegError, IndexError):  # damage ends the sound; the source warns of it
            for packet in self._container.demux(self._streams):
                for chunk in decoder.decode(packet):
                    if chunk.seconds + shifts[chunk.track] < ends[chunk.track] - _RESTART_SECONDS:
                        shifts[chunk.track] = ends[chunk.track] - chunk.seconds
                    shifted = replace(chunk, seconds=chunk.seconds + shifts[chunk.track])
                    ends[chunk.track] = shifted.end_seconds
                    yield shifted
