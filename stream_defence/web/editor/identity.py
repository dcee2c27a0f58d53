"""Knows a file by what it holds, so that it is the same if it is moved, renamed or dropped on the page."""

import hashlib
from pathlib import Path

SAMPLES, SAMPLE_BYTES = 64, 1 << 20
_DIGITS = 20


def identify(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: _digest(path)).hexdigest()[:_DIGITS]


def sampled_identity(path: Path) -> str | None:
    """Returns the name under which the marks of a file of over 64 MiB may have been stored by version 1.

    It is made from pieces of the file, and so another file may have it too. A smaller file has no such name.
    """
    size, digest = path.stat().st_size, _digest(path)
    if size <= SAMPLES * SAMPLE_BYTES:
        return None
    with path.open("rb") as file:
        for start in range(0, size, max(SAMPLE_BYTES, size // SAMPLES)):
            file.seek(start)
            digest.update(file.read(SAMPLE_BYTES))
    return digest.hexdigest()[:_DIGITS]


def stamp(path: Path) -> list[int] | None:
    """Returns numbers that change when a file is written or replaced, or None if it is not there."""
    try:
        facts = path.stat()
    except OSError:
        return None
    return [facts.st_size, facts.st_mtime_ns, facts.st_ino]


def _digest(path: Path) -> "hashlib._Hash":
    return hashlib.sha256(f"{path.stat().st_size}\n".encode())
