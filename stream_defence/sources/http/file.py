"""A response as a file for PyAV."""

import os
import re
from urllib.parse import urlsplit

from ...errors import SourceError
from .client import Client, Response

HEAD_BYTES = 512
"""Enough of a response to tell what it is."""
BLOCK_BYTES = 1 << 16


class WebFile:
    """It seeks if the server takes ranges.

    A failure reads as the end of the file and is kept in `failure`, as PyAV would print its traceback.
    """

    def __init__(self, client: Client, url: str) -> None:
        self._client = client
        self._response: Response | None = client.get(url, "bytes=0-")
        self.url = self._response.url
        """After any redirection."""
        self.name = os.path.basename(urlsplit(self.url).path)
        """FFmpeg takes a hint from its extension."""
        self.content_type = self._response.headers.get("Content-Type", "").partition(";")[0].strip().lower()
        self.failure: Exception | None = None
        self.complete = False
        """It was read to an end that showed no sign of a break."""
        self.opening = b""
        """The first `BLOCK_BYTES` that came, or fewer."""
        whole = re.fullmatch(r"bytes 0-[0-9]+/([0-9]+)", self._response.headers.get("Content-Range", ""))
        length = self._response.headers.get("Content-Length", "")
        self.size = int(whole[1]) if whole else int(length) if length.isdecimal() else None
        ranges = whole or self._response.headers.get("Accept-Ranges") == "bytes"
        self._seekable = bool(ranges and self.size)
        self._position = self._response_position = 0
        self.head = self._unread = b""
        while len(self.head) < HEAD_BYTES and (data := self._receive(HEAD_BYTES)):
            self.head += data

    def read(self, most: int) -> bytes:
        if self._position < len(self.head):
            data = self.head[self._position :][:most]
        else:
            data = self._receive(most, self._position)
        self._position += len(data)
        return data

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size or 0)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        if self._response:
            self._response.close()
            self._response = None

    def _receive(self, most: int, position: int | None = None) -> bytes:
        position = self._response_position if position is None else position
        if self.failure or (self.size is not None and position >= self.size):
            self.complete = not self.failure
            return b""
        try:
            if not self._response or position != self._response_position:
                self._reopen(position)
            data = self._take(most)
            if not data and self._seekable:  # a server may give a part of the range that was asked for
                self._reopen(position)
                data = self._take(most)
        except (OSError, SourceError) as error:
            self.failure = error.with_traceback(None)
            return b""
        if position == len(self.opening):
            self.opening += data[: BLOCK_BYTES - position]
        self._response_position += len(data)
        self.complete = not data
        return data

    def _take(self, most: int) -> bytes:
        assert self._response
        block = self._unread or self._response.read()
        self._unread = block[most:]
        return block[:most]

    def _reopen(self, position: int) -> None:
        self.close()
        self._response = self._client.get(self.url, f"bytes={position}-")
        self._response_position, self._unread = position, b""
        skip = 0 if self._response.status == 206 else position  # it offered ranges, and ignores them
        while skip and (data := self._take(skip)):
            skip -= len(data)
