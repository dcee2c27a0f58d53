"""A file's sound as a feed, for the sinks that take sound in that form only."""

import math
from collections.abc import Iterator

from ..decode.companions import Companions
from ..protocols import Notify, StreamInfo
from .decode import SoundDecoder, decodable, track_of
from .feed import Chunk, SoundFeed


class FileFeed:
    """Reads a file's sound into a `SoundFeed`, a little ahead of the pictures."""

    def __init__(self, info: StreamInfo, notify: Notify) -> None:
        assert info.audio_path
        self._companions = Companions(info.audio_path, info)
        self.close = self._companions.container.close
        self._streams = decodable(self._companions.container)
        self.feed = SoundFeed([track_of(stream) for stream in self._streams])
        self._info, self._decoder = info, SoundDecoder(self._streams, self.feed.tracks, notify)
        self._chunks: Iterator[Chunk] | None = None
        self._reached_seconds = -math.inf

    def read_for(self, seconds: float) -> None:
        """Publish the sound of the picture at `seconds`. What comes before the first one is left out."""
        if self._chunks is None:
            self.feed.limit(seconds, self._info.span[1])
            packets = self._companions.packets({stream.index for stream in self._streams}, seconds)
            self._chunks = (chunk for packet in packets for chunk in self._decoder.decode(packet))
        while self._reached_seconds < seconds + 1 / self._info.rate and (chunk := next(self._chunks, None)):
            self.feed.publish([chunk])
            self._reached_seconds = chunk.seconds
