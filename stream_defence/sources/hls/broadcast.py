"""Hands a broadcast to FFmpeg's HLS reader, which demultiplexes it and lines its picture and sound up.

FFmpeg fetches nothing. Each file that it opens is made here: a master with one variant, and for each of its
renditions a playlist that shows only the next segment, once that has come.
"""

import io
from collections import deque
from collections.abc import Iterator

import av
import m3u8

from ...errors import DefenceError, SourceError
from ...media.ffmpeg import open_input
from ...media.protocols import Notify
from ..http.client import Client
from ..http.file import WebFile
from ..live.connection import PROBING, Opened
from .playlist import Playlist, Variant
from .rendition import Rendition, State, read_playlist

_FFMPEG_OPTIONS = PROBING | {
    # A segment is judged by what is in it, and not by its name.
    "allowed_extensions": "ALL",
    "extension_picky": "0",
    "format_whitelist": "hls,mpegts,mov,aac,ac3,eac3,mp3",
}
_BRIEF_SECONDS = 0.001  # FFmpeg asks for the playlist again after a segment's length, so each claims this


class Broadcast:
    """It outlasts its connections."""

    def __init__(self, name: str, notify: Notify) -> None:
        self._name, self._notify = name, notify
        self._live: bool | None = None
        self._renditions: list[Rendition] = []
        self._joined = False
        self._rank = 0
        self._missed: deque[float] = deque()

    @property
    def state(self) -> State:
        """That of the picture, in the present connection."""
        return self._renditions[0].state if self._joined else State.PLAYING

    def leave(self) -> None:
        self._joined = False

    def take_missed(self) -> list[float]:
        """Returns the seconds of picture in each segment that was lost since this was last asked."""
        return [self._missed.popleft() for _ in range(len(self._missed))]

    def open(self, client: Client, file: WebFile) -> Opened:
        variant, renditions = self._choose(client, read_playlist(file, {}))
        live = self._live = not renditions[0].playlist.ended if self._live is None else self._live
        for number, rendition in enumerate(renditions):
            before = self._renditions[number] if number < len(self._renditions) else None
            rendition.join(before, live=live, near=renditions[0].first if number else None)
        self._renditions, self._joined, resumed = renditions, True, renditions[0].begun
        files = _Files(variant, renditions, self._missed)
        try:
            container = open_input("master", _FFMPEG_OPTIONS, format="hls", io_open=files.open)
        except av.FFmpegError as error:
            raise files.failure or error from None
        if files.failure and not container.streams.video:
            container.close()
            raise files.failure
        return Opened(container, live, network=True, from_the_start=True, resumed=resumed, supplier=files)

    def _choose(self, client: Client, master: Playlist) -> tuple[Variant, list[Rendition]]:
        """Returns the largest picture that can be had, and its sound."""
        failures: list[Exception] = []
        for equals in master.variants or [[Variant(master.url, [])]]:
            tracks = [[one.url, *(tag["uri"] for tag in one.sound if "uri" in tag)] for one in equals]
            urls = zip(*(one for one in tracks if len(one) == len(tracks[0])), strict=True)
            try:
                renditions = [Rendition(client, list(one), master) for one in urls]
            except (OSError, SourceError) as error:
                failures.append(error)
                continue
            if len(failures) > self._rank:
                self._notify(f"the largest picture of {self._name} cannot be had, so a lesser one is used")
            self._rank = len(failures)
            return equals[0], renditions
        raise failures[0]


class _Files:
    """What FFmpeg opens in one connection. A failure reads as the end of a playlist."""

    size: int | None = None
    tail = b""

    def __init__(self, variant: Variant, renditions: list[Rendition], missed: deque[float]) -> None:
        self.failure: Exception | None = None
        numbers = iter(range(1, len(renditions)))
        sound = (tag | ({"uri": f"list-{next(numbers)}"} if "uri" in tag else {}) for tag in variant.sound)
        tags = [str(m3u8.Media(**tag | {"group_id": "sound"})) for tag in sound]
        master = ["#EXTM3U", *tags, '#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="sound"', "list-0"]
        self._ready = {"master": "\n".join(master).encode()}
        self._parts = [self._offer(number, one, missed) for number, one in enumerate(renditions)]

    def open(self, name: str, flags: int, options: dict[str, str]) -> io.BytesIO:
        kind, _, number = name.partition("-")
        if kind == "key":
            return io.BytesIO(bytes.fromhex(number))
        if kind == "list" and f"segment-{number}" not in self._ready:
            self._ready[name] = next(self._parts[int(number)], None) or self._ready[name]
        return io.BytesIO(self._ready.pop(name) if kind == "segment" else self._ready[name])

    def close(self) -> None:
        self._ready.clear()

    def _offer(self, number: int, rendition: Rendition, missed: deque[float]) -> Iterator[bytes]:
        """Gives a playlist for each segment, which it makes ready, and then one that has ended."""
        count, opening = 0, "#EXTM3U\n#EXT-X-TARGETDURATION:0\n#EXT-X-MEDIA-SEQUENCE:{}\n"
        try:
            for segment, content in rendition.segments(
                lambda seconds: missed.append(0 if number else seconds)
            ):
                text = opening.format(count)
                if segment.media.key.get("method") == "SAMPLE-AES":  # which only the demultiplexer can undo
                    cipher = rendition.cipher(segment.media, segment.sequence)
                    text += '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="key-{key}",IV=0x{iv}\n'.format(**cipher)
                self._ready[f"segment-{number}"], count = content, count + 1
                yield f"{text}#EXTINF:{_BRIEF_SECONDS},\nsegment-{number}\n".encode()
            if rendition.failure and not count:
                raise rendition.failure
        except (OSError, DefenceError) as error:
            self.failure = error.with_traceback(None)
        yield f"{opening.format(count)}#EXT-X-ENDLIST\n".encode()
