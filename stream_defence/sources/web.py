"""HTTP, spoken by Python and not by FFmpeg.

FFmpeg checks no certificate of an HLS segment, names no cause when one is bad, and cannot tell a
response that is complete from one that was cut off.
"""

import http.client
import os
import re
import urllib.request as request
from http.cookiejar import CookieJar
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote, urlsplit, urlunsplit

from ..errors import SourceError, UsageError
from ..media import tls

Response = http.client.HTTPResponse

HEAD_BYTES = 512
"""Enough of a response to tell what it is."""
BLOCK_BYTES = 1 << 16
_AGENT = "stream-defence"
_UNESCAPED = "%/:=&?~+!$,;'@()*[]|"


class Client:
    """Keeps cookies, and gives a password only to the server whose URL held it. Safe from any thread."""

    def __init__(self, timeout_seconds: float, *, insecure: bool) -> None:
        self._timeout_seconds = timeout_seconds
        self._insecure = insecure
        self._cookies = CookieJar()
        self._passwords = _Passwords()

    def get(self, url: str, byte_range: str | None = None) -> Response:
        """Raises `OSError`, or `SourceError` with a few words that never hold the URL."""
        headers = {"User-Agent": _AGENT, "Accept": "*/*"} | ({"Range": byte_range} if byte_range else {})
        try:
            asked = request.Request(self._passwords.take_from(url), headers=headers)
            return self._opener().open(asked, timeout=self._timeout_seconds)
        except HTTPError as error:
            if error.fp:
                error.close()
            raise Refused(error.code) from None
        except URLError as error:
            raise error.reason if isinstance(error.reason, OSError) else SourceError(_NOT_WEB) from None
        except http.client.HTTPException as error:
            raise error if isinstance(error, OSError) else SourceError("it does not answer in HTTP") from None
        except UsageError:
            raise
        except ValueError:
            raise SourceError("it gives an address, or asks for a login, of an unknown kind") from None

    def _opener(self) -> request.OpenerDirector:
        """Without the usual handlers for file: and ftp:, which a playlist could name."""
        digest = request.HTTPDigestAuthHandler(self._passwords)
        # One try and not six, as cameras lock an account after a few wrong passwords.
        digest.retried = 5  # type: ignore[attr-defined]
        opener = request.OpenerDirector()
        for handler in (
            request.ProxyHandler(),
            request.UnknownHandler(),
            request.HTTPHandler(),
            _Secure(insecure=self._insecure),
            request.HTTPCookieProcessor(self._cookies),
            _Redirects(self._passwords),
            digest,
            request.HTTPBasicAuthHandler(self._passwords),
            request.HTTPDefaultErrorHandler(),
            request.HTTPErrorProcessor(),
        ):
            opener.add_handler(handler)
        return opener


_NOT_WEB = "it points to an address that is not on the web"


class Refused(SourceError):
    def __init__(self, status: int) -> None:
        super().__init__(f"the server answered {status} {http.client.responses.get(status, '')}".rstrip())
        self.status = status


class _Secure(request.AbstractHTTPHandler):
    """Loads the certificates only for an address that needs them."""

    def __init__(self, *, insecure: bool) -> None:
        super().__init__()
        self._insecure = insecure

    def https_open(self, asked: request.Request) -> Response:
        return self.do_open(http.client.HTTPSConnection, asked, context=tls.context(insecure=self._insecure))

    https_request = request.AbstractHTTPHandler.do_request_


class _Passwords(request.HTTPPasswordMgr):
    """By scheme, host and port, so that one given for https:// is never sent in the clear."""

    def __init__(self) -> None:
        self._logins: dict[tuple[str, str], tuple[str, str]] = {}

    def take_from(self, url: str) -> str:
        """Keep the URL's login, and return the rest."""
        parts = urlsplit(url)
        address = parts.netloc.rpartition("@")[2]
        if parts.username is not None:
            self._logins[parts.scheme, address.lower()] = (
                unquote(parts.username),
                unquote(parts.password or ""),
            )
        path, query = (quote(part, _UNESCAPED) for part in (parts.path, parts.query))
        return urlunsplit((parts.scheme, address, path, query, ""))

    def find_user_password(self, realm: str, authuri: str) -> tuple[str | None, str | None]:
        parts = urlsplit(authuri)
        return self._logins.get((parts.scheme, parts.netloc.lower()), (None, None))


class _Redirects(request.HTTPRedirectHandler):
    def __init__(self, passwords: _Passwords) -> None:
        self._passwords = passwords

    def redirect_request(self, req, fp, code, msg, headers, newurl):  # type: ignore[no-untyped-def]
        return super().redirect_request(req, fp, code, msg, headers, self._passwords.take_from(newurl))


def read_some(response: Response, most: int) -> bytes:
    """What has arrived, or nothing at the end. A response that is cut off raises `OSError`."""
    try:
        data = response.read1(most)
    except (http.client.HTTPException, ValueError):
        data = None
    if data is None or (not data and response.length):
        raise ConnectionResetError(0, "the connection broke")
    return data


class WebFile:
    """A response as a file for PyAV, which seeks if the server takes ranges.

    A failure reads as the end of the file and is kept in `failure`, as PyAV would print its traceback.
    """

    def __init__(self, client: Client, url: str) -> None:
        self._client = client
        self._response: Response | None = client.get(url, "bytes=0-")
        self.url = self._response.url
        """After any redirection."""
        self.name = os.path.basename(urlsplit(self.url).path)
        """FFmpeg takes a hint from its extension."""
        self.content_type = self._response.headers.get_content_type()
        self.failure: Exception | None = None
        self.complete = False
        """It was read to an end that showed no sign of a break."""
        self.opening = b""
        """The first `BLOCK_BYTES` that came, or fewer."""
        whole = re.fullmatch(r"bytes 0-[0-9]+/([0-9]+)", self._response.headers.get("Content-Range", ""))
        self.size = int(whole[1]) if whole else self._response.length
        ranges = whole or self._response.headers.get("Accept-Ranges") == "bytes"
        self._seekable = bool(ranges and self.size)
        self._position = self._response_position = 0
        self.head = b""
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
            # A server may give a part of the range that was asked for.
            if not self._response or position != self._response_position or self._part_is_used_up():
                self._reopen(position)
            assert self._response
            data = read_some(self._response, most)
        except (OSError, SourceError) as error:
            self.failure = error.with_traceback(None)
            return b""
        if position == len(self.opening):
            self.opening += data[: BLOCK_BYTES - position]
        self._response_position += len(data)
        self.complete = not data
        return data

    def _part_is_used_up(self) -> bool:
        return self._seekable and self._response is not None and self._response.length == 0

    def _reopen(self, position: int) -> None:
        self.close()
        self._response = self._client.get(self.url, f"bytes={position}-")
        self._response_position = position
        skip = 0 if self._response.status == 206 else position  # it offered ranges, and ignores them
        while skip and (data := read_some(self._response, min(skip, BLOCK_BYTES))):
            skip -= len(data)
