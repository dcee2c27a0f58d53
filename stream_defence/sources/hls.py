"""Stands between FFmpeg's HLS reader and the broadcaster, as a small web server on loopback.

FFmpeg still joins, decrypts and demultiplexes the segments. But everything is fetched by `web.Client`,
which checks certificates, and the playlists that FFmpeg sees are edited: they have one variant, start at
the newest segment or where the last connection left off, and change the moment that the real ones do.
"""

import base64
import json
import math
import os
import re
import secrets
import socketserver
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import urlsplit

from ..errors import DefenceError, SourceError
from .playlist import MediaPlaylist, Segment, is_master, is_playlist, one_variant
from .web import BLOCK_BYTES, Client, Refused, read_some

FFMPEG_OPTIONS = {
    "live_start_index": "0",
    "http_persistent": "0",
    "http_multiple": "0",
    "http_proxy": "none",  # for the way to us; `Client` honours the real setting
    "protocol_whitelist": "http,tcp,crypto,data",
    "seg_max_retry": "2",
    "max_reload": str(2**30),  # our own time-out decides when a playlist has stood still too long
    "m3u8_hold_counters": str(2**30),
}
HOLD_SECONDS = 1.0
"""How long FFmpeg's request for a playlist waits for it to change."""
_JOIN_SECONDS = 0.9  # FFmpeg needs about this much to learn the format
_POLLS_A_SEGMENT = 20
_POLL_SECONDS = 0.04, 0.25  # the least and the most
_BRIEF_SECONDS = 0.001  # FFmpeg asks again after a segment's length, so live ones claim this
_STALE_SEGMENTS = 2  # a cache may serve a playlist this far behind; further is a new broadcast
MOST_PLAYLIST_BYTES = 32 << 20


@dataclass
class _Progress:
    """How far one media playlist has been read."""

    playlist: MediaPlaylist
    first: int
    """The first segment that this connection is shown."""
    asked: int = -1
    changed_at: float = -math.inf


@dataclass
class Broadcast:
    """What outlasts a connection."""

    live: bool | None = None
    progress: dict[str, _Progress] = field(default_factory=dict)


