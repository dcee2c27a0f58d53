"""Stands between FFmpeg's HLS reader and the broadcaster, as a small web server on loopback.

FFmpeg still joins, decrypts and demultiplexes the segments. But everything is fetched by our `Client`, which
checks certificates, and the playlists that FFmpeg sees are edited. They have one variant, and start at the
newest segment or where the last connection left off. They end at a discontinuity, which FFmpeg would ignore,
so that each part gets a connection of its own.
"""

import hashlib
import re
import secrets
import socketserver
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from http.server import BaseHTTPRequestHandler
from typing import Any

from ...errors import DefenceError, SourceError
from ..http.client import Client, Refused
from .broadcast import Broadcast, Progress
from .playlist import MediaPlaylist, Segment, one_variant, parse

FFMPEG_OPTIONS = {
    "live_start_index": "0",
    "http_persistent": "0",
    "http_multiple": "0",
    "http_proxy": "none",  # for the way to us; `Client` honours the real setting
    "protocol_whitelist": "http,tcp,crypto,data",
    # A segment may have any name, so it is judged by what is in it.
    "extension_picky": "0",
    "format_whitelist": "hls,mpegts,mov,aac,ac3,eac3,mp3,webvtt",
    "seg_max_retry": "2",
    "max_reload": str(2**30),  # our own time-out decides when a playlist has stood still too long
    "m3u8_hold_counters": str(2**30),
}
MOST_PLAYLIST_BYTES = 32 << 20
_BRIEF_SECONDS = 0.001  # FFmpeg asks again after a segment's length, so live ones claim this
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*(<[!?]?[a-zA-Z]{3}|\{\s*\")")
_Serve = Callable[[BaseHTTPRequestHandler], object]


class Gateway:
    """Serves one connection, from construction until `close`. Its address holds a secret."""

    size = None

    def __init__(self, client: Client, broadcast: Broadcast, url: str, content: bytes) -> None:
        """`content` is what `url` has just given."""
        self._failure: Exception | None = None
        self._client, self._broadcast, self._fetched = client, broadcast, {url: content}
        self._progress: dict[int, Progress] = {}
        self._links: dict[object, dict[str, _Serve]] = {}
        """What the paths in each playlist lead to. A real address can be longer than FFmpeg allows."""
        self._relayed, self._closed = False, threading.Event()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.gateway = self
        self._prefix = f"/{secrets.token_urlsafe()}/"
        self.url = self._link("root", url, partial(self._send_playlist, 0, url))
        threading.Thread(target=self._server.serve_forever, args=(0.05,), name="hls", daemon=True).start()

    @property
    def failure(self) -> Exception | None:
        """The last request that failed, unless the end was reached even so."""
        return None if self._is_done and self._relayed else self._failure

    @property
    def resumed(self) -> bool:
        return any(one.resumed for one in list(self._progress.values()))

    @property
    def has_next_part(self) -> bool:
        """It has ended at a discontinuity."""
        return 0 in self._progress and self._progress[0].next_part is not None

    @property
    def over(self) -> bool:
        """The broadcast has ended, and its last segment has been fetched."""
        return self._is_done and not self.has_next_part

    @property
    def _is_done(self) -> bool:
        return bool(self._progress) and all(one.is_done for one in list(self._progress.values()))

    def close(self) -> None:
        """Safe from any thread, and twice."""
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def serve(self, handler: BaseHTTPRequestHandler) -> None:
        prefix, name = handler.path[: len(self._prefix)], handler.path[len(self._prefix) :]
        serve = next((links[name] for links in list(self._links.values()) if name in links), None)
        if (
            self._closed.is_set()
            or not secrets.compare_digest(prefix.encode(), self._prefix.encode())
            or not serve
        ):
            handler.send_error(404)
            return
        try:
            serve(handler)
        except (OSError, DefenceError) as error:
            self._failure = error.with_traceback(None)
            handler.send_error(error.status if isinstance(error, Refused) and error.status >= 400 else 502)

    def _link(self, owner: object, identity: str, serve: _Serve) -> str:
        name = hashlib.sha256(f"{owner} {identity}".encode()).hexdigest()[:24]
        self._links.setdefault(owner, {})[name] = serve
        return f"http://127.0.0.1:{self._server.server_address[1]}{self._prefix}{name}"

    def _send_playlist(self, number: int, url: str, handler: BaseHTTPRequestHandler) -> None:
        body = self._playlist(number, url).encode()
        _answer(handler, 200, {"Content-Type": "application/x-mpegurl", "Content-Length": len(body)})
        handler.wfile.write(body)

    def _playlist(self, number: int, url: str) -> str:
        if progress := self._progress.get(number):
            progress.await_change(lambda: MediaPlaylist.of(*self._download(url)), self._closed)
            shown = progress.part
        else:
            parsed, address = self._download(url)
            if parsed.playlists:
                numbers = iter(range(len(parsed.media) + 1))
                return one_variant(
                    parsed,
                    address,
                    lambda u: self._link("master", u, partial(self._send_playlist, next(numbers), u)),
                )
            playlist = MediaPlaylist.of(parsed, address)
            self._progress[number] = self._broadcast.join(number, playlist, list(self._progress.values()))
            # FFmpeg would take a playlist that has ended for a file, and start it at 0.
            shown = replace(self._progress[number].part, ended=not self._broadcast.live)
        self._links[number, "before"] = self._links.pop(number, {})
        return shown.text(
            lambda u: self._link(number, u, partial(self._relay, u)),
            lambda one: self._link(number, str(one.sequence), partial(self._relay_segment, number, one)),
            seconds=_BRIEF_SECONDS if self._broadcast.live else None,
        )

    def _download(self, url: str) -> tuple[Any, str]:
        """A playlist, and its address after any redirection."""
        content = bytearray(self._fetched.pop(url, b""))
        if not content:
            with closing(self._client.get(url)) as response:
                url = response.url
                while len(content) < MOST_PLAYLIST_BYTES and (data := response.read()):
                    content += data
        return parse(bytes(content)), url

    def _relay_segment(self, number: int, segment: Segment, handler: BaseHTTPRequestHandler) -> None:
        self._broadcast.ask(number, segment.sequence, segment.seconds)
        if self._relay(segment.url, handler, media=True):
            self._broadcast.missed.pop((number, segment.sequence), None)
            self._relayed = True

    def _relay(self, url: str, handler: BaseHTTPRequestHandler, *, media: bool = False) -> bool:
        """Whether all went well."""
        wanted = handler.headers.get("Range")
        with closing(self._client.get(url, None if wanted == "bytes=0-" else wanted)) as response:
            data = response.read()
            if media and (not data or _WEB_PAGE.match(data) and data[:16].isascii()):
                raise SourceError("a segment is empty, or is a web page")
            kept = ("Content-Length", "Content-Range", "Content-Type", "Content-Encoding")
            _answer(handler, response.status, {n: response.headers[n] for n in kept if n in response.headers})
            while data:
                try:
                    handler.wfile.write(data)
                except OSError:  # FFmpeg hangs up once it has what it wants
                    break
                try:
                    data = response.read()
                except OSError as error:
                    self._failure = error.with_traceback(None)
                    return False
        return True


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
