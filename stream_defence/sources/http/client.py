"""HTTP, spoken by httpx and not by FFmpeg.

FFmpeg checks no certificate of an HLS segment, names no cause when one is bad, and cannot tell a
response that is complete from one that was cut off.
"""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from http.cookiejar import CookieJar
from urllib.parse import urljoin

import httpx

from ...errors import SourceError
from ...media import tls

_HEADERS = {"User-Agent": "stream-defence", "Accept-Encoding": "identity"}
_MOST_REDIRECTIONS = 10
_DIGESTS = ("MD5", "MD5-SESS", "SHA-256", "SHA-256-SESS")
"""Those of RFC 7616 that httpx has, from the weakest."""
_CHALLENGE = re.compile(r'([\w-]+)(?:\s+((?:[\w*-]+\s*=\s*(?:"(?:[^"\\]|\\.)*"|[^,\s]*)[\s,]*)*))?')


class Refused(SourceError):
    def __init__(self, status: int) -> None:
        super().__init__(f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip())
        self.status = status


class Response:
    def __init__(self, response: httpx.Response) -> None:
        self.url, self.status, self.headers = str(response.url), response.status_code, response.headers
        self.close, self._blocks = response.close, response.iter_raw()

    def read(self) -> bytes:
        """What has arrived, or nothing at the end. A response that is cut off raises `OSError`."""
        with _plain_errors(ConnectionResetError(0, "the connection broke")):
            return next(self._blocks, b"")


class Client:
    """Keeps cookies, and gives a password only to the server whose URL held it. Safe from any thread."""

    def __init__(self, timeout_seconds: float, *, insecure: bool) -> None:
        self._timeout_seconds, self._insecure = timeout_seconds, insecure
        self._cookies = CookieJar()
        self._clients: dict[str, httpx.Client] = {}
        self._logins: dict[tuple[str, bytes], _Login] = {}
        """By scheme, host and port, so that one given for https:// is never sent in the clear."""

    def get(self, url: str, byte_range: str | None = None) -> Response:
        """Raises `OSError`, or `SourceError` with a few words that never hold the URL."""
        for _ in range(_MOST_REDIRECTIONS):
            with _plain_errors(SourceError("it does not answer in HTTP")):
                response = self._send(httpx.URL(url), {"Range": byte_range} if byte_range else {})
            if response.is_success:
                return Response(response)
            response.close()
            if not response.has_redirect_location:
                raise Refused(response.status_code)
            url = urljoin(str(response.url), response.headers["Location"])
        raise SourceError("it redirects without end")

    def _send(self, url: httpx.URL, headers: dict[str, str]) -> httpx.Response:
        if url.scheme not in ("http", "https"):
            raise SourceError("it points to an address that is not on the web")
        if url.userinfo:
            self._logins[url.scheme, url.netloc] = _Login(url.username, url.password)
        if url.scheme not in self._clients:  # certificates are loaded only for an address that needs them
            self._clients[url.scheme] = httpx.Client(
                verify=url.scheme == "https" and tls.context(insecure=self._insecure),
                headers=_HEADERS,
                cookies=self._cookies,
                timeout=self._timeout_seconds,
                limits=httpx.Limits(max_keepalive_connections=0),  # so that there is nothing to close
            )
        client = self._clients[url.scheme]
        request = client.build_request("GET", url.copy_with(userinfo=b""), headers=headers)
        return client.send(request, stream=True, auth=self._logins.get((url.scheme, url.netloc)))


class _Login(httpx.Auth):
    """Answers the strongest challenge, and only once, as cameras lock an account after a few failures."""

    def __init__(self, *login: str) -> None:
        self._login = login

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        response = yield request
        if response.status_code != httpx.codes.UNAUTHORIZED:
            return
        challenges = _CHALLENGE.findall(", ".join(response.headers.get_list("WWW-Authenticate")))
        if digests := [fields.strip(", ") for scheme, fields in challenges if scheme.lower() == "digest"]:
            if _strength(best := max(digests, key=_strength)) < 0:
                raise SourceError("it asks for a login of an unknown kind")
            response.headers["WWW-Authenticate"] = f"Digest {best}"
            next(flow := httpx.DigestAuth(*self._login).auth_flow(request))
            yield flow.send(response)
        elif any(scheme.lower() == "basic" for scheme, _ in challenges):
            yield next(httpx.BasicAuth(*self._login).auth_flow(request))


def _strength(digest: str) -> int:
    named = re.search(r'\balgorithm\s*=\s*"?([\w-]+)', digest, re.IGNORECASE)
    name = named[1].upper() if named else "MD5"
    return _DIGESTS.index(name) if name in _DIGESTS else -1


@contextmanager
def _plain_errors(otherwise: Exception) -> Iterator[None]:
    """Raise the system's own error, which names the cause, in place of httpx's."""
    try:
        yield
    except httpx.TimeoutException:
        raise TimeoutError from None
    except (httpx.InvalidURL, NotImplementedError, ImportError, UnicodeError):
        raise SourceError("it needs an address, a proxy or a login of an unknown kind") from None
    except (httpx.HTTPError, httpx.StreamError) as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, OSError):
            cause = cause.__cause__ or cause.__context__
        raise cause or otherwise from None
