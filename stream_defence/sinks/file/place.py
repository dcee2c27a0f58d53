"""Moves an MP4's place, and Apple's other tags, from where FFmpeg writes them to where phones look."""

import struct
from pathlib import Path

from ...media.boxes import PLACE, Box, boxes, find, mapped, packed

_ENGLISH = 0x15C7


def put_back(path: Path, place: str | None) -> bool:
    """For a finished file whose index comes first. `place` is to go in QuickTime's box for it.

    The frames must not move, so the index can grow only into the padding after it. False if it does not fit.
    """
    with mapped(path) as data:
        index, user, frames = find(data, b"moov"), find(data, b"moov", b"udta"), find(data, b"mdat")
        if not (index and user and frames and index.end <= frames.start):
            return False
        kept, keys = b"", b""
        for box in boxes(data, user.content, user.end):
            if box.kind == b"meta" and data[box.content + 20 : box.content + 24] == b"mdta":
                keys = packed(b"meta", data[box.content + 4 : box.end])  # QuickTime's has no version
            elif not (place and box.kind in (b"loci", PLACE)):
                kept += data[box.start : box.end]
        if place:
            kept += packed(PLACE, struct.pack(">HH", len(place.encode()), _ENGLISH) + place.encode())
        rest = data[index.content : user.start] + data[user.end : index.end]
    new = packed(b"moov", rest + keys + packed(b"udta", kept) * bool(kept))
    new += _header(frames, index.start + len(new))
    if index.start + len(new) > frames.content:
        return False
    with path.open("rb+") as file:
        file.seek(index.start)
        file.write(new.ljust(frames.content - index.start, b"\0"))
    return True


def _header(frames: Box, start: int) -> bytes:
    """Of the box of frames, were it to begin at `start`. No reader minds spare bytes in it."""
    size = frames.end - start
    return struct.pack(">I4s", size, b"mdat") if size < 1 << 32 else struct.pack(">I4sQ", 1, b"mdat", size)
