"""What an http:// or https:// SOURCE holds: a recording, a stream, or an HLS broadcast."""

import time
from contextlib import ExitStack, closing
from http.cookiejar import CookieJar

import av

from ...errors import Loss, SourceError
from ...media.boxes import index_comes_last
from ...media.ffmpeg import open_input
from ...media.protocols import Notify
from ...media.urls import redact
from ..hls.broadcast import Broadcast
from ..hls.playlist import is_playlist
from ..hls.rendition import State
from ..live.connection import PROBING, Opened
from ..live.reconnecting import ReconnectingSource
from ..options import SourceOptions
from .client import Client
from .file import WebFile


class WebSource(ReconnectingSource):
    """A recording is read like a file, and loses nothing."""

    def __init__(self, url: str, options: SourceOptions, notify: Notify) -> None:
        self._url, self._cookies = url, CookieJar()
        self._broadcast = Broadcast(redact(url), notify)
        self._client: Client | None = None
        self._last_file: WebFile | None = None
        self._repeats = False
        super().__init__(redact(url), options, notify)

    def _connect(self) -> Opened:
        self._broadcast.leave()
        self._client = Client(self._options, self._cookies, self._patience_seconds)
        with ExitStack() as unused:
            file = unused.enter_context(closing(WebFile(self._client, self._url)))
            if is_playlist(file.head):
                return self._broadcast.open(self._client, file)
            try:
                opened = self._open_file(file)
            except av.FFmpegError as error:
                raise file.failure or error from None
            unused.pop_all()
            return opened

    def _open_file(self, file: WebFile) -> Opened:
        multipart = file.headers.get("Content-Type", "").lower().startswith("multipart/x-mixed-replace")
        if not file.seekable() and index_comes_last(file.head):
            self._notify(
                f"{self._name} is downloaded first: its index comes last, and its server cannot seek"
            )
            file.hold()
        elif self._last_file and not multipart and file.repeats(self._last_file):
            self._repeats = True  # a recording that is sent without its length looks live until now
            self._notify(f"{self._name} sends the same recording again, so the run ends")
            raise SourceError("it has started again")
        # What is in it may name other addresses. A session description may; a list of files may not.
        options = PROBING | {"protocol_whitelist": "rtp,udp"}
        container, self._last_file = open_input(file, options, format="mpjpeg" if multipart else None), file
        has_end = bool(container.duration or file.size or "Content-Length" in file.headers) and not multipart
        return Opened(container, live=not has_end, network=True, from_the_start=True, supplier=file)

    def _hang_up(self) -> None:
        self._connection.cancel()
        if self._client:
            self._client.closed.set()
        super()._hang_up()

    def _is_busy(self) -> bool:
        return self._client is not None and time.monotonic() < self._client.busy_until

    def _is_over(self) -> bool:
        return self._repeats or self._broadcast.state is State.ENDED

    def _has_next_part(self) -> bool:
        return self._broadcast.state is State.AT_BREAK

    def _report_losses(self, *, ended: bool) -> None:
        super()._report_losses(ended=ended)
        if missed := self._broadcast.take_missed():
            frames = round(sum(missed) * self.info.rate)
            lost = f"about {frames} frames are" if frames else "some sound is"
            self._notify(
                Loss(f"{self._name}: {len(missed)} of its segments could not be fetched, so {lost} lost")
            )
