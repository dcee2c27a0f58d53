"""RTSP, RTMP, SRT and UDP streams, which FFmpeg fetches itself."""

import math
import shlex
import time
from contextlib import suppress

import av
from av.container import InputContainer

from ..errors import SourceError
from ..media import tls
from ..media.ffmpeg import open_input
from ..media.network import checked_url, has_srt
from ..media.protocols import Notify
from ..media.urls import redact
from .live.connection import PROBING, Opened
from .live.reconnecting import ReconnectingSource
from .options import SourceOptions

_MOST_MICROSECONDS = 2**31 - 1
_UDP_BUFFER_BYTES = 4 << 20  # holds a large key frame, which comes in one burst
_END_SECONDS = 1.0  # a stream that stops this near its declared length is over


def open_stream(url: str, options: SourceOptions, notify: Notify) -> ReconnectingSource:
    url = checked_url(url, redact(url))
    if url.startswith("srt") and not has_srt():
        pipe = f"ffmpeg -i {shlex.quote(redact(url))} -c copy -f mpegts - | stream-defence run - --realtime"
        raise SourceError(f"this build of PyAV has no SRT: read it with `{pipe} -o ...`")
    if url.startswith("http"):
        from .http.source import WebSource

        return WebSource(url, options, notify)
    return NetworkSource(url, options, notify)


class NetworkSource(ReconnectingSource):
    def __init__(self, url: str, options: SourceOptions, notify: Notify) -> None:
        self._url, self._scheme = url, url.partition("://")[0]
        self._end_seconds = self._reached_seconds = math.inf
        super().__init__(redact(url), options, notify)

    def _connect(self) -> Opened:
        with tls.diagnosed(self._url, self._timeout_seconds, insecure=self._options.insecure):
            container = self._open_container()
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

    def _open_container(self) -> InputContainer:
        deadline = time.monotonic() + self._timeout_seconds
        try:
            return open_input(self._url, self._ffmpeg_options())
        except av.InvalidDataError:
            if time.monotonic() > deadline:  # this is also how FFmpeg gives up on a silent RTSP server
                raise TimeoutError from None
            raise

    def _hang_up(self) -> None:
        self._reached_seconds = self._connection.last_stamp
        super()._hang_up()

    def _is_over(self) -> bool:
        return abs(self._connection.last_stamp - self._end_seconds) < _END_SECONDS

    def _ffmpeg_options(self) -> dict[str, str]:
        # These only free the thread and socket of a connection that our own time-out has given up.
        limit = str(int(min((self._timeout_seconds + 0.1) * 1e6, _MOST_MICROSECONDS)))
        options = PROBING | {"rw_timeout": limit}
        if not self._scheme.startswith("rtmp"):  # there it means: listen, and wait so long for a caller
            options["timeout"] = limit
        options |= tls.ffmpeg_options(self._scheme, insecure=self._options.insecure)
        if self._scheme.startswith("rtsp"):
            # Over TCP no packet is lost, and a server that dies is noticed at once.
            options |= {"rtsp_flags": "prefer_tcp", "allowed_media_types": "video+audio"}
        elif self._scheme == "udp":
            options |= {"overrun_nonfatal": "1", "buffer_size": str(_UDP_BUFFER_BYTES)}
        return options