class Gateway:
    """Serves one connection, from construction until `close`. Its address holds a secret."""

    def __init__(self, client: Client, broadcast: Broadcast, url: str, content: bytes) -> None:
        """`content` is what `url` has just given."""
        self._failure: Exception | None = None
        self.resumed = False
        """This connection starts inside the last segment that the one before it asked for."""
        self._client = client
        self._broadcast = broadcast
        self._fetched = {url: content}
        self._progress: dict[str, _Progress] = {}
        self._missed: set[tuple[str, int]] = set()
        self._relayed = 0
        self._closed = threading.Event()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.gateway = self
        self._prefix = f"/{secrets.token_urlsafe()}/"
        self.url = self._playlist_link(url)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), name="hls", daemon=True).start()

    @property
    def failure(self) -> Exception | None:
        """The last request that failed, unless the end was reached even so."""
        return None if self.over and len(self._missed) < self._relayed else self._failure

    @property
    def over(self) -> bool:
        """The broadcast has ended, and its last segment has been fetched."""
        playlists = list(self._progress.values())
        return bool(playlists) and all(
            one.playlist.ended and one.asked >= one.playlist.newest for one in playlists
        )

    @property
    def missed_segments(self) -> int:
        return len(self._missed)

    def close(self) -> None:
        """Safe from any thread, and twice."""
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def serve(self, handler: BaseHTTPRequestHandler) -> None:
        if self._closed.is_set() or not secrets.compare_digest(
            handler.path[: len(self._prefix)].encode(), self._prefix.encode()
        ):
            handler.send_error(404)
            return
        kind, url, *place = json.loads(base64.urlsafe_b64decode(handler.path.split("/")[2]))
        try:
            if kind == "playlist":
                body = self._playlist(url).encode()
                _answer(handler, 200, {"Content-Type": "application/x-mpegurl", "Content-Length": len(body)})
                handler.wfile.write(body)
            else:
                self._relay(url, handler, *place)
        except (OSError, DefenceError) as error:
            self._failure = error.with_traceback(None)
            handler.send_error(error.status if isinstance(error, Refused) and error.status >= 400 else 502)

    def _link(self, *request: Any, name: str) -> str:
        token = base64.urlsafe_b64encode(json.dumps(request).encode()).decode()
        return f"http://127.0.0.1:{self._server.server_address[1]}{self._prefix}{token}/{name}"

    def _playlist_link(self, url: str) -> str:
        return self._link("playlist", url, name="index.m3u8")

    def _file_link(self, url: str, *place: Any) -> str:
        # FFmpeg checks that a segment's extension suits what is in it.
        extension = re.sub(r"[^.\w]", "", os.path.splitext(urlsplit(url).path)[1], flags=re.ASCII)
        return self._link("file", url, *place, name=f"file{extension}")

    def _playlist(self, url: str) -> str:
        key = urlsplit(url).path  # the query may name a session
        if progress := self._progress.get(key):
            self._await_change(url, progress)
            shown = progress.playlist.since(progress.first)
        else:
            text, address = self._download(url)
            if is_master(text):
                return one_variant(text, address, self._playlist_link)
            progress = self._join(key, MediaPlaylist.parse(text, address))
            # FFmpeg would take a playlist that has ended for a file, and start it at 0.
            shown = replace(progress.playlist.since(progress.first), ended=not self._broadcast.live)

        def link(segment: Segment) -> str:
            return self._file_link(segment.url, key, segment.sequence)

        return shown.text(self._file_link, link, seconds=_BRIEF_SECONDS if self._broadcast.live else None)

    def _join(self, key: str, playlist: MediaPlaylist) -> _Progress:
        if self._broadcast.live is None:
            self._broadcast.live = not playlist.ended
        before = self._broadcast.progress.get(key)
        if not self._broadcast.live:
            first = 0
        elif before and _continues(before.playlist, playlist) and before.asked >= playlist.oldest:
            first, self.resumed = min(before.asked, playlist.newest), True
        else:
            # Sound in a playlist of its own starts where the picture did, though it has moved on since.
            first = playlist.start_of_last(_JOIN_SECONDS)
            first = next((one.first for one in self._progress.values() if abs(first - one.first) <= 1), first)
        progress = _Progress(playlist, first, asked=first if self.resumed else -1)
        self._progress[key] = self._broadcast.progress[key] = progress
        return progress

    def _await_change(self, url: str, progress: _Progress) -> None:
        known = progress.playlist
        length = known.segments[-1].seconds if known.segments else 0.0
        pause = min(max(length / _POLLS_A_SEGMENT, _POLL_SECONDS[0]), _POLL_SECONDS[1])
        deadline = time.monotonic() + HOLD_SECONDS
        while not known.ended and progress.asked >= known.newest and time.monotonic() < deadline:
            if time.monotonic() > progress.changed_at + min(length / 2, HOLD_SECONDS):
                playlist = MediaPlaylist.parse(*self._download(url))
                if not _continues(known, playlist):
                    raise SourceError("the broadcast started again")
                if (playlist.newest, playlist.ended) > (known.newest, False):
                    progress.playlist, progress.changed_at = playlist, time.monotonic()
                    return
            if self._closed.wait(pause):
                return

    def _download(self, url: str) -> tuple[str, str]:
        """A playlist's text, and its address after any redirection."""
        content = bytearray(self._fetched.pop(url, b""))
        if not content:
            with closing(self._client.get(url)) as response:
                url = response.url
                while len(content) < MOST_PLAYLIST_BYTES and (data := read_some(response, BLOCK_BYTES)):
                    content += data
        if not is_playlist(bytes(content[:16])):
            raise SourceError("its playlist is not one")
        return content.decode("utf-8-sig", "replace"), url

    def _relay(self, url: str, handler: BaseHTTPRequestHandler, key: str = "", sequence: int = -1) -> None:
        if progress := self._progress.get(key):
            progress.asked = max(progress.asked, sequence)
            self._relayed += (key, sequence) not in self._missed
            self._missed.add((key, sequence))
        wanted = handler.headers.get("Range")
        with closing(self._client.get(url, None if wanted == "bytes=0-" else wanted)) as response:
            kept = ("Content-Length", "Content-Range", "Content-Type", "Content-Encoding")
            _answer(handler, response.status, {n: response.headers[n] for n in kept if n in response.headers})
            try:
                while data := read_some(response, BLOCK_BYTES):
                    with suppress(OSError):  # FFmpeg hangs up once it has what it wants
                        handler.wfile.write(data)
                        continue
                    break
            except OSError as error:
                self._failure = error.with_traceback(None)
                return
        self._missed.discard((key, sequence))


def _continues(before: MediaPlaylist, now: MediaPlaylist) -> bool:
    """Whether both are of one broadcast, and not of a server that has started again."""
    names = {one.sequence: os.path.basename(urlsplit(one.url).path) for one in before.segments}
    return now.newest >= before.newest - _STALE_SEGMENTS and all(
        names.get(one.sequence) in (None, os.path.basename(urlsplit(one.url).path)) for one in now.segments
    )


def _answer(handler: BaseHTTPRequestHandler, status: int, headers: dict[str, Any]) -> None:
    handler.send_response(status)
    for name, value in headers.items():
        handler.send_header(name, str(value))
    handler.send_header("Connection", "close")
    handler.end_headers()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    gateway: Gateway


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(OSError):  # FFmpeg has hung up
            super().handle()

    def do_GET(self) -> None:
        self.server.gateway.serve(self)

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error is the user's."""
