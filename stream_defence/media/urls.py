"""Tells a URL's kind, and keeps its passwords out of messages, reports and pages."""

import re

ZEROMQ_SCHEMES = "tcp", "ipc"
# A password runs to the last "@", because people type "@" and "/" in it unescaped.
_PASSWORD = re.compile(r"[^/]*//[^:/]*:(.*)@", re.DOTALL)
_BARE_TOKEN = re.compile(r"[^/]*//([^:/]*)@[^:/@]*(?::[0-9]*)?(?:[/?][^@]*)?$")
# Cameras also take passwords as parameters, in the query or in the path.
_PARAMETER = re.compile(r"(?:pas|pw|token|secret|key|sig|auth|credential)[a-z_-]*=([^&]*)", re.IGNORECASE)
# SRT's stream ID holds a login or a key.
_STREAM_ID = re.compile(r"streamid=([^&]*)", re.IGNORECASE)
# In rtmp://host/application/key, all that follows the application. A path of one part may be the key.
_STREAM_KEY = re.compile(r"rtmps?://[^/]*/(?:[^/?]*/)?(.+)", re.IGNORECASE | re.DOTALL)
_QUERY = re.compile(r"[^?]*\?(.+)", re.DOTALL)


def scheme_of(spec: str) -> str:
    """Returns nothing for what is no URL. One letter is a drive on Windows."""
    return url[1] if (url := re.match(r"([a-z][a-z0-9+]+)://", spec, re.IGNORECASE)) else ""


def redact(url: str) -> str:
    """`url` with `***` for anything that looks like a secret. In doubt it hides too much."""
    return _hide(url, _secrets(url))


def redact_output(url: str) -> str:
    """The same for a URL that is published to, where RTSP's query may be a key of any name."""
    return _hide(url, [*_secrets(url), _QUERY.match(url) if url.lower().startswith("rtsp") else None])


def _secrets(url: str) -> list[re.Match[str] | None]:
    anchored = [pattern.match(url) for pattern in (_PASSWORD, _BARE_TOKEN, _STREAM_KEY)]
    return [*anchored, *_PARAMETER.finditer(url), *_STREAM_ID.finditer(url)]


def _hide(url: str, matches: list[re.Match[str] | None]) -> str:
    shown, position = "", 0
    for start, end in sorted(match.span(1) for match in matches if match):
        if start > position:
            shown += url[position:start] + "***"
        position = max(position, end)
    return shown + url[position:]
