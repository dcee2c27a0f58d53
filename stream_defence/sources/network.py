"""RTSP, HTTP and UDP streams."""

from urllib.parse import urlsplit

import av

from ..errors import UsageError
from ..media.protocols import Notify
from .connection import PROBE_SECONDS, Opened
from .options import SourceOptions
from .reconnecting import ReconnectingSource
from .redact import redact

_MOST_MICROSECONDS = 2**31 - 1
_UDP_BUFFER_BYTES = 4 << 20  # holds a large key frame, which comes in one burst


class NetworkSource(ReconnectingSource):
    """A live stream, or a recording on a web server, which is read like a file and loses nothing."""

    def __init__(self, url: str, options: SourceOptions, notify: Notify) -> None:
        scheme, _, rest = url.partition("://")
        self._scheme = scheme.lower()
        self._url = f"{self._scheme}://{rest}"
        _check(self._url)
        super().__init__(redact(url), options, notify)

    def _connect(self) -> Opened:
        container = av.open(self._url, container_options=self._ffmpeg_options(), metadata_errors="replace")
        has_end = bool(container.duration) or (container.size or 0) > 0 and container.format.name != "hls"
        return Opened(container, live=not (self._scheme.startswith("http") and has_end))

    def _ffmpeg_options(self) -> dict[str, str]:
        # These only free the thread and socket of a connection that our own time-out has given up.
        limit = str(int(min((self._timeout_seconds + 0.1) * 1e6, _MOST_MICROSECONDS)))
        options = {"timeout": limit, "rw_timeout": limit, "analyzeduration": str(int(PROBE_SECONDS * 1e6))}
        if self._scheme.startswith("rtsp"):
            # Over TCP no packet is lost, and a server that dies is noticed at once.
            options |= {"rtsp_flags": "prefer_tcp", "allowed_media_types": "video"}
        elif self._scheme == "udp":
            options |= {"overrun_nonfatal": "1", "buffer_size": str(_UDP_BUFFER_BYTES)}
        return options


def _check(url: str) -> None:
    try:
        parts = urlsplit(url)
        has_address = parts.port is not None if parts.scheme == "udp" else bool(parts.port or parts.hostname)
    except ValueError:
        has_address = False
    if not has_address:
        advice = "; in a password, write / as %2F, ? as %3F and # as %23" if "@" in url else ""
        raise UsageError(f"{redact(url)} has no valid host and port{advice}")
