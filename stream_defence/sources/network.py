"""RTSP, RTMP, SRT, UDP and HTTP streams."""

import math
import shlex
from contextlib import suppress
from urllib.parse import urlsplit

import av

from ..errors import SourceError, UsageError
from ..media import tls
from ..media.ffmpeg import open_input
from ..media.protocols import Notify
from .connection import PROBE_SECONDS, Opened
from .options import SourceOptions
from .reconnecting import ReconnectingSource
from .redact import redact
from .website import Website

_MOST_MICROSECONDS = 2**31 - 1
_UDP_BUFFER_BYTES = 4 << 20  # holds a large key frame, which comes in one burst
_END_SECONDS = 1.0  # a stream that stops this near its declared length is over


class NetworkSource(ReconnectingSource):
    """A live stream, or a recording on a web server, which is read like a file and loses nothing."""

    def __init__(self, url: str, options: SourceOptions, notify: Notify) -> None:
        scheme, _, rest = url.partition("://")
        self._scheme = scheme.lower()
        self._url = f"{self._scheme}://{rest}"
        check_address(self._url, redact(url))
        if self._scheme == "srt" and not has_srt():
            pipe = (
                f"ffmpeg -i {shlex.quote(redact(url))} -c copy -f mpegts - | stream-defence run - --realtime"
            )
            raise SourceError(f"this build of PyAV has no SRT: read it with `{pipe} -o ...`")
        self._insecure = options.insecure
        self._end_seconds = self._reached_seconds = math.inf
        self._website = None
        if self._scheme.startswith("http"):
            self._website = Website(self._url, redact(url), options, notify)
        super().__init__(redact(url), options, notify)

    def _connect(self) -> Opened:
        if self._website:
            return self._website.open(self._ffmpeg_options())
        with tls.diagnosed(self._url, self._timeout_seconds, insecure=self._insecure):
            container = open_input(self._url, self._ffmpeg_options())
        length = container.duration / av.time_base if container.duration else math.inf
        # An RTSP server that plays a recording would start it again for each connection.
        resumed = (
            self._scheme.startswith("rtsp") and self._reached_seconds < length == self._end_seconds < math.inf
        )
        # Reading up to that place is exact. A seek is not: the server may go back to a key frame unsaid.
        if resumed and self._reached_seconds > self._timeout_seconds / 2:
            with suppress(av.FFmpegError):
                container.seek(int(self._reached_seconds * av.time_base))
        self._end_seconds = length
        return Opened(container, live=True, network=True, from_the_start=length < math.inf, resumed=resumed)

    def _hang_up(self) -> None:
        self._reached_seconds = self._connection.last_stamp
        self._connection.cancel()
        if self._website:
            self._website.hang_up()
        super()._hang_up()

    def _still_loading(self) -> bool:
        return self._website is not None and self._website.still_loading()

    def _is_over(self) -> bool:
        if self._website:
            return self._website.over
        return abs(self._connection.last_stamp - self._end_seconds) < _END_SECONDS

    def _losses(self) -> list[str]:
        missed = self._website.missed_segments if self._website else 0
        return super()._losses() + [f"{missed} of its segments could not be fetched"] * bool(missed)

    def _ffmpeg_options(self) -> dict[str, str]:
        # These only free the thread and socket of a connection that our own time-out has given up.
        limit = str(int(min((self._timeout_seconds + 0.1) * 1e6, _MOST_MICROSECONDS)))
        options = {"rw_timeout": limit, "analyzeduration": str(int(PROBE_SECONDS * 1e6))}
        if not self._scheme.startswith("rtmp"):  # there it means: listen, and wait so long for a caller
            options["timeout"] = limit
        if self._scheme in tls.PORTS:
            options |= tls.ffmpeg_options(insecure=self._insecure)
        if self._scheme.startswith("rtsp"):
            # Over TCP no packet is lost, and a server that dies is noticed at once.
            options |= {"rtsp_flags": "prefer_tcp", "allowed_media_types": "video+audio"}
        elif self._scheme == "udp":
            options |= {"overrun_nonfatal": "1", "buffer_size": str(_UDP_BUFFER_BYTES)}
        return options


def has_srt() -> bool:
    """PyAV's wheels leave it out. A URL with no address is refused before any connection is tried."""
    try:
        open_input("srt://").close()
    except av.FFmpegError as error:
        return not isinstance(error, av.ProtocolNotFoundError)
    return True


def check_address(url: str, name: str) -> None:
    try:
        parts = urlsplit(url)
        needs_port = parts.scheme in ("udp", "srt")
        has_address = parts.port is not None if needs_port else bool(parts.port or parts.hostname)
    except ValueError:
        has_address = False
    if not has_address:
        advice = "; in a password, write / as %2F, ? as %3F and # as %23" if "@" in url else ""
        raise UsageError(f"{name} has no valid host and port{advice}")
