"""Keeps passwords out of messages, reports and pages."""

import re

# A password runs to the last "@", because people type "@" and "/" in it unescaped.
_PASSWORD = re.compile(r"[^/]*//[^:/]*:(.*)@", re.DOTALL)
_BARE_TOKEN = re.compile(r"[^/]*//([^:/]*)@[^:/@]*(?::[0-9]*)?(?:[/?][^@]*)?$")
# Cameras also take passwords as parameters, in the query or in the path.
_PARAMETER = re.compile(r"(?:pas|pw|token|secret|key|sig|auth|credential)[a-z_-]*=([^&]*)", re.IGNORECASE)


def redact(url: str) -> str:
    """`url` with `***` for anything that looks like a secret. In doubt it hides too much."""
    matches = [_PASSWORD.match(url), _BARE_TOKEN.match(url), *_PARAMETER.finditer(url)]
    shown, position = "", 0
    for start, end in sorted(match.span(1) for match in matches if match):
        if start > position:
            shown += url[position:start] + "***"
        position = max(position, end)
    return shown + url[position:]
