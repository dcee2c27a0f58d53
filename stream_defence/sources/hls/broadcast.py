"""How far each of a broadcast's playlists has been read, and what was missed."""

import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from ...errors import SourceError
from .playlist import MediaPlaylist

HOLD_SECONDS = 1.0
"""How long FFmpeg's request for a playlist waits for it to change."""
_JOIN_SECONDS = 0.9  # FFmpeg needs about this much to learn the format
_STALE_SEGMENTS = 2  # a cache may serve a playlist this far behind; further is a new broadcast


@dataclass
class Progress:
    """Of one media playlist, in one connection."""

    playlist: MediaPlaylist
    first: int
    """The first segment that this connection is shown."""
    asked: int
    resumed: bool = False
    """It starts inside the last segment that the connection before it asked for."""
    reload_at: float = 0.0

    def __post_init__(self) -> None:
        self.reload_at = time.monotonic() + self.playlist.target_seconds

    @property
    def part(self) -> MediaPlaylist:
        return self.playlist.part_from(self.first)

    @property
    def is_done(self) -> bool:
        """All of its part has been asked for."""
        part = self.part
        return part.ended and self.asked >= part.newest

    @property
    def next_part(self) -> int | None:
        return self.playlist.next_break(self.first) if self.is_done else None

    def await_change(self, load: Callable[[], MediaPlaylist], closed: threading.Event) -> None:
        """If there is nothing more to fetch. It reloads no more often than RFC 8216, 6.3.4 allows."""
        known, deadline = self.playlist, time.monotonic() + HOLD_SECONDS
        while not self.part.ended and self.asked >= self.playlist.newest:
            if closed.wait(min(self.reload_at, deadline) - time.monotonic()) or self.reload_at > deadline:
                return
            began, playlist = time.monotonic(), load()
            if not _continues(known, playlist):
                raise SourceError("the broadcast started again")
            changed = (playlist.newest, playlist.ended) > (known.newest, False)
            self.playlist = playlist if changed else known
            self.reload_at = began + playlist.target_seconds / (1 if changed else 2)


@dataclass
class Broadcast:
    """What outlasts a connection. Playlists are numbered as the master names them, the picture's first."""

    live: bool | None = None
    progress: dict[int, Progress] = field(default_factory=dict)
    missed: dict[tuple[int, int], float] = field(default_factory=dict)
    """The length of each segment that did not come, by its playlist and its own number."""

    def join(self, number: int, playlist: MediaPlaylist, others: list[Progress]) -> Progress:
        """`others` are of the playlists that this connection has joined already."""
        if self.live is None:
            self.live = not playlist.ended
        before = self.progress.get(number)
        before = before if before and _continues(before.playlist, playlist) else None
        if before and (first := before.next_part) is not None:
            progress = Progress(playlist, max(first, playlist.oldest), first - 1)
        elif before and self.live and before.asked >= playlist.oldest:
            first = min(before.asked, playlist.newest)
            progress = Progress(playlist, first, first, resumed=True)
        else:
            first = playlist.start_of_last(_JOIN_SECONDS) if self.live else playlist.oldest
            # Sound in a playlist of its own starts where the picture did, though it has moved on since.
            first = next((one.first for one in others if abs(first - one.first) <= 1), first)
            progress = Progress(playlist, first, first - 1)
        self.progress[number] = progress
        return progress

    def ask(self, number: int, sequence: int, seconds: float) -> None:
        """A segment is missed until it has come whole. So are those that left the playlist unasked."""
        progress = self.progress[number]
        for skipped in range(max(progress.asked + 1, sequence - 10_000), sequence):
            self.missed[number, skipped] = seconds
        self.missed[number, sequence], progress.asked = seconds, max(progress.asked, sequence)


def _continues(before: MediaPlaylist, now: MediaPlaylist) -> bool:
    """Whether both are of one broadcast, and not of a server that has started again."""
    names = {one.sequence: os.path.basename(urlsplit(one.url).path) for one in before.segments}
    return now.newest >= before.newest - _STALE_SEGMENTS and all(
        names.get(one.sequence) in (None, os.path.basename(urlsplit(one.url).path)) for one in now.segments
    )
