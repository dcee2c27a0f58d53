"""What an http:// or https:// SOURCE holds: a recording, a stream, or an HLS broadcast."""

import tempfile
from contextlib import ExitStack, closing
from typing import IO

import av

from ...errors import SourceError
from ...media.boxes import index_comes_last
from ...media.ffmpeg import open_input
from ...media.protocols import Notify
from ..hls import gateway as hls
from ..hls.broadcast import Broadcast
from ..hls.playlist import is_playlist
from ..live.connection import Opened
from ..options import SourceOptions
from .client import Client
from .file import BLOCK_BYTES, WebFile


class Resource:
    """Opens one URL again and again, and remembers what it has given."""

    def __init__(self, url: str, name: str, options: SourceOptions, notify: Notify) -> None:
        self._url = url
        self._name = name
        self._notify = notify
        # A moment longer than the source's own time-out, which words the error.
        self._client = Client(options.timeout_seconds + 0.1, insecure=options.insecure)
        self._broadcast = Broadcast()
        self._gateway: hls.Gateway | None = None
        self._last_file: WebFile | None = None
        self._hang_ups = 0
        self._repeats = self._loading = False

    @property
    def over(self) -> bool:
        """Nothing that is new will come."""
        return self._repeats or (self._gateway is not None and self._gateway.over)

    @property
    def has_next_part(self) -> bool:
        return self._gateway is not None and self._gateway.has_next_part

    def take_missed(self, *, ended: bool) -> dict[tuple[int, int], float]:
        """As `Broadcast.missed`, and each only once. Until it has `ended`, the latest may yet come."""
        missed, progress = self._broadcast.missed, self._broadcast.progress
        final = [(number, n) for number, n in list(missed) if ended or n < progress[number].asked]
        return {key: missed.pop(key) for key in final}

    def still_loading(self) -> bool:
        """Whether a download has got further since this was last asked."""
        loading, self._loading = self._loading, False
        return loading

    def hang_up(self) -> None:
        """End what FFmpeg is waiting for. It would wait on a playlist that stands still for ever."""
        self._hang_ups += 1
        if gateway := self._gateway:
            gateway.close()

    def open(self, ffmpeg_options: dict[str, str]) -> Opened:
        with ExitStack() as unused:
            file = unused.enter_context(closing(WebFile(self._client, self._url)))
            try:
                if is_playlist(file.head):
                    return self._open_broadcast(file, ffmpeg_options)
                if not file.seekable() and index_comes_last(file.head):
                    return self._open_download(file)
                opened = self._open_file(file, ffmpeg_options)
            except av.FFmpegError as error:
                raise file.failure or error from None
            unused.pop_all()
            return opened

    def _open_file(self, file: WebFile, ffmpeg_options: dict[str, str]) -> Opened:
        multipart = file.content_type == "multipart/x-mixed-replace"
        # What is in it may name other addresses. A session description may; a list of files may not.
        options = {"analyzeduration": ffmpeg_options["analyzeduration"], "protocol_whitelist": "rtp,udp"}
        container = open_input(file, options, format="mpjpeg" if multipart else None)
        last, self._last_file = self._last_file, file
        if last and last.complete and not multipart and _same_start(last.opening, file.opening):
            self._repeats = True  # a recording that is sent without its length looks live until now
            container.close()
            raise SourceError("it has started again")
        has_end = bool(container.duration or file.size) and not multipart
        return Opened(container, live=not has_end, network=True, from_the_start=True, supplier=file)

    def _open_broadcast(self, file: WebFile, ffmpeg_options: dict[str, str]) -> Opened:
        content = bytearray()
        while len(content) < hls.MOST_PLAYLIST_BYTES and (data := file.read(BLOCK_BYTES)):
            content += data
        if file.failure:
            raise file.failure
        self._gateway = gateway = hls.Gateway(self._client, self._broadcast, file.url, bytes(content))
        try:
            container = open_input(gateway.url, ffmpeg_options | hls.FFMPEG_OPTIONS, format="hls")
        except av.FFmpegError as error:
            gateway.close()
            self._gateway = gateway if gateway.has_next_part or gateway.over else None
            raise gateway.failure or error from None
        live = bool(self._broadcast.live)
        return Opened(
            container, live, network=True, from_the_start=True, resumed=gateway.resumed, supplier=gateway
        )

    def _open_download(self, file: WebFile) -> Opened:
        self._notify(f"{self._name} is downloaded first: its index comes last, and its server cannot seek")
        hang_ups = self._hang_ups
        with ExitStack() as unused:
            copy = unused.enter_context(tempfile.TemporaryFile())
            while data := file.read(BLOCK_BYTES):
                if hang_ups != self._hang_ups:
                    raise SourceError("the download was stopped")
                copy.write(data)
                self._loading = True
            if file.failure:
                raise file.failure
            copy.seek(0)
            opened = Opened(
                open_input(copy, {"protocol_whitelist": "none"}),
                live=False,
                supplier=_Download(copy),
            )
            unused.pop_all()
            return opened


class _Download:
    failure = size = None

    def __init__(self, file: IO[bytes]) -> None:
        self.close = file.close


def _same_start(one: bytes, other: bytes) -> bool:
    return one.startswith(other) or other.startswith(one)
