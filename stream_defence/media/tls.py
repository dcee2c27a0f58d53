"""Which certificates are trusted, for the connections that Python makes and those that FFmpeg does."""

import errno
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from urllib.parse import urlsplit

import certifi

from ..errors import UsageError

PORTS = {"rtsps": 322, "rtmps": 443}
"""The secure schemes that FFmpeg speaks for us, and their usual ports."""


def ca_file() -> str:
    """`SSL_CERT_FILE`, or else the system's bundle, or else certifi's."""
    if chosen := os.environ.get("SSL_CERT_FILE"):
        return chosen
    return ssl.get_default_verify_paths().cafile or certifi.where()


def context(*, insecure: bool) -> ssl.SSLContext:
    return _context(None if insecure else ca_file())


@cache
def _context(trusted: str | None) -> ssl.SSLContext:
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if trusted is None:
        made.check_hostname, made.verify_mode = False, ssl.CERT_NONE
        made.set_ciphers("DEFAULT")  # Python's own list leaves out all that an older camera has
        return made
    made.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # so that a camera's own certificate can be trusted
    try:
        made.load_verify_locations(trusted)
    except OSError as error:
        cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"cannot read {trusted}, which SSL_CERT_FILE names: {cause}") from None
    if not os.environ.get("SSL_CERT_FILE"):
        made.load_default_certs()  # Windows keeps them in no file
    return made


def ffmpeg_options(scheme: str, *, insecure: bool) -> dict[str, str]:
    """FFmpeg 8 checks nothing unless asked, and PyAV's builds do not know where certificates are kept."""
    checks = {"tls_verify": "0"} if insecure else {"tls_verify": "1", "ca_file": ca_file()}
    return checks if scheme in PORTS else {}


@contextmanager
def diagnosed(url: str, timeout_seconds: float, *, insecure: bool) -> Iterator[None]:
    """Around FFmpeg's opening of `url`, which reports a bad certificate only as an I/O error.

    After one, shake hands again and send nothing. If the certificate is the cause, raise that instead.
    """
    parts = urlsplit(url)
    trusting = None if insecure or parts.scheme not in PORTS else context(insecure=False)
    try:
        yield
    except OSError as error:
        if trusting and error.errno == errno.EIO:
            address = parts.hostname, parts.port or PORTS[parts.scheme]
            with socket.create_connection(address, timeout_seconds) as plain:
                trusting.wrap_socket(plain, server_hostname=parts.hostname).close()
        raise


def refusal(error: ssl.SSLError) -> str:
    """A few words on why a handshake failed."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message.rstrip('.')}); "
            "name one to trust in SSL_CERT_FILE, or pass --insecure to accept any"
        )
    return f"no secure connection could be made ({(error.reason or 'no reason').lower().replace('_', ' ')})"
