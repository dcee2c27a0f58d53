"""What network sources and sinks share: checks of an address, and words for a failure."""

import ssl
from collections.abc import Iterator
from urllib.parse import urlsplit

import av

from ..errors import SourceError, UsageError
from . import tls
from .ffmpeg import open_input

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 4.0


def pauses() -> Iterator[float]:
    """Gives the seconds to wait between attempts to connect again. Each is twice the one before."""
    pause = FIRST_PAUSE_SECONDS
    while True:
        yield pause
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


def has_srt() -> bool:
    """PyAV's wheels leave it out. A URL with no address is refused before any connection is tried."""
    try:
        open_input("srt://").close()
    except av.FFmpegError as error:
        return not isinstance(error, av.ProtocolNotFoundError)
    return True


def checked_url(url: str, name: str) -> str:
    """Returns it with its scheme in lower case, as FFmpeg needs."""
    try:
        parts = urlsplit(url)
        needs_port = parts.scheme in ("udp", "srt")
        has_address = parts.port is not None if needs_port else bool(parts.port or parts.hostname)
    except ValueError:
        has_address = False
    if not has_address:
        advice = "; in a password, write / as %2F, ? as %3F and # as %23" if "@" in url else ""
        raise UsageError(f"{name} has no valid host and port{advice}")
    return parts.scheme + url[len(parts.scheme) :]


def cause_of(failure: Exception | None, timeout_seconds: float) -> str:
    """A few words on why a connection ended. They never hold its URL, as PyAV's messages do."""
    if failure is None or isinstance(failure, EOFError):
        return "the stream ended"
    if isinstance(failure, TimeoutError):
        return f"no picture came within {timeout_seconds:g} s"
    if isinstance(failure, av.InvalidDataError):
        return "what it sends is not video"
    if isinstance(failure, ssl.SSLError):
        return tls.refusal(failure)
    if isinstance(failure, av.FFmpegError | OSError):
        return failure.strerror or "the connection broke"
    if isinstance(failure, SourceError):
        return str(failure)
    raise failure
